"""Seams: places where cells touch without sharing nodes, so that no face joins them."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array
from ...base.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.nearby import points_in_boxes
from ..geometry.outlines import SHALLOW, Outlines, edges_and_slack
from ..geometry.projection import offsets_from
from ..topology.rings import alike_in_width
from ..topology.topology import Topology
from .overlaps import find_overlaps


@dataclass(frozen=True)
class Seams:
    """Boundary faces, by what is wrong with them."""

    unmerged: Array  # they have a twin in the same place
    touching: Array  # they lie on a different face, or close a sliver with it
    buried: Array  # they are inside another body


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
    # One node searches for all that equal it: around an axis, their pairs would be countless.
    deputies = nodes[_an_equal_point(points[nodes])]
    np.maximum.at(reach, deputies, reach[nodes])
    is_deputy = deputies == nodes
    searching = nodes[is_deputy]
    places = points[searching]
    reach = reach[searching]
    box, point = points_in_boxes(places, places - reach[:, None], places + reach[:, None], workers)
    close = reach[box] <= reach[point]
    sources = ids[np.append(searching[box[close]], nodes[~is_deputy])]
    targets = ids[np.append(searching[point[close]], deputies[~is_deputy])]
    graph = coo_array((np.ones(len(sources)), (sources, targets)), shape=(len(ids),) * 2)
    return connected_components(graph, directed=False)[1][ids].astype(np.int32)


def _an_equal_point(points: FloatArray) -> Array:
    """Choose one of each set of equal points, and return that one's index for them all.

    They are sorted by one key, which is quick. Where unequal points share it, a set may be split.
    """
    order = np.argsort(points @ [1, np.e, np.pi])
    ordered = points[order]
    starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    chosen = np.empty_like(order)
    chosen[order] = order[starts].repeat(np.diff(starts, append=len(order)))
    return chosen


def find_seams(
    geometry: Geometry,
    outlines: Outlines,
    near: tuple[Array, Array],
    joined: Array,
    workers: Workers,
    whole: bool = True,
) -> Seams:
    """Look for boundary faces whose middle lies on another. Those `joined` are no longer any.

    Overlaps are sought only if the boundary is `whole`.
    """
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

    buried, slivers = find_overlaps(geometry, outlines, np.flatnonzero(open_ & whole), workers)
    return Seams(
        np.unique(over[twin]), np.union1d(over[touching], slivers), np.union1d(buried, doubled)
    )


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
