"""Rechecking what couples ordinates: mirrors, periodic sectors and polar levels."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, FloatArray, spans
from ..ordinates.ordinates import bundles_of
from ..schedule.header import Header
from ..schedule.walls.axis import Curvilinear
from ..schedule.walls.coupling import GRAZING, Reflections, Rotations


def coupling_problems(header: Header) -> Iterator[str]:
    if header.reflections:
        yield from _reflection_problems(header.reflections, header.directions, bundles_of(header))
    if header.rotations:
        yield from _rotation_problems(header.rotations, header.directions)
    mirrors, turns = header.reflections, header.rotations
    if mirrors and turns and not np.array_equal(mirrors.order, turns.order):
        yield "/reflections/order is not /rotations/order"
    if header.curvilinear:
        yield from _level_problems(header.curvilinear, header)


def _level_problems(polar: Curvilinear, header: Header) -> Iterator[str]:
    if not np.array_equal(np.sort(polar.order), np.arange(len(header))):
        yield "/curvilinear/order does not list each ordinate once"
    for level in np.split(polar.order, polar.level_offsets[1:-1]):
        radial, axial, _ = header.directions[level].T
        weights = header.weights[level]
        if np.ptp(axial) > 1e-4 and header.provenance.get("geometry") != "sphere":
            yield "/curvilinear has a level with several axial cosines"
        if (np.diff(radial) < -1e-11).any() or abs(weights @ radial) > 2e-5 * abs(weights).sum():
            yield "/curvilinear has a level that does not run from inwards to outwards"
        walls = header.reflections or header.rotations
        if walls and (np.diff(np.argsort(walls.order)[level]) < 0).any():
            yield "the walls' order of ordinates is against that of a polar level"


def _reflection_problems(
    mirrors: Reflections, directions: FloatArray, bundles: FloatArray
) -> Iterator[str]:
    if not np.array_equal(np.sort(mirrors.order), np.arange(len(directions))):
        yield "/reflections/order does not list each ordinate once"
    if not np.allclose(np.hypot.reduce(mirrors.normals, axis=1), 1, rtol=0, atol=1e-9):
        yield "/reflections/normals are not unit vectors"
    if mirrors.faces is not None and mirrors.walls is not None:
        rows = np.stack([mirrors.walls, mirrors.faces], axis=1)
        if not _is_sorted_set(rows) or len(np.unique(mirrors.faces)) < len(rows):
            yield "/reflections/faces do not list each face once, by mirror"
    yield from _lagged_problems("reflections", mirrors.lagged, mirrors.images)
    position = np.argsort(mirrors.order)
    for mirror, (normal, images) in enumerate(zip(mirrors.normals, mirrors.images)):
        with np.errstate(all="ignore"):
            reflected = directions - 2 * np.outer(directions @ normal, normal)
            cosines = (bundles @ normal).min(axis=1)
        if not _are_images(directions, reflected, images, mirrors.errors, mirror):
            yield f"/reflections/images are not those of mirror {mirror}"
        is_early = (cosines < 0) & (position[images] > position)
        early = np.flatnonzero(is_early | (cosines < -GRAZING) & (position[images] == position))
        if not np.isin(early, mirrors.lagged[mirrors.lagged[:, 0] == mirror, 1]).all():
            yield "/reflections/order has an ordinate before the image that feeds it"


def _rotation_problems(turns: Rotations, directions: FloatArray) -> Iterator[str]:
    if not np.array_equal(np.sort(turns.order), np.arange(len(directions))):
        yield "/rotations/order does not list each ordinate once"
    yield from _lagged_problems("rotations", turns.lagged, turns.images)
    rows = np.column_stack([turns.walls, turns.faces])
    partners = np.column_stack([turns.walls ^ 1, turns.faces[:, ::-1]])
    if not np.array_equal(rows, np.unique(partners, axis=0)):
        yield "/rotations/faces are not partners of each other"
    for wall, (matrix, images) in enumerate(zip(turns.matrices, turns.images)):
        with np.errstate(all="ignore"):
            if not _is_rotation(matrix):
                yield f"/rotations/matrices has no rotation for wall {wall}"
            if not _are_images(directions, directions @ matrix.T, images, turns.errors, wall):
                yield f"/rotations/images are not those of wall {wall}"


def _are_images(
    directions: FloatArray, true: FloatArray, images: Array, errors: FloatArray | None, wall: int
) -> bool:
    """With `errors`, the nearest ordinates will do, if they are as far off as those say."""
    if errors is None:
        return np.allclose(directions[images], true, rtol=0, atol=2e-6)
    with np.errstate(all="ignore"):
        nearest = [(directions @ true[some].T).max(axis=0) for some in spans(len(true), 256)]
        cosines = (directions[images] * true).sum(axis=1)
        error = np.degrees(np.arccos(cosines.min().clip(-1, 1)))
        are_nearest = (cosines >= np.concatenate(nearest) - 1e-12).all()
    return bool(are_nearest and abs(error - errors[wall]) < 1e-4)


def _is_rotation(matrix: FloatArray) -> bool:
    return (
        np.allclose(matrix @ matrix.T, np.eye(3), rtol=0, atol=1e-9) and np.linalg.det(matrix) > 0
    )


def _is_sorted_set(rows: Array) -> bool:
    return np.array_equal(rows, np.unique(rows, axis=0))


def _lagged_problems(group: str, lagged: Array, images: Array) -> Iterator[str]:
    if not (_is_sorted_set(lagged) and ((lagged >= 0) & (lagged < images.shape)).all()):
        yield f"/{group}/lagged does not list distinct walls and ordinates, in order"


def wall_problems(header: Header, areas: Callable[[Array], FloatArray]) -> Iterator[str]:
    """Hold mirrors and rotations against the mesh. `areas` gives boundary faces' area vectors."""
    mirrors, turns = header.reflections, header.rotations
    if mirrors and mirrors.faces is not None:
        expected = mirrors.normals[mirrors.walls]
        if _are_turned(areas(mirrors.faces), expected):
            yield "/reflections/normals are not those of the faces that reflect"
    if turns:
        own = np.einsum("fij,fj->fi", turns.matrices[turns.walls], areas(turns.faces[:, 0]))
        if _are_turned(own, -areas(turns.faces[:, 1])):
            yield "/rotations/matrices do not turn the faces into their partners"


def _are_turned(one: FloatArray, other: FloatArray) -> bool:
    """Whether any pair points apart by more than the rounding of a file's points explains."""
    lengths = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return bool(((one * other).sum(axis=1) < np.cos(0.05) * lengths).any())


def inflow_problems(turns: Rotations, ordinate: int, boundary_flow: Array) -> Iterator[str]:
    entered = np.unique(turns.walls[boundary_flow[turns.faces[:, 0]] & 2 > 0])
    waiting = np.setdiff1d(entered, turns.lagged[turns.lagged[:, 1] == ordinate, 0])
    earlier = turns.order[: np.argmax(turns.order == ordinate)]
    if not np.isin(turns.images[waiting, ordinate], earlier).all():
        yield "/rotations/order has this ordinate before an image that feeds it"
