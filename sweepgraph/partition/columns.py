"""Partitions into columns, after Koch, Baker and Alcouffe. A sweep reaches every column early."""

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array

_LEAST_FOR_TWO_LAYERS = 8  # parts


def in_columns(centres: FloatArray, count: int, weights: FloatArray) -> Int32Array:
    """Cut the cells into one or two layers, and those into columns of equal weight."""
    extents = np.ptp(centres, axis=0)
    centres = (centres / (extents.max() or 1)).round(9)  # a grid's rows then stay whole
    along = _axis_of_columns(extents)
    across = [axis for axis in range(3) if axis != along and extents[axis] > 1e-9 * extents.max()]
    parts = np.empty(len(centres), np.int32)

    def bisect(cells: Array, first: int, count: int, axes: list[int]) -> None:
        if count == 1:
            parts[cells] = first
            return
        own = centres[cells]
        widest = axes[np.ptp(own[:, axes], axis=0).argmax()]
        ordered = cells[np.lexsort(own.T[[along, *across, widest]])]
        lower = count // 2
        sums = np.cumsum(weights[ordered])
        middle = int(np.searchsorted(sums, sums[-1] * lower / count, "right"))
        middle = min(max(middle, lower), len(cells) - (count - lower))  # so that none is empty
        bisect(ordered[:middle], first, lower, across or [along])
        bisect(ordered[middle:], first + lower, count - lower, across or [along])

    has_layers = count >= _LEAST_FOR_TWO_LAYERS or not across
    bisect(np.arange(len(centres)), 0, count, [along] if has_layers else across)
    return parts


def _axis_of_columns(extents: FloatArray) -> int:
    """The squarest cross-section has the fewest columns in a row. A plane is cut lengthwise."""
    if extents.min() <= 1e-9 * extents.max():
        return int(extents.argmax())
    aspects = [np.ptp(np.log(np.delete(extents, axis))).round(1) for axis in range(3)]
    return 2 - int(np.argmin(aspects[::-1]))  # z, if several will do
