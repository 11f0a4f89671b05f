"""Joining the faces that hang, and finding the seams that are left."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.threads import Workers
from .checks.faults import Finding, seam_faults
from .checks.seams import find_seams
from .geometry.geometry import Geometry
from .geometry.outlines import outlines_of
from .geometry.tiling import find_tiles
from .topology.elements import ListedFaces


def with_tiles(geometry: Geometry, fine: Array, coarse: Array, workers: Workers) -> Geometry:
    """Make a face of each pair of sides. Its cells are taken to lie on either side of it."""
    if not len(fine):
        return geometry
    signs, owners = geometry.signs, geometry.topology.sides.cells
    same = (
        np.zeros(len(fine), bool) if signs is None else signs[owners[fine]] != signs[owners[coarse]]
    )
    topology = geometry.topology.with_hanging(np.stack([fine, coarse]), same, workers)
    return replace(geometry, topology=topology)


def join_listed(geometry: Geometry, listed: ListedFaces, glued: bool, workers: Workers) -> Geometry:
    """Join the faces that a solver's mesh lists. Those across a periodic seam only if `glued`."""
    topology = geometry.topology
    fine, coarse = (topology.sides.numbers(*side.T) for side in (listed.fine, listed.coarse))
    if len(fine):
        outlines = outlines_of(geometry, workers)
        one, other = np.searchsorted(topology.faces.boundary, [fine, coarse])
        apart = np.abs(outlines.middles[one] - outlines.middles[other]).max(axis=1)
        across = apart > outlines.widths[other]
        if glued and (outlines.cosines(one, other)[across] > -0.9).any():
            raise InputError(
                "cannot be glued: faces hang across a seam that is periodic by rotation"
            )
        fine, coarse = fine[glued | ~across], coarse[glued | ~across]
    return with_tiles(geometry, fine, coarse, workers)


def join_by_geometry(
    geometry: Geometry, wanted: bool, workers: Workers
) -> tuple[Geometry, list[Finding]]:
    """Only the seams are sought unless joining is `wanted`."""
    boundary = geometry.topology.faces.boundary
    if not len(boundary):
        return geometry, []
    outlines = outlines_of(geometry, workers)
    near = outlines.near_pairs(workers)
    fine, coarse = find_tiles(geometry, outlines, *near, workers) if wanted else (boundary[:0],) * 2
    seams = find_seams(geometry, outlines, near, np.append(fine, coarse), workers)
    faults = seam_faults(geometry, seams, workers)
    return with_tiles(geometry, boundary[fine], boundary[coarse], workers), faults
