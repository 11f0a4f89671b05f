"""Tarjan's algorithm on a table of neighbours and a byte per cell: the fast path on a CPU.

It searches upwind, so a component's level is known the moment it is complete. The order of
completion then gives the heights, which are the levels of the opposite ordinate.

A depth-first search waits on every load and mispredicts often. So a cell whose upwind neighbours
are all finished is finished without one where that is cheap: by peeling, and along structured rows.

The kernels take the table flat, with its width as the length of a tuple. That is part of the
tuple's type, so it is compiled in.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array
from ..base.jit import i64, inline, kernel, lowest_bit, prefetch, u32, u64

_UNSEEN = -1  # a finished cell's state is its level, and an open one's is below this
_AHEAD = 12  # cells whose loads are started early


@dataclass(frozen=True)
class Components:
    levels: Int32Array  # of each cell's component
    finished: Int32Array  # the cells, upwind first, with each component's together
    cycles: Int32Array  # (cycles, 2): the spans of `finished` that hold more than one cell


def upwind_components(table: Int32Array, masks: UInt8Array, peel: bool) -> Components:
    """`masks` has the downwind and upwind slots. Peeling pays unless the cells are in rows."""
    (cells, width), (downwind, upwind) = table.shape, masks
    flat, slots = table.reshape(-1), (0,) * width
    state, finished = np.full(cells, _UNSEEN, np.int32), np.empty(cells + _AHEAD + 1, np.int32)
    done = _peel(flat, slots, downwind, np.bitwise_count(upwind), state, finished) if peel else 0
    cycles, count = np.empty(((cells - done) // 2, 2), np.int32), 0
    if done < cells:
        frames, pending = np.empty((cells - done, 4), np.int32), np.empty(cells - done, np.int32)
        count = _search(flat, slots, upwind, state, frames, pending, finished, done, cycles)
    return Components(state, finished[:cells], cycles[:count].copy())


def component_heights(
    table: Int32Array, downwind: UInt8Array, found: Components, peel: bool
) -> Int32Array:
    heights, slots = np.full(len(table), -1, np.int32), (0,) * table.shape[1]
    _climb(table.reshape(-1), slots, downwind, found.finished, found.cycles, peel, heights)
    return heights


@kernel
def _peel(
    table: Array, slots: tuple, downwind: Array, waiting: Array, state: Array, queue: Array
) -> int:
    """Finish, level by level and without branches, all that no cycle is upwind of."""
    width, head, tail, level = len(slots), 0, 0, 0
    for cell in range(len(waiting)):
        queue[u32(tail)] = cell
        tail += waiting[cell] == 0
    while head < tail:
        first, head = head, tail
        for step in range(first, head):
            coming = queue[u32(step + _AHEAD)]
            prefetch(table, width * coming)
            prefetch(downwind, coming)
            cell = queue[u32(step)]
            mask, state[u32(cell)] = downwind[u32(cell)], level
            for slot in range(width):
                other, bit = u32(table[u32(width * cell + slot)]), mask >> slot & 1
                left = waiting[other] - bit
                waiting[other], queue[u32(tail)] = left, other
                tail += bit & (left == 0)
        level += 1
    return tail


@inline
def _row_end(upwind: Array, state: Array, cell: int, step: int) -> int:
    """Guess where a row of cells, each upwind of the last, ends. The last slot is the nearest."""
    nearest = i64(upwind[u32(cell)])
    while nearest & (nearest - 1):
        nearest &= nearest - 1
    while u64(cell + step) < u64(len(state)) and upwind[u32(cell)] & nearest:
        if state[u32(cell + step)] != _UNSEEN:
            break
        cell += step
    return cell


@inline
def _finish_row(
    table: Array,
    width: int,
    upwind: Array,
    state: Array,
    finished: Array,
    done: int,
    cell: int,
    step: int,
) -> int:
    """Finish cell after cell, for as long as all that is upwind of them is. Return `done`."""
    while u64(cell) < u64(len(state)) and state[u32(cell)] == _UNSEEN:
        mask, signs, most = i64(upwind[u32(cell)]), 0, -1
        while mask:
            seen = state[u32(table[u64(width * cell + lowest_bit(mask))])]
            signs, most, mask = signs | seen, max(most, seen), mask & (mask - 1)
        if signs < 0:
            break
        state[u32(cell)], finished[u64(done)] = most + 1, cell
        cell, done = cell + step, done + 1
    return done


@kernel
def _search(
    table: Array,
    slots: tuple,
    upwind: Array,
    state: Array,
    frames: Array,
    pending: Array,
    finished: Array,
    done: int,
    cycles: Array,
) -> int:
    """An open cell's state is −2 − its index, so a lower state is a later visit.

    A cell that is its own component, as nearly all are, never touches the stack of pending cells.
    """
    width, waiting, count, depth, pause = len(slots), 0, 0, 0, 0
    for start in range(len(state)):
        if state[start] != _UNSEEN:
            continue
        cell, mask, level, low, visit = start, i64(upwind[start]), 0, -2, -2
        state[start] = visit
        while True:
            while mask:
                other = i64(table[u64(width * cell + lowest_bit(mask))])
                seen = state[u64(other)]
                mask &= mask - 1
                if seen == _UNSEEN and abs(other - cell) == 1:
                    pause -= 1  # after a failure, for as long as it took, which keeps this linear
                    if pause < 0:
                        step = other - cell
                        far = _row_end(upwind, state, other, step)
                        done = _finish_row(table, width, upwind, state, finished, done, far, -step)
                        seen = state[u64(other)]
                        pause = abs(far - cell) * (seen < 0)
                if seen >= 0:
                    level = max(level, seen + 1)
                elif seen == _UNSEEN:
                    frames[u64(depth), 0], frames[u64(depth), 1] = cell, mask
                    frames[u64(depth), 2], frames[u64(depth), 3] = level, low
                    depth, visit = depth + 1, visit - 1
                    cell, mask, level, low = other, i64(upwind[u64(other)]), 0, visit
                    state[u64(cell)] = visit
                else:
                    low = max(low, seen)
            own = state[u64(cell)]
            if low == own:
                first = done
                while waiting and state[u32(pending[u64(waiting - 1)])] < own:
                    waiting -= 1
                    state[u32(pending[waiting])], finished[done] = level, pending[waiting]
                    done += 1
                state[u64(cell)], finished[u64(done)] = level, cell
                done, level = done + 1, level + 1
                if done > first + 1:
                    cycles[count, 0], cycles[count, 1], count = first, done, count + 1
                done = _finish_row(table, width, upwind, state, finished, done, cell + 1, 1)
            else:
                pending[waiting], waiting = cell, waiting + 1
            if depth == 0:
                break
            depth -= 1
            cell, mask = i64(frames[u64(depth), 0]), i64(frames[u64(depth), 1])
            level, low = max(level, frames[u64(depth), 2]), max(low, frames[u64(depth), 3])
    return count


@inline
def _height(table: Array, width: int, cell: int, mask: int, heights: Array) -> int:
    most = -1
    while mask:
        most = max(most, heights[u32(table[u64(width * cell + lowest_bit(mask))])])
        mask &= mask - 1
    return most + 1


@kernel
def _climb(
    table: Array,
    slots: tuple,
    downwind: Array,
    finished: Array,
    cycles: Array,
    scattered: bool,
    heights: Array,
) -> None:
    """A component's own cells are still at −1 when its height is taken, so they do not count."""
    width, end = len(slots), len(finished)
    for cycle in range(len(cycles) - 1, -2, -1):
        first, last = (cycles[cycle, 0], cycles[cycle, 1]) if cycle >= 0 else (0, 0)
        for step in range(end - 1, last - 1, -1):
            cell = finished[u64(step)]
            mask, height = i64(downwind[u32(cell)]), 0
            if scattered:  # so are the masks, and it is cheaper to read every slot than to branch
                coming = finished[u64(max(step - _AHEAD, 0))]
                prefetch(table, width * coming)
                prefetch(downwind, coming)
                for slot in range(width):
                    other = u32(table[u64(width * cell + slot)])
                    height = max(height, (heights[other] + 1) & -(mask >> slot & 1))
            else:
                height = _height(table, width, cell, mask, heights)
            heights[u32(cell)] = height
        height, end = 0, first
        for step in range(first, last):
            cell = finished[step]
            height = max(height, _height(table, width, cell, i64(downwind[cell]), heights))
        for step in range(first, last):
            heights[finished[step]] = height
