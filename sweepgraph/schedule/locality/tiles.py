"""Tiles of cells, in an order that nearly every dependency follows.

On an unstructured mesh a cell depends on a wider cone than an octant, so boxes would have to wait
for each other. These tiles are cut along three directions that all lean towards Ω.
"""

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import FloatArray, Int32Array, UInt8Array, unit
from ...runtime.jit import kernel, u32, u64
from ..cpu.numbering import gather, level_counts

TILE_CELLS = 8_192  # what a solver touches of them fits the second-level cache
_LEAN = 0.7  # the tangent of the angle between Ω and each of the three
_GRID = 32  # bins along each
_SAMPLES = 4_096


def mean_direction(
    face_cells: Int32Array, flow: UInt8Array, centres: NDArray[np.float32]
) -> FloatArray:
    """Take Ω from the flow, so that ordinates with the same flow have the same tiles."""
    step = 1 + len(flow) // _SAMPLES
    faces = np.arange(0, len(flow), step)
    faces = np.minimum(faces + np.arange(len(faces)) % step, len(flow) - 1)  # not one kind alone
    first, second = centres[face_cells[faces].T].astype(float)
    ways = (flow[faces] & 1).astype(float) - (flow[faces] >> 1)
    return unit(np.einsum("f,fx->x", ways, unit(second - first, axis=1)), axis=0)


def tiles_along(direction: FloatArray, centres: NDArray[np.float32]) -> Int32Array:
    """Cut a Morton curve through the bins into runs of about equally many cells."""
    across = unit(np.cross(direction, np.eye(3)[np.abs(direction).argmin()]), axis=0)
    turns = np.array([[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]])
    axes = direction + _LEAN * np.einsum("ai,ix->ax", turns, [across, np.cross(direction, across)])
    depths = np.einsum("cx,ax->ca", centres[:: 1 + len(centres) // _SAMPLES], axes)
    scale = _GRID / (np.ptp(depths, axis=0).max() or 1)
    frame = (scale * np.column_stack([axes, -depths.min(axis=0)])).astype(np.float32)
    bins = np.empty(len(centres), np.int32)
    _bin(centres, frame, bins)
    counts = level_counts(bins, _GRID**3)
    return gather(((counts.cumsum() - counts) // TILE_CELLS).astype(np.int32), bins)


@kernel
def _bin(centres: NDArray[np.float32], frame: NDArray[np.float32], bins: Int32Array) -> None:
    """Interleave the five bits of each of a cell's three bins. Nothing here hinders vectors."""
    flat = centres.reshape(-1)
    lowest, highest = np.float32(0), np.float32(_GRID - 1)
    bins[:] = 0
    for axis in range(3):
        a, b, c, d = frame[axis, 0], frame[axis, 1], frame[axis, 2], frame[axis, 3]
        for cell in range(len(bins)):
            x, y, z = flat[u64(3 * cell)], flat[u64(3 * cell + 1)], flat[u64(3 * cell + 2)]
            bits = u32(np.int32(min(max(a * x + b * y + c * z + d, lowest), highest)))
            bits = u32((bits | bits << 8) & 0x100F)
            bits = u32((bits | bits << 4) & 0x10C3)
            bits = u32((bits | bits << 2) & 0x1249)
            bins[cell] |= bits << axis
