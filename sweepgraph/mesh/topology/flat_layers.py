"""Layers that have pinched out. A flat cell's top and bottom are one face, of over two sides."""

from collections import Counter

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array
from .matching import CROWDED, UNMATCHED
from .rings import row_numbers


def stack_flat_cells(keys: Array, owners: Int32Array, mates: Int32Array, turns: BoolArray) -> None:
    """Mate the crowded sides in a chain through the flat cells, which go by their numbers."""
    crowded = np.flatnonzero(mates == CROWDED)
    numbers = row_numbers(keys[crowded])
    order = np.argsort(numbers, kind="stable")
    for sides in np.split(crowded[order], np.flatnonzero(np.diff(numbers[order])) + 1):
        counts = Counter(cells := owners[sides].tolist())
        outer = [side for side, cell in zip(sides.tolist(), cells) if counts[cell] == 1]
        if not 1 <= len(outer) <= 2 or max(counts.values()) != 2:
            return
        flat = np.array([s for s, cell in zip(sides.tolist(), cells) if counts[cell] == 2])
        tail = outer[0]
        step = 1 if outer[0] < flat[0] else -1
        for near, far in flat.reshape(-1, 2)[::step].tolist():
            near, far = (far, near) if turns[near] == turns[tail] else (near, far)
            mates[tail] = near
            mates[near] = tail
            tail = far
        mates[tail] = UNMATCHED
        if len(outer) == 2:
            mates[tail] = outer[1]
            mates[outer[1]] = tail
