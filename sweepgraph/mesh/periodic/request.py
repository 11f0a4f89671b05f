"""What a caller says of periodic walls, checked."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import FloatArray, as_finite, check_switches, unit
from ...base.errors import InputError

_FORMS = (
    'translations such as [1.5, 0, 0], rotations such as {"axis": [0, 0, 1], "degrees": 60}, or '
    'pairs of walls such as ("left", "right")'
)


class Rotation(NamedTuple):
    """A turn about an axis through `origin`."""

    matrix: FloatArray
    origin: FloatArray


@dataclass(frozen=True, eq=False)
class Periodic:
    """The ways in which a mesh is said to repeat. It is false if there are none."""

    as_listed: bool | None = None  # whether the file's own pairs count, if the caller has said
    translations: tuple[FloatArray, ...] = ()
    rotations: tuple[Rotation, ...] = ()
    wall_pairs: tuple[tuple[str, str], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.as_listed) or self.is_spelt_out

    @property
    def is_spelt_out(self) -> bool:
        """Whether the caller has listed any motions or walls."""
        return bool(self.translations or self.rotations or self.wall_pairs)

    @property
    def record(self) -> dict[str, int | str]:
        """The attributes of a schedule file, from which `as_recorded` makes this again."""
        if not self.is_spelt_out:
            return {"periodic": int(bool(self.as_listed))}
        items: list[Any] = [True] if self.as_listed else []
        items += [shift.tolist() for shift in self.translations]
        items += [
            {"rotation": matrix.tolist(), "origin": origin.tolist()}
            for matrix, origin in self.rotations
        ]
        items += self.wall_pairs
        return {"periodic": 1, "periodic_walls": json.dumps(items)}


# A switch, or a list of translations, rotations and pairs of walls.
PeriodicLike = bool | Iterable[Any] | Periodic | None


def as_recorded(attributes: Mapping[str, Any]) -> Periodic:
    if "periodic_walls" not in attributes:
        return Periodic(bool(attributes.get("periodic")))
    try:
        return _of_items([False, *json.loads(attributes["periodic_walls"])])
    except (ValueError, TypeError) as error:
        raise InputError(f"damaged: the attribute periodic_walls cannot be read: {error}") from None


def as_periodic(given: Any) -> Periodic:
    """Check what a caller gave as `periodic`."""
    if given is None or isinstance(given, Periodic):
        return Periodic() if given is None else given
    if isinstance(given, Mapping) or hasattr(given, "as_matrix"):
        return _of_items([given])
    is_list = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    if not is_list or isinstance(given, str | bytes):
        check_switches(periodic=given)
        return Periodic(bool(given))
    items = list(given)
    if _are_names(items) and len(items) % 2 == 0:
        items = list(zip(items[::2], items[1::2]))
    return _of_items(items)


def _of_items(items: list[Any]) -> Periodic:
    as_listed = None
    translations = []
    rotations = []
    wall_pairs = []
    for item in items:
        if isinstance(item, bool):
            as_listed = item
        elif isinstance(item, Mapping):
            rotations.append(_rotation_of(item))
        elif hasattr(item, "as_matrix"):
            rotations.append(_rotation_of({"rotation": item}))
        elif not isinstance(item, list | tuple | np.ndarray):
            raise InputError(f"periodic must list {_FORMS}, not {item!r}")
        elif any(isinstance(each, str) for each in item):
            wall_pairs.append(_wall_pair_of(item))
        elif as_finite(item, "periodic translations").ndim == 2:
            rotations.append(_rotation_of({"rotation": item}))
        else:
            translations.append(_translation_of(item))
    return Periodic(as_listed, tuple(translations), tuple(rotations), tuple(wall_pairs))


def _are_names(items: list[Any]) -> bool:
    return all(isinstance(item, str) for item in items)


def _wall_pair_of(item: Any) -> tuple[str, str]:
    names = [str(name) for name in item]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"a pair of periodic walls is two different names, not {names}")
    return names[0], names[1]


def _translation_of(item: Any) -> FloatArray:
    shift = _vector_of(item, "a periodic translation")
    if not shift.any():
        raise InputError("a periodic translation is zero")
    return shift


def _vector_of(given: Any, what: str) -> FloatArray:
    vector = as_finite(given, what)
    if vector.ndim != 1 or not 1 <= len(vector) <= 3:
        raise InputError(f"{what} is one to three numbers, not {vector.tolist()}")
    return np.pad(vector, (0, 3 - len(vector)))


def _rotation_of(item: Mapping[str, Any]) -> Rotation:
    keys = set(item) - {"origin"}
    if keys == {"axis", "degrees"}:
        matrix = _about_axis(item["axis"], item["degrees"])
    elif keys == {"rotation"}:
        matrix = _checked_matrix(item["rotation"])
    else:
        raise InputError(
            'a periodic rotation has "axis" and "degrees", or else "rotation", and may have an '
            f'"origin", but this one has {", ".join(map(repr, item)) or "nothing"}'
        )
    if np.allclose(matrix, np.eye(3), rtol=0, atol=1e-12):
        raise InputError("a periodic rotation turns nothing")
    return Rotation(matrix, _vector_of(item.get("origin", [0]), "a rotation's origin"))


def _about_axis(axis: Any, degrees: Any) -> FloatArray:
    from scipy.spatial import transform

    vector = _vector_of(axis, "a rotation's axis")
    angle = as_finite(degrees, "a rotation's degrees")
    if angle.ndim or not vector.any():
        raise InputError("a periodic rotation needs an axis that is not zero, and one angle")
    return transform.Rotation.from_rotvec(unit(vector, axis=0) * np.radians(angle)).as_matrix()


def _checked_matrix(given: Any) -> FloatArray:
    matrix = as_finite(given.as_matrix() if hasattr(given, "as_matrix") else given, "a rotation")
    is_orthogonal = matrix.shape == (3, 3) and np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-9)
    if not is_orthogonal or np.linalg.det(matrix) < 0:
        raise InputError("a periodic rotation's matrix is 3 by 3, and neither mirrors nor scales")
    return matrix
