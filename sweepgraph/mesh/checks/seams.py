"""Seams: places where cells touch without sharing nodes, so that no face joins them."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array
from ...base.errors import counted
from ...runtime.threads import Workers
from ..contact.nearby import points_in_boxes
from ..contact.outlines import SHALLOW, Outlines, edges_and_slack
from ..contact.projection import offsets_from
from ..findings import Finding, note
from ..geometry.geometry import Geometry
from ..topology.rings import alike_in_width
from ..topology.topology import Topology


class Seams(NamedTuple):
    """Boundary faces, by how they meet other cells."""

    unmerged: Array  # they have a twin in the same place
    touching: Array  # they lie on a different face, or close a sliver with it
    buried: Array  # they are inside another body
    meant: Array  # they lie on a face of another wall, as at a baffle or a contact


def in_different_walls(walls: Array, one: Array, other: Array) -> BoolArray:
    """Flag the pairs of boundary faces of which each is in a wall that the other is not.

    `walls` has a row of tags for each boundary face, which is filled up with 0.
    """
    own, others = walls[one], walls[other]
    shared = own[:, :, None] == others[:, None, :]
    has_own = ((own != 0) & ~shared.any(axis=2)).any(axis=1)
    has_others = ((others != 0) & ~shared.any(axis=1)).any(axis=1)
    return has_own & has_others


def welded_ids(points: FloatArray, topology: Topology, workers: Workers) -> Int32Array:
    """Return node ids under which boundary corners in the same place are one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    boundary = topology.faces.boundary
    ids = topology.node_ids
    if not len(boundary):
        return ids
    reach = np.full(len(points), np.inf)
    _, slack = edges_and_slack(points, topology, workers)
    rings = topology.sides.corner_lists(boundary)
    np.minimum.at(reach, rings.nodes, slack.repeat(rings.counts))
    nodes = np.flatnonzero(np.isfinite(reach))
    sources, targets = ids[nodes[_close_pairs(points[nodes], reach[nodes], workers)]]
    graph = coo_array((np.ones(len(sources)), (sources, targets)), shape=(len(ids),) * 2)
    return connected_components(graph, directed=False)[1][ids].astype(np.int32)


def _close_pairs(points: FloatArray, reach: FloatArray, workers: Workers) -> Array:
    """Return pairs of points, as (2, n), that link all those which are within each other's reach.

    A point reaches no further than any that it reaches, so that the two sides of a thin layer stay
    apart. One point searches for all that are very near it: at an axis, pairs would be countless.
    """
    while True:
        deputies = _an_equal_point(_grid_cells(points, reach))
        searching = np.flatnonzero(deputies == np.arange(len(points)))
        places = points[searching]
        margin = reach[searching, None]
        found = points_in_boxes(places, places - margin, places + margin, workers)
        one, other = searching[np.array(found)]
        lowered = reach.copy()
        np.minimum.at(lowered, one, reach[other])
        reach = np.minimum(reach, lowered[deputies])
        if (np.abs(points - points[deputies]) <= reach[:, None]).all():
            break
    distances = np.abs(points[one] - points[other]).max(axis=1)
    is_close = distances <= np.minimum(reach[one], reach[other])
    return np.hstack([[one[is_close], other[is_close]], [np.arange(len(points)), deputies]])


def _grid_cells(points: FloatArray, reach: FloatArray) -> FloatArray:
    """Name each point's cell in a grid whose step is a power of two, at most its reach / 4."""
    steps = np.ldexp(1.0, np.frexp(reach)[1] - 3)[:, None]
    corners = np.where(reach[:, None] > 0, np.rint(points / steps) * steps, points)
    return np.hstack([corners, steps * (reach[:, None] > 0)])


def _an_equal_point(points: FloatArray) -> Array:
    """Choose one of each set of equal points, and return that one's index for them all.

    They are sorted by one key, which is quick. Where unequal points share it, a set may be split.
    """
    order = np.argsort(points @ [1, np.e, np.pi, 7])
    ordered = points[order]
    starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    chosen = np.empty_like(order)
    chosen[order] = order[starts].repeat(np.diff(starts, append=len(order)))
    return chosen


def find_seams(
    geometry: Geometry, outlines: Outlines, near: tuple[Array, Array], joined: Array, walls: Array
) -> Seams:
    """Look for boundary faces whose middle lies on another. Those `joined` are no longer any."""
    sides = geometry.topology.sides
    open_ = np.ones(len(outlines.sides), bool)
    open_[joined] = False
    owners = sides.cells[outlines.sides]
    under, over = near
    kept = (open_[under] | open_[over]) & (owners[under] != owners[over])
    under, over = under[kept], over[kept]
    reach = np.minimum(*outlines.slack[[under, over]])
    facing = outlines.cosines(under, over) < 0.5
    apart = np.abs(outlines.middles[under] - outlines.middles[over]).T
    doubled = over[~facing & (np.maximum.reduce(list(apart)) <= reach)]
    under, over, reach = under[facing], over[facing], reach[facing]

    inside, twin = _share_corners(geometry, outlines.sides[under], outlines.sides[over], reach)
    touching = inside & ~twin
    rest = np.flatnonzero(~inside)
    touching[rest] = _lie_on(geometry, outlines, under[rest], over[rest])

    is_meant = in_different_walls(walls, under, over)
    return Seams(
        unmerged=np.unique(over[twin & ~is_meant]),
        touching=np.unique(over[touching & ~is_meant]),
        buried=np.unique(doubled),
        meant=np.unique(over[(twin | touching) & is_meant]),
    )


def contact_findings(seams: Seams) -> list[Finding]:
    """Put all but the unmerged faces into words. Each face is here given as its cell."""
    found = []
    if count := len(seams.touching):
        message = (
            f"hanging nodes left {counted(count, 'face')} between touching cells as boundary "
            f"(first: at cell {seams.touching[0]}), since fine faces do not tile a coarse one "
            "there: make the mesh conforming, or save such cells as polygons or polyhedra"
        )
        found.append(Finding("hanging_nodes", count, message))
    if count := len(seams.buried):
        message = (
            f"{counted(count, 'boundary face lies', 'boundary faces lie')} inside other cells "
            f"(first: at cell {seams.buried[0]}), so bodies overlap, or touch with faces that do "
            "not match, and no flux passes between them: mesh them together"
        )
        found.append(Finding("overlapping_cells", count, message))
    if count := len(seams.meant):
        message = (
            f"{counted(count, 'face lies', 'faces lie')} on another wall (first: at cell "
            f"{seams.meant[0]}), as at a baffle or a contact, and no flux passes there"
        )
        found.append(note("open_seams", count, message))
    return found


def _share_corners(
    geometry: Geometry, under: Array, over: Array, reach: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """Return whether each side `over` has only corners of that `under`, and whether it has all.

    A triangle may be within a quadrilateral so, however warped that is.
    """
    sides = geometry.topology.sides
    inside, twin = np.zeros((2, len(under)), bool)
    for some in alike_in_width(sides.corner_counts(under), sides.corner_counts(over)):
        one, other = (geometry.points[sides.rings(each[some])] for each in (under, over))
        meet = np.abs(one[:, :, None] - other[:, None]).max(axis=3) <= reach[some, None, None]
        inside[some] = meet.any(axis=1).all(axis=1)
        twin[some] = inside[some] & meet.any(axis=2).all(axis=1)
    return inside, twin


def _lie_on(geometry: Geometry, outlines: Outlines, under: Array, over: Array) -> BoolArray:
    given = geometry.points, geometry.topology.sides, outlines.sides[under]
    offsets = offsets_from(*given, outlines.middles[over, None])[:, 0]
    distances = np.linalg.norm(offsets, axis=1)
    behind = np.einsum("fx,fx->f", offsets, outlines.outward[under]) < -0.9 * distances
    shallow = distances <= SHALLOW * np.minimum(*outlines.shortest[[under, over]])
    return (distances <= np.minimum(*outlines.slack[[under, over]])) | (behind & shallow)
