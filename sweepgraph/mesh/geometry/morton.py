"""Orders along a space-filling curve, which keep what is close in space close in memory."""

import numpy as np

from ...base.arrays import FloatArray, Int32Array, Int64Array
from ...runtime.jit import inline, kernel, prefetch, u32
from ...runtime.threads import SERIAL, Workers
from ..topology.connectivity import Cells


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
        coming = u32(min(item + 32, end - 1))
        prefetch(points[u32(one[coming])], 0)
        prefetch(points[u32(other[coming])], 0)
        code = 0
        for axis in range(3):
            middle = (points[u32(one[item]), axis] + points[u32(other[item]), axis]) / 2
            code |= _spread(int((middle - lows[axis]) * scale)) << axis
        keys[item] = code << index_bits | item
