"""Roughly where each cell is."""

import numpy as np

from ...base.arrays import FloatArray, Int32Array, frozen
from ...runtime.jit import kernel
from ...runtime.threads import Workers
from ..topology.connectivity import CellNodes, Cells
from .morton import morton_order
from .vectors import plus, row


def cell_centres(points: FloatArray, cells: Cells, workers: Workers) -> FloatArray:
    """Return the mean of each cell's corners, as (cells, 3)."""
    centres = np.empty((len(cells), 3))
    workers.split(len(cells), _average, points, cells.lookup, cells.corner_counts, centres)
    return centres


def scaled(centres: FloatArray) -> FloatArray:
    """Return the centres about the first, and within 1 of it, so that single precision will do."""
    arms = centres - centres[:1]
    return arms / (np.abs(arms).max(initial=0) or 1)


def storage_order_of(centres: FloatArray, workers: Workers) -> Int32Array:
    """Return the cells along a Morton curve."""
    order = morton_order(scaled(centres), workers) if len(centres) else np.empty(0, np.int32)
    return frozen(order)


@kernel
def _average(
    begin: int,
    end: int,
    points: FloatArray,
    cells: CellNodes,
    corners: Int32Array,
    centres: FloatArray,
) -> None:
    for cell in range(begin, end):
        first = cells.offsets[cell]
        total = (0.0, 0.0, 0.0)
        count = corners[cells.kinds[cell]] or cells.offsets[cell + 1] - first
        for corner in range(count):
            total = plus(total, row(points, cells.nodes[first + corner]))
        for axis in range(3):
            centres[cell, axis] = total[axis] / count
