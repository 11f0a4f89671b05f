"""From whatever names an ordinate set to its directions and weights."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, as_count, as_finite, frozen
from ..base.cuda.device import to_host
from ..base.errors import InputError, naming
from ..base.files import plain_name
from ..base.limits import MAX_ORDINATES
from ..base.switches import checking_switches
from .lebedev import lebedev
from .level_symmetric import level_symmetric
from .mirrors import mirror_images
from .product import Rule, by_count, circle, product, spiral, triangular
from .tables import read_ordinate_table

_N = r"(-?\d{1,12})"
_FAMILIES: dict[str, Callable[..., Rule]] = {
    _N: by_count,
    f"product:{_N}x{_N}": product,
    f"(?:s|level-symmetric:){_N}": level_symmetric,
    f"lebedev:{_N}": lebedev,
    f"triangular:{_N}": triangular,
    f"circle:{_N}": circle,
    f"spiral:{_N}": spiral,
}
_NAMES = "a count, product:PxA, S2 to S16, lebedev:D, triangular:N, circle:N, spiral:N or half:NAME"
_TOTALS = {"4pi": 4 * np.pi, "1": 1.0}


@dataclass(frozen=True, eq=False)
class Ordinates:
    """Directions with their weights. `quadrature` makes them.

    Attributes
    ----------
    directions : ndarray of float64, shape (ordinates, 3)
        The unit direction of each ordinate.
    weights : ndarray of float64, shape (ordinates,)
        Their quadrature weights.
    name : str
        What the set was called.
    built_in : bool
        Whether it is one of sweepgraph's own, whose polar axis is z.

    Examples
    --------
    >>> sg.quadrature("S4").directions.shape
    (24, 3)
    """

    directions: FloatArray
    weights: FloatArray
    name: str = "array"
    built_in: bool = field(default=False, repr=False)

    def __len__(self) -> int:
        return len(self.weights)


OrdinatesLike = Ordinates | int | str | os.PathLike[str] | ArrayLike


@checking_switches
def quadrature(
    ordinates: OrdinatesLike, *, normalize: str | int | None = None, octant: bool = False
) -> Ordinates:
    """Make an ordinate set.

    Parameters
    ----------
    ordinates : int, str, path, array_like or Ordinates
        A count; a name, which is "product:PxA", "S2" to "S16", "lebedev:D", "triangular:N",
        "circle:N", "spiral:N" or "half:NAME"; the path of a table; or rows of x, y, z and perhaps
        a weight.
    normalize : {'4pi', 1}, optional
        What the weights are to sum to. By default, built-in ones sum to 4π and given ones are
        kept.
    octant : bool, default False
        The set is one octant's, and is to be mirrored into the others.

    Returns
    -------
    Ordinates
        The unit directions and their weights.

    Raises
    ------
    InputError
        If the name is unknown, or the table cannot be understood.

    Examples
    --------
    >>> sg.quadrature("S2", normalize=1).weights.round(3).tolist()[:2]
    [0.125, 0.125]
    """
    if isinstance(ordinates, Ordinates):
        found = _from_rows(
            np.column_stack([ordinates.directions, ordinates.weights]),
            ordinates.name,
            ordinates.built_in,
        )
    elif isinstance(ordinates, int | np.integer):
        found = _from_rows(np.column_stack(by_count(ordinates)), str(ordinates), True)  # type: ignore[arg-type]
    elif isinstance(ordinates, str | os.PathLike):
        found = _from_text(ordinates)
    else:
        found = _from_rows(to_host(ordinates), "array")
    found = _all_octants(found) if octant else found
    if normalize is None:
        return found
    if str(normalize) not in _TOTALS:
        raise InputError(f"weights can be normalised to 4pi or 1, not {normalize!r}")
    if not found.weights.sum() > 0:
        raise InputError("the weights cannot be normalised, as their sum is not positive")
    weights = found.weights * (_TOTALS[str(normalize)] / found.weights.sum())
    return replace(found, weights=frozen(weights))


def listed_sets(sets: Iterable[OrdinatesLike] | OrdinatesLike) -> list[OrdinatesLike]:
    """Return several ordinate sets as a list. One set alone will do for a list of one."""
    if isinstance(sets, str | os.PathLike | Ordinates | int | np.integer):
        return [sets]
    if getattr(sets, "ndim", None) == 2:  # one table of directions
        return [cast(ArrayLike, sets)]
    if not isinstance(sets, Iterable):
        raise InputError(f"sets are a list of ordinate sets, not {type(sets).__name__}")
    return list(cast(Iterable[OrdinatesLike], sets))


def _is_missing(path: str) -> bool:
    """A file in a folder that is shut may well be there."""
    try:
        os.stat(path)
    except (OSError, ValueError) as error:
        return not isinstance(error, PermissionError)
    return False


def _from_text(text: str | os.PathLike[str]) -> Ordinates:
    if isinstance(text, str):
        name = text.strip().lower()
        if name.startswith("half:"):
            return _upper_half(_from_text(text.strip()[5:]))
        for pattern, family in _FAMILIES.items():
            if match := re.fullmatch(pattern, name):
                return _from_rows(
                    np.column_stack(family(*map(int, match.groups()))), text.strip(), True
                )
        if _is_missing(text):
            raise InputError(f"ordinates {text!r} is not a file, nor {_NAMES}")
    with naming(text):
        return _from_rows(read_ordinate_table(text), plain_name(Path(text)).stem)


def _from_rows(rows: ArrayLike, name: str, built_in: bool = False) -> Ordinates:
    table = as_finite(rows, "ordinates")
    if table.ndim != 2 or table.shape[1] not in (3, 4):
        raise InputError(f"ordinates are rows of x, y, z and perhaps a weight, not {table.shape}")
    count = as_count(len(table), "the number of ordinates", 1, MAX_ORDINATES)
    directions = table[:, :3].copy()
    lengths = np.hypot(np.hypot(*directions.T[:2]), directions[:, 2])
    if not lengths.all():
        raise InputError(f"row {np.argmin(lengths)} of the ordinates is a zero direction")
    directions /= np.where(np.abs(lengths - 1) > 1e-15, lengths, 1)[:, None]
    weights = table[:, 3].copy() if table.shape[1] == 4 else np.full(count, 4 * np.pi / count)
    return Ordinates(frozen(directions), frozen(weights), name, built_in)


def _all_octants(one: Ordinates) -> Ordinates:
    """A direction on a plane between octants is its own image, and keeps its weight."""
    directions = np.where(np.abs(one.directions) < 1e-12, 0, one.directions)
    if ((directions.min(axis=0) < 0) & (directions.max(axis=0) > 0)).any():
        raise InputError(f"the ordinates {one.name} are not all in one octant")
    signs = 1 - 2 * (np.arange(8)[:, None, None] >> np.arange(3) & 1)
    distinct = ((signs > 0) | (directions != 0)).all(axis=2)
    weights = np.tile(one.weights, (8, 1))[distinct]
    given = (one.weights != 4 * np.pi / len(one)).any()  # or they are the default's, and equal
    return _from_rows(
        np.column_stack([(signs * directions)[distinct], *[weights] * int(given)]), one.name
    )


def _upper_half(whole: Ordinates) -> Ordinates:
    """A problem that is uniform in z needs one of each pair of mirror images."""
    mirror_images(whole.directions, np.array([0.0, 0.0, 1.0]))
    z = whole.directions[:, 2]
    rows = np.column_stack([whole.directions, whole.weights * np.where(z > 1e-12, 2, 1)])
    return _from_rows(rows[z >= -1e-12], f"half:{whole.name}", whole.built_in)
