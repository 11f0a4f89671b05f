"""Tarjan's algorithm on a table of neighbours and a byte per cell: the fast path on a CPU.

It searches upwind, so a component's level is known the moment it is complete. The order of
completion then gives the heights, which are the levels of the opposite ordinate.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array
from ..base.jit import kernel, lowest_bit, u32

_UNSEEN = -1  # a finished cell's state is its level, and an open one's is below this


@dataclass(frozen=True)
class Components:
    levels: Int32Array  # of each cell's component
    finished: Int32Array  # the cells, upwind first, with each component's together
    cycles: Int32Array  # (cycles, 2): the spans of `finished` that hold more than one cell


def upwind_components(table: Int32Array, upwind: UInt8Array) -> Components:
    cells = len(table)
    state, finished = np.full(cells, _UNSEEN, np.int32), np.empty(cells, np.int32)
    frames, pending = np.empty((cells, 4), np.int32), np.empty(cells, np.int32)
    cycles = np.empty((cells // 2, 2), np.int32)
    count = _search(table, upwind, state, frames, pending, finished, cycles)
    return Components(state, finished, cycles[:count].copy())


def component_heights(table: Int32Array, upwind: UInt8Array, found: Components) -> Int32Array:
    heights = np.zeros(len(table), np.int32)
    _push_heights(table, upwind, found.finished, found.cycles, found.levels, heights)
    return heights


@kernel
def _search(
    table: Array,
    upwind: Array,
    state: Array,
    frames: Array,
    pending: Array,
    finished: Array,
    cycles: Array,
) -> int:
    """An open cell's state is −2 − its index, so a lower state is a later visit.

    A cell that is its own component, as nearly all are, never touches the stack of pending cells.
    """
    done = waiting = count = depth = 0
    for start in range(len(state)):
        if state[start] != _UNSEEN:
            continue
        cell, mask, level, low, visit = start, np.int64(upwind[start]), 0, -2, -2
        state[start] = visit
        while True:
            while mask:
                other = table[u32(cell), u32(lowest_bit(mask))]
                seen = state[u32(other)]
                mask &= mask - 1
                if seen >= 0:
                    level = max(level, seen + 1)
                elif seen == _UNSEEN:
                    frames[u32(depth), 0], frames[u32(depth), 1] = cell, mask
                    frames[u32(depth), 2], frames[u32(depth), 3] = level, low
                    depth, visit = depth + 1, visit - 1
                    cell, mask, level, low = other, np.int64(upwind[u32(other)]), 0, visit
                    state[u32(cell)] = visit
                else:
                    low = max(low, seen)
            own = state[u32(cell)]
            if low == own:
                first = done
                while waiting and state[u32(pending[u32(waiting - 1)])] < own:
                    waiting -= 1
                    state[u32(pending[waiting])], finished[done] = level, pending[waiting]
                    done += 1
                state[u32(cell)], finished[u32(done)] = level, cell
                done, level = done + 1, level + 1
                if done > first + 1:
                    cycles[count, 0], cycles[count, 1], count = first, done, count + 1
            else:
                pending[waiting], waiting = cell, waiting + 1
            if depth == 0:
                break
            depth -= 1
            cell, mask = frames[u32(depth), 0], np.int64(frames[u32(depth), 1])
            level, low = max(level, frames[u32(depth), 2]), max(low, frames[u32(depth), 3])
    return count


@kernel
def _push_heights(
    table: Array, upwind: Array, finished: Array, cycles: Array, levels: Array, heights: Array
) -> None:
    end = len(finished)
    for cycle in range(len(cycles) - 1, -2, -1):
        first, last = (cycles[cycle, 0], cycles[cycle, 1]) if cycle >= 0 else (0, 0)
        for step in range(end - 1, last - 1, -1):
            cell = u32(finished[u32(step)])
            mask, above = np.int64(upwind[cell]), heights[cell] + 1
            while mask:
                other = u32(table[cell, u32(lowest_bit(mask))])
                heights[other] = max(heights[other], above)
                mask &= mask - 1
        height, end = 0, first
        for member in finished[first:last]:
            height = max(height, heights[member])
        for member in finished[first:last]:
            heights[member] = height
            for slot in range(table.shape[1]):
                other = u32(table[member, slot])
                if upwind[member] >> slot & 1 and levels[other] != levels[member]:
                    heights[other] = max(heights[other], height + 1)
