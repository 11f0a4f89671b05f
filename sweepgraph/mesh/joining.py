"""Joining the faces that hang, and finding the seams that are left."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, BoolArray
from ..base.errors import InputError
from ..base.threads import Workers
from .checks.faults import Finding, seam_faults
from .checks.seams import find_seams
from .geometry.geometry import Geometry
from .geometry.outlines import outlines_of
from .geometry.tiling import find_tiles
from .topology.elements import ListedFaces


def with_tiles(
    geometry: Geometry, fine: Array, coarse: Array, workers: Workers, glued: Array | None = None
) -> Geometry:
    """Make a face of each pair of sides. Its cells are taken to lie on either side of it.

    `glued` are the fine sides that are on a periodic wall.
    """
    if not len(fine):
        return geometry
    glued = fine[:0] if glued is None else glued
    pairs = np.stack([fine, coarse])
    topology = geometry.topology.with_faces(
        pairs, windings_of(geometry, pairs), glued, True, workers
    )
    return replace(geometry, topology=topology)


def windings_of(geometry: Geometry, pairs: Array) -> BoolArray:
    """Whether the sides in each column go round the same way, if their cells do not overlap."""
    if geometry.signs is None:
        return np.zeros(pairs.shape[1], bool)
    first, second = geometry.signs[geometry.topology.sides.cells[pairs]]
    return first != second


def join_listed(
    geometry: Geometry, listed: ListedFaces, glued: bool, workers: Workers
) -> tuple[Geometry, bool]:
    """Join the faces that a solver's mesh lists. Those across a periodic seam only if `glued`.

    Also return whether any face hangs across such a seam.
    """
    topology = geometry.topology
    fine = topology.sides.numbers(*listed.fine.T)
    coarse = topology.sides.numbers(*listed.coarse.T)
    if not len(fine):
        return geometry, False
    outlines = outlines_of(geometry, workers)
    one, other = np.searchsorted(topology.faces.boundary, [fine, coarse])
    apart = np.abs(outlines.middles[one] - outlines.middles[other]).max(axis=1)
    across = apart > outlines.widths[other]
    if glued and (outlines.cosines(one, other)[across] > -0.9).any():
        raise InputError("cannot be glued: faces hang across a seam that is periodic by rotation")
    kept = glued | ~across
    joined = with_tiles(geometry, fine[kept], coarse[kept], workers, glued=fine[kept & across])
    return joined, bool(across.any())


def join_by_geometry(
    geometry: Geometry, wanted: bool, baffles: Array | None, welded: bool, workers: Workers
) -> tuple[Geometry, list[Finding]]:
    """Only the seams are sought unless joining is `wanted`. `baffles` are meant to be apart."""
    topology = geometry.topology
    boundary = topology.faces.boundary
    if not len(boundary):
        return geometry, []
    outlines = outlines_of(geometry, workers)
    near = outlines.near_pairs(workers)
    fine = coarse = boundary[:0]
    if wanted:
        fine, coarse = find_tiles(geometry, outlines, *near, workers)
    settled = np.append(fine, coarse)
    if baffles is not None:
        is_baffle = np.isin(boundary, topology.sides.numbers(*baffles.T))
        settled = np.append(settled, np.flatnonzero(is_baffle))
    seams = find_seams(geometry, outlines, near, settled, workers)
    faults = seam_faults(geometry, seams, welded, workers)
    return with_tiles(geometry, boundary[fine], boundary[coarse], workers), faults
