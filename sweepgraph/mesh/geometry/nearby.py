"""Space-filling order, and a search for the points inside boxes that builds on it."""

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, Int64Array
from ...base.jit import inline, kernel, u32
from ...base.threads import SERIAL, Workers
from ..topology.connectivity import Cells
from .vectors import Vector, row

_LEAF = 8


def morton_order(points: FloatArray, workers: Workers = SERIAL) -> Int32Array:
    """Return an order of the points in which those close in space are mostly close."""
    each = np.arange(len(points), dtype=np.int32)
    return _along_curve(points, each, each, workers)


def local_order(cells: Cells, points: FloatArray, workers: Workers = SERIAL) -> Int32Array:
    """Return an order of the cells in which neighbours are mostly close."""
    far = min(2, cells.dimension)
    first, third = (cells.nodes[corner:].take(cells.offsets[:-1]) for corner in (0, far))
    return _along_curve(points, first, third, workers)


def _along_curve(
    points: FloatArray, one: Int32Array, other: Int32Array, workers: Workers
) -> Int32Array:
    """Order the middles between pairs of points."""
    keys = np.empty(len(one), np.int64)
    index_bits = max(1, len(one) - 1).bit_length()
    lows, highs = np.array([(column.min(), column.max()) for column in points.T]).T.copy()
    span = (highs - lows).max()
    steps = (1 << (63 - index_bits) // 3) - 1
    curve = lows, steps / span if span > 1e-300 else 0.0, index_bits
    workers.split(len(keys), _interleave, points, one, other, curve, keys)
    keys.sort()
    keys &= (1 << index_bits) - 1
    return keys.astype(np.int32)


@inline
def _spread(bits: int) -> int:
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@kernel
def _interleave(
    begin: int,
    end: int,
    points: FloatArray,
    one: Int32Array,
    other: Int32Array,
    curve: tuple[FloatArray, float, int],
    keys: Int64Array,
) -> None:
    """A key ends in its item's index, since sorting values is far faster than `argsort`."""
    lows, scale, index_bits = curve
    for item in range(u32(begin), u32(end)):
        code = 0
        for axis in range(3):
            middle = (points[u32(one[item]), axis] + points[u32(other[item]), axis]) / 2
            code |= _spread(int((middle - lows[axis]) * scale)) << axis
        keys[item] = code << index_bits | item


def empty_tree(boxes: int) -> FloatArray:
    """Return a binary heap of boxes, each as (low, -high). Its second half is for the leaves."""
    return np.full((2 << (boxes - 1).bit_length(), 6), np.inf)


def fill_tree(tree: FloatArray) -> None:
    """Let each box above the leaves bound its two children."""
    count = len(tree) // 2
    while (count := count // 2) > 0:
        children = tree[2 * count : 4 * count]
        np.minimum(children[::2], children[1::2], out=tree[count : 2 * count])


def _tree_of_points(points: FloatArray) -> FloatArray:
    starts = np.arange(0, len(points), _LEAF)
    tree = empty_tree(len(starts))
    leaves = tree[len(tree) // 2 :][: len(starts)]
    leaves[:, :3] = np.minimum.reduceat(points, starts)
    leaves[:, 3:] = -np.maximum.reduceat(points, starts)
    fill_tree(tree)
    return tree


@inline
def after(node: int) -> int:
    """Return the node of a heap that follows this one's subtree, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + (node > 0)


def points_in_boxes(
    points: FloatArray,
    low: FloatArray,
    high: FloatArray,
    workers: Workers,
    slabs: FloatArray | None = None,
) -> tuple[Array, Array]:
    """Return all pairs (box, point) with the point in the box. Box i surrounds point i.

    Unlike a k-d tree's balls, boxes stay selective around long, thin faces. For those that are
    at an angle to the axes, `slabs` bounds each box further. It is (boxes, slabs, 5): a direction,
    and the least and the most along it.
    """
    order = morton_order(points)
    points = points[order]
    boxes = np.concatenate([low, high], axis=1)[order]
    tree = _tree_of_points(points)
    slabs = np.empty((len(points), 0, 5)) if slabs is None else slabs.take(order, axis=0)

    def search(begin: int, end: int) -> Int32Array:
        pairs = np.empty((0, 2), np.int32)
        count = 4 * (end - begin)
        while count > len(pairs):
            pairs = np.empty((count, 2), np.int32)
            count = _search(begin, end, tree, points, boxes, slabs, pairs)
        return pairs[:count]

    box, point = order[np.concatenate(workers.split(len(points), search)).T]
    return box, point


@inline
def _meets_slabs(slabs: FloatArray, box: int, low: Vector, high: Vector) -> bool:
    meets = True
    for slab in range(slabs.shape[1]):
        least = most = 0.0
        for axis in range(3):
            way = slabs[u32(box), slab, axis]
            least += min(way * low[axis], way * high[axis])
            most += max(way * low[axis], way * high[axis])
        meets &= least <= slabs[u32(box), slab, 4] and most >= slabs[u32(box), slab, 3]
    return meets


@kernel
def _search(
    begin: int,
    end: int,
    tree: FloatArray,
    points: FloatArray,
    boxes: FloatArray,
    slabs: FloatArray,
    pairs: Int32Array,
) -> int:
    """Count each box's points other than its own, and list those that there is room for."""
    leaves = len(tree) // 2
    count = 0
    for box in range(begin, end):
        node = 1
        while node:
            meets = True
            for axis in range(3):
                meets &= tree[u32(node), axis] <= boxes[u32(box), 3 + axis]
                meets &= -tree[u32(node), 3 + axis] >= boxes[u32(box), axis]
            if meets:
                high = -tree[u32(node), 3], -tree[u32(node), 4], -tree[u32(node), 5]
                meets = _meets_slabs(slabs, box, row(tree, node), high)
            if meets and node < leaves:
                node *= 2
                continue
            first = (node - leaves) * _LEAF
            for point in range(first, min(first + _LEAF, len(points)) if meets else first):
                inside = point != box
                for axis in range(3):
                    inside &= boxes[u32(box), axis] <= points[u32(point), axis]
                    inside &= points[u32(point), axis] <= boxes[u32(box), 3 + axis]
                if inside:
                    inside = _meets_slabs(slabs, box, row(points, point), row(points, point))
                if inside and count < len(pairs):
                    pairs[count, 0] = box
                    pairs[count, 1] = point
                count += inside
            node = after(node)
    return count
