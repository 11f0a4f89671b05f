"""From what names a mirror to its normal and faces, and each ordinate's image in it."""

from collections import defaultdict
from collections.abc import Iterable, Set
from itertools import islice, product
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import FloatArray, Int32Array, as_finite, unit
from ...base.errors import InputError
from ...base.gathering import Gather, alone
from ...flow.face_list import GivenFaces
from ...mesh.checked import CheckedMesh
from ...ordinates.mirrors import images_under, mirror_matrix, remedy_for, wording_of_mirror
from ...ordinates.ordinates import Ordinates
from .planes import Plane, WallFinder, finder_of

Wall = str | int | ArrayLike  # a boundary's name or tag, "xmin" … "zmax", or an outward normal

_AXES = {
    f"{x}{end}": sign * row
    for x, row in zip("xyz", np.eye(3))
    for end, sign in (("min", -1), ("max", 1))
}
_MOST_PLANES = 64
_SAME_NORMAL = 1e-5


class Matching(NamedTuple):
    """An ordinate set, and how its ordinates are matched with walls and with each other."""

    ordinates: Ordinates
    tolerance: float  # of the flow
    takes_nearest: bool  # whether the nearest ordinate will do for an image


class Mirrors(NamedTuple):
    """The fields of `Reflections` that do not depend on the order of the ordinates."""

    normals: FloatArray
    images: Int32Array
    faces: Int32Array | None
    walls: Int32Array | None
    errors: FloatArray | None


def listed_walls(walls: Iterable[Wall] | Wall | None) -> list[Wall]:
    """Return the walls as a list. None stands for no wall, and one wall alone for a list of it."""
    if walls is None:
        return []
    if isinstance(walls, str | int | np.integer):
        return [walls]
    if not isinstance(walls, Iterable):
        raise InputError(f"reflecting is a list of walls, not {type(walls).__name__}")
    if isinstance(walls, Set):  # Python orders a set differently in each process
        return sorted(walls, key=str)
    listed: list[Any] = list(walls)
    # Three whole numbers are three tags, but three reals can only be a normal.
    are_reals = all(isinstance(entry, Real) for entry in listed)
    are_tags = all(isinstance(entry, Integral) for entry in listed)
    return [listed] if len(listed) == 3 and are_reals and not are_tags else listed


def find_mirrors(
    matching: Matching,
    walls: list[Wall],
    source: CheckedMesh | GivenFaces | None,
    gather: Gather = alone,
) -> Mirrors:
    """Find the distinct planes of these walls, and the faces and images of each.

    If `source` is one rank's share, `gather` collects a value from every rank. A wall need only be
    on some of them.
    """
    directions = matching.ordinates.directions
    doubt = 0.0  # of the normals that the mesh has given
    has_boundary = any(gather(bool(source and source.boundary)))
    boundary = finder_of(source) if walls else None
    distinct = _DistinctNormals()
    rows = [np.empty((0, 2), np.int32)]  # a mirror, and one of its faces
    for wall in walls:
        planes = [_sharpened(plane, directions) for plane in _planes_of(wall, boundary, gather)]
        if not (matching.takes_nearest or all(plane.is_flat for plane in planes)):
            raise InputError(
                f"boundary {wall!s} is curved, so its ordinates have no mirror images: for those "
                "nearest in each face's mean plane, say --nearest-images (nearest_images=True)"
            )
        for theirs in gather([(plane.normal, plane.doubt) for plane in planes]):
            for normal, its_doubt in theirs:
                doubt = max(doubt, its_doubt)
                distinct.number_of(normal)
        reflecting = 0
        for plane in planes:
            faces = boundary.less_sectors(plane.faces) if boundary else plane.faces
            rows.append(np.column_stack([0 * faces + distinct.number_of(plane.normal), faces]))
            reflecting += len(faces)
        if has_boundary and not sum(gather(reflecting)):
            raise InputError(
                f"no face reflects in the mirror {wall!s}: the mesh has no flat wall there with "
                "that outward normal, or the wall is periodic. Name a wall that `sweepgraph check` "
                "lists"
            )
    normals = distinct.normals
    matrices = [mirror_matrix(normal) for normal in normals]
    images = [images_under(directions, matrix) for matrix in matrices]
    for normal, found in zip(normals, images):
        if not (matching.takes_nearest or found.fit()):
            raise found.refusal(wording_of_mirror(normal), remedy_for(found, matrices, 4 * doubt))
    numbers, faces = np.unique(np.concatenate(rows), axis=0).astype(np.int32).T.copy()
    return Mirrors(
        normals=np.reshape(normals, (-1, 3)),
        images=np.array([each.ordinates for each in images], np.int32).reshape(-1, len(directions)),
        faces=faces if has_boundary else None,
        walls=numbers if has_boundary else None,
        errors=np.array([each.error for each in images]) if matching.takes_nearest else None,
    )


class _DistinctNormals:
    """Unit normals, each once. A grid finds those that are alike, however many there are."""

    def __init__(self) -> None:
        self.normals: list[FloatArray] = []
        self._in_cell: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def number_of(self, normal: FloatArray) -> int:
        """Return the number of the first that is like this one, which is added if none is."""
        cell = np.floor(normal / _SAME_NORMAL).astype(int).tolist()
        around = product(*((index - 1, index, index + 1) for index in cell))
        near = sorted(number for each in around for number in self._in_cell.get(each, ()))
        for number in near:
            if np.abs(self.normals[number] - normal).max() <= _SAME_NORMAL:
                return number
        self._in_cell[tuple(cell)].append(len(self.normals))
        self.normals.append(normal)
        return len(self.normals) - 1


def _sharpened(plane: Plane, directions: FloatArray) -> Plane:
    """Where the ordinates have more digits than the mesh, they tell the plane better."""
    normal = plane.normal
    images = images_under(directions, mirror_matrix(normal))
    if images.fit() or not images.fit(4 * plane.doubt):
        return plane
    steps = directions - directions[images.ordinates]
    return plane._replace(normal=unit((directions @ normal) @ steps, axis=0))


def _planes_of(wall: Wall, boundary: WallFinder | None, gather: Gather) -> list[Plane]:
    no_faces = np.empty(0, np.int32)
    if not isinstance(wall, str | int | np.integer):
        normal = as_finite(wall, "mirror's normal")
        if normal.shape != (3,) or not normal.any():
            raise InputError(f"a mirror's normal is three numbers, not all zero, not {wall}")
        normal = unit(normal, axis=0)
        return [Plane(normal, 0, boundary.facing(normal) if boundary else no_faces)]
    if wall in _AXES and not any(gather(bool(boundary and wall in boundary.names))):
        normal = _AXES[str(wall)] + 0  # which turns −0 into 0
        reach = max(gather(boundary.reach(normal) if boundary else -np.inf))
        step = min(gather(boundary.least_step(normal, reach) if boundary else np.inf))
        return [Plane(normal, 0, boundary.as_far_as(normal, reach, step) if boundary else no_faces)]
    return _planes_by_name(str(wall), boundary, gather)


def _planes_by_name(name: str, boundary: WallFinder | None, gather: Gather) -> list[Plane]:
    planes = []
    refusal = f"no boundary is called {name!r}: use a normal, or xmin … zmax"
    if boundary:
        try:
            faces = boundary.named(name)
        except InputError as error:
            refusal = f"{error}; xmin … zmax will do too"
        else:
            planes = list(islice(boundary.planes(faces), _MOST_PLANES + 1))
    if len(planes) > _MOST_PLANES:
        raise InputError(f"boundary {name} is curved, so its ordinates have no mirror images")
    counts = gather(len(planes))
    if not any(counts):
        raise InputError(refusal if len(counts) == 1 else f"no rank has a boundary called {name!r}")
    return planes
