"""The boundary's sides in outline: where each is, which way it looks, and what is near it."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array, converted, unit
from ...runtime.jit import kernel
from ...runtime.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.normals import MeshNormals
from ..geometry.rounding import is_single, rounding_of
from ..geometry.vectors import dot, minus, row
from ..reference.cells import CellType
from ..reference.rules import FaceRule, sampling
from ..topology.connectivity import SideNodes
from ..topology.topology import Topology
from .nearby import points_in_boxes

TOUCHING = 1e-4  # as a share of the shortest edge nearby
SHALLOW = 1e-2  # the same: a face this little behind another has crossed it
_ROOMY = 16  # times a face's area: a box with sides that large says little of where it is
_BULGE = 0.25  # of the extent of its nodes: how far a curved face may reach beyond them
_LOOSEST = 1e-2  # `TOUCHING`, however few digits the points have
_DOUBLE, _SINGLE = 4e-15, 3e-7  # the round-off of a few operations, as a share of a coordinate


@dataclass(frozen=True)
class Outlines:
    """Each array is by boundary face."""

    sides: Int32Array
    middles: FloatArray
    outward: FloatArray  # unit vectors
    areas: FloatArray  # the lengths of the area vectors
    widths: FloatArray  # the longest edges of their boxes
    shortest: FloatArray  # edges of their cells
    slack: FloatArray  # how near another must be to touch it
    low: FloatArray  # their boxes, widened by that
    high: FloatArray
    slabs: FloatArray  # for `points_in_boxes`: across a slender face, and across its longest edge

    @property
    def extended(self) -> BoolArray:
        """False where a face has shrunk to a line or a point, as where a layer pinches out."""
        return self.areas > 0

    def breadths(self, dimension: int) -> FloatArray:
        """Return roughly how far each face reaches across its longest edge, or an edge along it."""
        return self.areas / np.maximum(self.widths, 1e-300) if dimension == 3 else self.widths

    def near_pairs(self, workers: Workers) -> tuple[Array, Array]:
        """Return the pairs (under, over) in which one's box holds the other's middle."""
        under, over = points_in_boxes(self.middles, self.low, self.high, workers, self.slabs)
        extended = self.extended
        kept = extended[under] & extended[over]
        return under[kept], over[kept]

    def cosines(self, one: Array, other: Array) -> FloatArray:
        return np.einsum("fx,fx->f", *(self.outward.take(at, axis=0) for at in (one, other)))


def outlines_of(geometry: Geometry, workers: Workers) -> Outlines:
    """Joining faces only takes some from the boundary, so the first outlines serve throughout."""
    kept = geometry.kept_outlines
    if kept is None:
        return _outlined(geometry, workers)
    boundary = geometry.topology.faces.boundary
    if not kept or len(kept[0].sides) < len(boundary):
        kept[:] = [_outlined(geometry, workers)]
    first: Outlines = kept[0]
    if len(boundary) == len(first.sides):
        return first
    rows = np.searchsorted(first.sides, boundary)
    return converted(first, lambda array: array[rows])


def _outlined(geometry: Geometry, workers: Workers) -> Outlines:
    points, topology = geometry.points, geometry.topology
    sides = topology.sides
    boundary = topology.faces.boundary
    dimension = topology.cells.dimension
    shortest, slack = edges_and_slack(points, topology, workers)
    middles, low, high, outward = np.empty((4, len(boundary), 3))
    areas, widths = np.empty((2, len(boundary)))
    is_slender = np.zeros(len(boundary), bool)
    normals = MeshNormals(geometry, FaceRule("mean"), on_boundary=True)

    def outline(chunk: Array) -> None:
        patch, _ = next(sides.by_patch(boundary[chunk[:1]]))
        nodes = points.take(sides.table(boundary[chunk], patch.size).T, axis=0)
        middles[chunk] = np.einsum("n,nfx->fx", sampling(patch, 1)[0].mean(axis=0), nodes)
        least = nodes.min(axis=0)
        most = nodes.max(axis=0)
        margin = slack[chunk, None] + (most - least) * (_BULGE if patch.order > 1 else 0)
        low[chunk] = least - margin
        high[chunk] = most + margin
        vectors = normals.vectors(chunk)[0]
        outward[chunk] = unit(vectors).T
        areas[chunk] = np.sqrt((vectors**2).sum(axis=0))
        widths[chunk] = np.maximum.reduce(list((most - least).T))
        x, y, z = (most - least).T
        # An edge has no area, so it counts as a strip as broad as its cell is thin.
        strips = areas[chunk] * (shortest[chunk] if dimension == 2 else 1)
        is_slender[chunk] = x * y + y * z + z * x > _ROOMY * strips

    workers.map(outline, normals.chunks())
    areas[areas < 1e-9 * widths ** (dimension - 1)] = 0
    if len(areas):  # the box of a face that is far larger than most holds many others too
        is_slender |= areas > _ROOMY * np.median(areas[:: 1 + len(areas) // 1_000])
    slender = np.flatnonzero(is_slender & (dimension > 1))
    slabs = np.zeros((len(boundary), 2 if len(slender) else 0, 5))  # one of zeros bounds nothing
    for patch, at in sides.by_patch(boundary[slender]):
        faces = slender[at]
        nodes = points.take(sides.table(boundary[faces], patch.size).T, axis=0)
        reach = 2 * slack[faces] + SHALLOW * shortest[faces]
        slabs[faces] = _slabs(nodes, patch, outward[faces], reach)
    return Outlines(boundary, middles, outward, areas, widths, shortest, slack, low, high, slabs)


def _slabs(
    nodes: FloatArray, patch: CellType, outward: FloatArray, reach: FloatArray
) -> FloatArray:
    """`nodes` is (nodes, faces, 3)."""
    corners = nodes[: patch.corners]
    edges = corners - np.roll(corners, 1, axis=0)
    longest = np.einsum("cfx,cfx->cf", edges, edges).argmax(axis=0)
    across = unit(np.cross(outward, edges[longest, np.arange(len(longest))]), axis=1)
    slabs = np.empty((len(outward), 2, 5))
    for slab, ways in zip(slabs.swapaxes(0, 1), (outward, across)):
        depths = np.einsum("nfx,fx->nf", nodes, ways)
        least = depths.min(axis=0)
        most = depths.max(axis=0)
        margin = reach + (most - least) * (_BULGE if patch.order > 1 else 0)
        margin += _DOUBLE * np.abs(nodes[0]).sum(axis=1)
        slab[:, :3] = ways
        slab[:, 3] = least - margin
        slab[:, 4] = most + margin
    return slabs


def edges_and_slack(
    points: FloatArray, topology: Topology, workers: Workers
) -> tuple[FloatArray, FloatArray]:
    """Return for each boundary face its cell's shortest edge, and how near counts as touching.

    An edge that only round-off has given any length, as at a pole, does not count.
    """
    rounding = 4 * rounding_of(points)
    sample = points[:: 1 + len(points) // 2_000]
    size = np.abs(sample).max()
    collapsed = _DOUBLE * size
    if is_single(sample):
        most = _SINGLE * min(size, 4 * np.ptp(sample, axis=0).max())  # wherever the mesh lies
        collapsed = max(collapsed, min(rounding, most))
    shortest = _shortest_edges(points, topology, collapsed**2, workers)
    return shortest, np.clip(rounding, TOUCHING * shortest, _LOOSEST * shortest)


def _shortest_edges(
    points: FloatArray, topology: Topology, floor: float, workers: Workers
) -> FloatArray:
    """Only an edge whose square is above `floor` counts. A cell without any gets 0."""
    sides, cells = topology.sides, topology.cells
    owners = sides.cells[topology.faces.boundary]
    if cells.dimension == 1:
        return np.linalg.norm(np.diff(points[cells.table(owners, 2)], axis=1)[:, 0], axis=1)
    if sides.small:
        rings = points[sides.rings(np.arange(len(sides)))]
        x, y, z = (rings - np.roll(rings, 1, axis=1)).T
        squares = x * x + y * y + z * z
        by_side = np.where(squares > floor, squares, np.inf).min(axis=0)
        least = np.minimum.reduceat(by_side, sides.offsets[:-1])[owners]
        return np.sqrt(np.where(least < np.inf, least, 0))
    lengths = np.empty(len(owners))
    workers.split(
        len(owners),
        _shortest,
        points,
        sides.lookup,
        sides.offsets,
        owners,
        floor,
        lengths,
        grain=2_048,
    )
    return lengths


@kernel
def _shortest(
    begin: int,
    end: int,
    points: FloatArray,
    sides: SideNodes,
    offsets: Int32Array,
    cells: Int32Array,
    floor: float,
    lengths: FloatArray,
) -> None:
    starts, patterns, columns, nodes, corners = sides
    for i in range(begin, end):
        least = np.inf
        for side in range(offsets[cells[i]], offsets[cells[i] + 1]):
            start, pattern = starts[side], patterns[side]
            tail = row(points, nodes[start + columns[pattern, corners[pattern] - 1]])
            for corner in range(corners[pattern]):
                head = row(points, nodes[start + columns[pattern, corner]])
                square = dot(minus(head, tail), minus(head, tail))
                tail = head
                if floor < square < least:
                    least = square
        lengths[i] = np.sqrt(least) if least < np.inf else 0
