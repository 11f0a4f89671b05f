"""Joining the faces that hang, and finding the seams that are left."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, BoolArray, distinct
from ..base.errors import InputError, counted
from ..runtime.threads import Workers
from .boundary import Boundary, wall_table
from .checks.overlaps import box_of, find_lookouts, find_overlaps, skin_of
from .checks.seams import Seams, contact_findings, find_seams, in_different_walls, welded_ids
from .contact.outlines import Outlines, outlines_of
from .contact.tiling import find_tiles
from .findings import Finding
from .geometry.geometry import Geometry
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
    geometry: Geometry, boundary: Boundary, wanted: bool, welded: bool, workers: Workers
) -> tuple[Geometry, list[Finding]]:
    """Join fine faces to the coarse ones that they tile, if that is `wanted`, and report seams.

    Faces of different walls are meant to be apart, so they are joined only in a `welded` mesh.
    """
    topology = geometry.topology
    loose = topology.faces.boundary
    if not len(loose):
        return geometry, []
    outlines = outlines_of(geometry, workers)
    walls = wall_table(boundary)
    under, over = near = outlines.near_pairs(workers)
    fine = coarse = loose[:0]
    if wanted:
        may_join = welded | ~in_different_walls(walls, under, over)
        fine, coarse = find_tiles(geometry, outlines, under[may_join], over[may_join], workers)
    settled = np.append(fine, coarse)
    if topology.baffles is not None:
        is_baffle = np.isin(loose, topology.sides.numbers(*topology.baffles.T))
        settled = np.append(settled, np.flatnonzero(is_baffle))
    seams = find_seams(geometry, outlines, near, settled, walls)
    seams = _with_overlaps(seams, geometry, outlines, settled, walls, workers)
    found = contact_findings(Seams(*(boundary.cells[faces] for faces in seams)))
    if len(seams.unmerged):
        found.insert(0, _unmerged_fault(geometry, len(seams.unmerged) // 2, welded, workers))
    return with_tiles(geometry, loose[fine], loose[coarse], workers), found


def _with_overlaps(
    seams: Seams,
    geometry: Geometry,
    outlines: Outlines,
    settled: Array,
    walls: Array,
    workers: Workers,
) -> Seams:
    is_open = outlines.extended
    is_open[settled] = False
    faces = np.flatnonzero(is_open)
    is_lookout = find_lookouts(outlines, faces, box_of(outlines))
    if geometry.signs is None or not is_lookout.any():
        return seams
    skin = skin_of(geometry, outlines, faces, is_lookout, walls)
    buried, slivers = find_overlaps(skin, geometry.planar, workers)
    return seams._replace(
        touching=distinct(seams.touching, faces[slivers]),
        buried=distinct(seams.buried, faces[buried]),
    )


def _unmerged_fault(geometry: Geometry, faces: int, welded: bool, workers: Workers) -> Finding:
    topology = geometry.topology
    ids = welded_ids(geometry.points, topology, workers)
    count = len(distinct(topology.node_ids)) - len(distinct(ids))
    remedy = "join the nodes with --weld (weld=True), or put the two sides in different walls"
    if welded or not count:
        count = max(count, 1)
        remedy = "the nodes are too far apart to weld, so merge them in the mesher"
    message = (
        f"{counted(count, 'unmerged node')} left {counted(faces, 'face')} between touching cells "
        f"as boundary: {remedy}"
    )
    return Finding("unmerged_nodes", count, message)
