"""A search for the points inside boxes."""

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array
from ...runtime.jit import inline, kernel, u32
from ...runtime.threads import Workers
from ..geometry.vectors import Vector, row
from .box_tree import box_tree, halving_order

_LEAF = 8


def _tree_of_points(points: FloatArray) -> FloatArray:
    starts = np.arange(0, len(points), _LEAF)
    return box_tree(np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts))


@inline
def _after(node: int) -> int:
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
    """Return all pairs (box, point) with the point in the box, but for point i in box i.

    Boxes whose points are near each other should be too. Unlike a k-d tree's balls, boxes stay
    selective around long, thin faces. For those that are at an angle to the axes, `slabs` bounds
    each box further. It is (boxes, slabs, 5): a direction, and the least and the most along it.
    """
    order = halving_order(points, _LEAF, workers)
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
            node = _after(node)
    return count
