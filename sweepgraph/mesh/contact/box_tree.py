"""Trees of bounding boxes, kept as binary heaps: node i has the children 2i and 2i + 1."""

import numpy as np

from ...base.arrays import FloatArray, Int32Array, spans
from ...runtime.jit import inline, kernel, u32
from ...runtime.threads import SERIAL, Workers

# Each coordinate gains this share of another. A plane of a lattice is then cut along a line,
# where its tied points would be scattered over both halves.
_SUBTREE = 4_096  # points, which one thread arranges
_TILT = 1e-4


def halving_order(points: FloatArray, leaf: int = 1, workers: Workers = SERIAL) -> Int32Array:
    """Return the order in which to hand out the points to a tree's leaves, `leaf` to each.

    Each node's points are cut in two across their longest axis, so its children hardly overlap.
    A Morton curve would be cut at other places than the heap, and cannot resolve a graded mesh.
    """
    tilted = np.ascontiguousarray(points + _TILT * np.roll(points, 1, axis=1))
    order = np.arange(len(points), dtype=np.int32)
    _halve(tilted, order, _SUBTREE)
    workers.map(lambda span: _halve(tilted[span], order[span], leaf), spans(len(order), _SUBTREE))
    return order


@kernel
def _halve(points: FloatArray, order: Int32Array, leaf: int) -> None:
    """Rearrange the points and their order alike, level by level. `leaf` is a power of two."""
    count = len(points)
    half = leaf
    while 2 * half < count:
        half *= 2
    while half >= leaf:
        for begin in range(0, count - half, 2 * half):
            end = min(begin + 2 * half, count)
            _select(points, order, _longest_axis(points, begin, end), begin, begin + half, end)
        half //= 2


@inline
def _longest_axis(points: FloatArray, begin: int, end: int) -> int:
    longest = 0
    length = 0.0
    for axis in range(3):
        low = high = points[u32(begin), axis]
        for point in range(begin, end):
            low = min(low, points[u32(point), axis])
            high = max(high, points[u32(point), axis])
        if high - low > length:
            longest = axis
            length = high - low
    return longest


@inline
def _select(
    points: FloatArray, order: Int32Array, axis: int, begin: int, cut: int, end: int
) -> None:
    """Bring the points that are lowest along the axis before the cut, by Hoare's quickselect."""
    first = begin
    last = end - 1
    draw = 1
    while first < last:
        draw = draw * 48271 % 0x7FFFFFFF  # no mesh's numbering makes such pivots poor
        pivot = points[u32(first + (draw * (last - first + 1) >> 31)), axis]
        left = first
        right = last
        while left <= right:
            while points[u32(left), axis] < pivot:
                left += 1
            while points[u32(right), axis] > pivot:
                right -= 1
            if left <= right:
                _swap(points, order, u32(left), u32(right))
                left += 1
                right -= 1
        if right < cut:
            first = left
        if cut < left:
            last = right


@inline
def _swap(points: FloatArray, order: Int32Array, one: int, other: int) -> None:
    order[one], order[other] = order[other], order[one]
    for axis in range(3):
        points[one, axis], points[other, axis] = points[other, axis], points[one, axis]


def box_tree(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return a heap of boxes, each as (low, -high), whose second half starts with these leaves.

    Each level ends in an empty box, if its last needs a sibling. No search goes beyond that, so
    the rest of the level is never written, and takes no memory.
    """
    count = len(low)
    first = 1 << (count - 1).bit_length()
    tree = np.empty((2 * first, 6))
    tree[first : first + count, :3] = low
    np.negative(high, out=tree[first : first + count, 3:])
    while first > 1:
        if count % 2:
            tree[first + count] = np.inf
            count += 1
        children = tree[first : first + count]
        first //= 2
        count //= 2
        np.minimum(children[::2], children[1::2], out=tree[first : first + count])
    return tree
