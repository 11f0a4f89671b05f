"""Seams: places where cells touch without sharing nodes, so that no face joins them."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, Int64Array, ranges, unit
from ...base.jit import kernel
from ...base.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.nearby import points_in_boxes
from ..geometry.normals import MeshNormals
from ..reference.basis import shape_functions
from ..reference.cells import LINE, TRIANGLE, CellType
from ..reference.rules import FaceRule, sampling
from ..topology.connectivity import SideNodes
from ..topology.topology import Topology

TOUCHING = 1e-4  # as a share of the shortest edge nearby; it forgives single precision


@dataclass(frozen=True)
class Seams:
    unmerged: int  # boundary faces that have a twin in the same place
    hanging: int  # boundary faces that lie on a different one


def welded_ids(points: FloatArray, topology: Topology, workers: Workers) -> Int32Array:
    """Return node ids under which boundary corners in the same place are one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    boundary, ids = topology.faces.boundary, topology.node_ids
    if not len(boundary):
        return ids
    reach = np.full(len(points), np.inf)
    np.minimum.at(reach, topology.sides.rings(boundary), _slack(points, topology)[:, None])
    nodes = np.flatnonzero(np.isfinite(reach))
    places, reach = points[nodes], reach[nodes]
    box, point = points_in_boxes(places, places - reach[:, None], places + reach[:, None], workers)
    close = reach[box] <= reach[point]
    pairs = ids[nodes[box[close]]], ids[nodes[point[close]]]
    graph = coo_array((np.ones(close.sum()), pairs), shape=(len(ids),) * 2)
    return connected_components(graph, directed=False)[1][ids].astype(np.int32)


def find_seams(geometry: Geometry, workers: Workers) -> Seams:
    """Look for boundary faces whose middle lies on another boundary face."""
    points, topology = geometry.points, geometry.topology
    sides, boundary = topology.sides, topology.faces.boundary
    if not len(boundary):
        return Seams(0, 0)
    slack = _slack(points, topology)
    middles, low, high, outward = np.empty((4, len(boundary), 3))
    normals = MeshNormals(geometry, FaceRule("mean"), on_boundary=True)

    def outline(chunk: Array) -> None:
        patch, _ = next(sides.by_patch(boundary[chunk[:1]]))
        nodes = points[sides.table(boundary[chunk], patch.size).T]
        middles[chunk] = np.einsum("n,nfx->fx", sampling(patch, 1)[0].mean(axis=0), nodes)
        least, most = nodes.min(axis=0), nodes.max(axis=0)
        margin = slack[chunk, None] + (most - least) * (0.25 if patch.order > 1 else 0)
        low[chunk], high[chunk] = least - margin, most + margin
        outward[chunk] = unit(normals.vectors(chunk)[0]).T

    workers.map(outline, normals.chunks())
    under, over = points_in_boxes(middles, low, high, workers)
    facing = np.einsum("fx,fx->f", outward[under], outward[over]) < 0.5
    facing &= sides.cells[boundary[under]] != sides.cells[boundary[over]]
    under, over = under[facing], over[facing]
    reach = np.minimum(slack[under], slack[over])

    rings = points[sides.rings(boundary[under])], points[sides.rings(boundary[over])]
    meet = np.abs(rings[0][:, :, None] - rings[1][:, None]).max(axis=3) <= reach[:, None, None]
    inside = meet.any(axis=1).all(axis=1)  # as a triangle is in a quadrilateral, however warped
    twin = inside & meet.any(axis=2).all(axis=1)
    hanging, rest = inside & ~twin, np.flatnonzero(~inside)
    for patch, positions in sides.by_patch(boundary[under[rest]]):
        pair = rest[positions]
        nodes = points[sides.table(boundary[under[pair]], patch.size)] - middles[over[pair], None]
        hanging[pair] = _distance_to_origin(patch, nodes) <= reach[pair]
    return Seams(len(np.unique(over[twin])), len(np.unique(over[hanging])))


def _distance_to_origin(patch: CellType, nodes: FloatArray) -> FloatArray:
    """Find the nearest point of each (nodes, 3) patch by Gauss–Newton steps."""
    if patch.is_polygon:
        centres = np.broadcast_to(nodes.mean(axis=1, keepdims=True), nodes.shape)
        fans = np.stack([centres, nodes, np.roll(nodes, 1, axis=1)], axis=2).reshape(-1, 3, 3)
        return _distance_to_origin(CellType(TRIANGLE), fans).reshape(len(nodes), -1).min(axis=1)
    place = np.full((len(nodes), 2), 0.4)
    for _ in range(6):
        position, *slopes = np.einsum("dfn,fnx->dfx", shape_functions(patch, place), nodes)
        jacobian = np.stack(slopes[: 1 if patch.shape is LINE else 2], axis=2)
        place[:, : jacobian.shape[2]] -= (np.linalg.pinv(jacobian) @ position[:, :, None])[..., 0]
        place = np.clip(place, 0, 1)
        if patch.shape is TRIANGLE:
            place /= np.maximum(place.sum(axis=1, keepdims=True), 1)
    return np.linalg.norm(position, axis=1)


def _slack(points: FloatArray, topology: Topology) -> FloatArray:
    """Return for each boundary face how near another must be to touch it."""
    sides = topology.sides
    owner = sides.cells[topology.faces.boundary]
    counts = np.diff(sides.offsets)[owner]
    around = ranges(sides.offsets[owner], counts)
    lengths = np.empty(len(around))
    _shortest_edges(points, sides.lookup, around, lengths)
    shortest = np.minimum.reduceat(lengths, np.cumsum(counts) - counts)
    return TOUCHING * np.where(np.isfinite(shortest), shortest, 0)


@kernel
def _shortest_edges(
    points: FloatArray, sides: SideNodes, which: Int64Array, lengths: FloatArray
) -> None:
    starts, patterns, columns, nodes, corners = sides
    for i in range(len(which)):
        start, pattern = starts[which[i]], patterns[which[i]]
        tail, least = nodes[start + columns[pattern, corners[pattern] - 1]], np.inf
        for corner in range(corners[pattern]):
            head, square = nodes[start + columns[pattern, corner]], 0.0
            for axis in range(3):
                step = points[head, axis] - points[tail, axis]
                square += step * step
            if 0 < square < least:
                least = square
            tail = head
        lengths[i] = np.sqrt(least)
