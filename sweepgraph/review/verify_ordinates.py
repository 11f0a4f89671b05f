"""Rechecking what couples ordinates: mirrors, periodic sectors and polar levels."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, FloatArray
from ..schedule.header import Header
from ..schedule.walls.axis import Curvilinear
from ..schedule.walls.coupling import Reflections, Rotations


def coupling_problems(header: Header) -> Iterator[str]:
    if header.reflections:
        yield from _reflection_problems(header.reflections, header.directions)
    if header.rotations:
        yield from _rotation_problems(header.rotations, header.directions)
    if header.curvilinear:
        yield from _level_problems(header.curvilinear, header)


def _level_problems(polar: Curvilinear, header: Header) -> Iterator[str]:
    if not np.array_equal(np.sort(polar.order), np.arange(len(header))):
        yield "/curvilinear/order does not list each ordinate once"
    for level in np.split(polar.order, polar.level_offsets[1:-1]):
        (radial, axial, _), weights = header.directions[level].T, header.weights[level]
        if np.ptp(axial) > 1e-4 and header.provenance.get("geometry") != "sphere":
            yield "/curvilinear has a level with several axial cosines"
        if (np.diff(radial) < -1e-11).any() or abs(weights @ radial) > 2e-5 * abs(weights).sum():
            yield "/curvilinear has a level that does not run from inwards to outwards"
        walls = header.reflections or header.rotations
        if walls and (np.diff(np.argsort(walls.order)[level]) < 0).any():
            yield "the walls' order of ordinates is against that of a polar level"


def _reflection_problems(mirrors: Reflections, directions: FloatArray) -> Iterator[str]:
    if not np.array_equal(np.sort(mirrors.order), np.arange(len(directions))):
        yield "/reflections/order does not list each ordinate once"
    position = np.argsort(mirrors.order)
    for mirror, (normal, images) in enumerate(zip(mirrors.normals, mirrors.images)):
        with np.errstate(all="ignore"):
            cosines = directions @ normal
            reflected = directions - 2 * np.outer(cosines, normal)
        if not np.allclose(directions[images], reflected, rtol=0, atol=2e-6):
            yield f"/reflections/images are not those of mirror {mirror}"
        early = np.flatnonzero((cosines < 0) & (position[images] > position))
        if not np.isin(early, mirrors.lagged[mirrors.lagged[:, 0] == mirror, 1]).all():
            yield "/reflections/order has an ordinate before the image that feeds it"


def _rotation_problems(turns: Rotations, directions: FloatArray) -> Iterator[str]:
    if not np.array_equal(np.sort(turns.order), np.arange(len(directions))):
        yield "/rotations/order does not list each ordinate once"
    for wall, (matrix, images) in enumerate(zip(turns.matrices, turns.images)):
        with np.errstate(all="ignore"):
            if not np.allclose(directions[images], directions @ matrix.T, rtol=0, atol=2e-6):
                yield f"/rotations/images are not those of wall {wall}"


def inflow_problems(turns: Rotations, ordinate: int, boundary_flow: Array) -> Iterator[str]:
    entered = np.unique(turns.walls[boundary_flow[turns.faces[:, 0]] & 2 > 0])
    waiting = np.setdiff1d(entered, turns.lagged[turns.lagged[:, 1] == ordinate, 0])
    earlier = turns.order[: np.argmax(turns.order == ordinate)]
    if not np.isin(turns.images[waiting, ordinate], earlier).all():
        yield "/rotations/order has this ordinate before an image that feeds it"
