"""Tarjan's algorithm on a table of neighbours and a byte per cell: the fast path on a CPU.

It searches upwind, so a component's level is known the moment it is complete.

A depth-first search waits on every load and mispredicts often. So a cell whose upwind neighbours
are all finished is finished without one where that is cheap: by peeling, and along structured rows.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Int32Array, UInt8Array
from ...mesh.topology.neighbours import Neighbours
from ...mesh.topology.table import NeighbourTable, next_row, owner_of
from ...runtime.jit import i64, kernel, lowest_bit, prefetch, u32, u64
from .rows import UNSEEN, Progress, finish_row, row_end

AHEAD = 128  # cells whose loads are started early


@dataclass(frozen=True)
class Components:
    """What a search has found. Cells are given by their places."""

    levels: Int32Array  # of each cell's component
    peeled: Int32Array  # the cells that no cycle is upwind of, upwind first
    searched: Int32Array  # the others, upwind first; see `finish_row` for negative entries
    cycles: Int32Array  # (cycles, 2): the spans of `searched` that are one component


def upwind_components(neighbours: Neighbours, masks: UInt8Array) -> Components:
    """Find one flow's components and their levels.

    `masks` has the downwind and upwind columns. Peeling pays unless the cells are in rows.
    """
    downwind, upwind = masks
    cells = len(neighbours)
    table = neighbours.table
    peeled = 0
    state = np.full(cells, UNSEEN, np.int32)
    order = np.empty(cells + AHEAD + 1, np.int32)
    if not neighbours.in_rows:
        reached = np.empty_like(table.places)
        peeled = _peel(table, downwind, upwind_counts(table, upwind, cells), state, reached, order)
    left = cells - peeled
    entries = 0
    count = 0
    searched = order[peeled:]
    cycles = np.empty((left // 2, 2), np.int32)
    if left:
        stacks = np.empty((left, 4), np.int32), np.empty(left, np.int32)
        entries, count = _search(table, Progress(upwind, state, searched), *stacks, cycles)
    return Components(state, order[:peeled], searched[:entries], cycles[:count].copy())


def upwind_counts(table: NeighbourTable, upwind: UInt8Array, cells: int) -> Array:
    counts: Array = np.bitwise_count(upwind)
    if table.chained:
        counts = counts.astype(np.int32)
        np.add.at(counts[:cells], table.owners[cells:], counts[cells:].copy())
    return counts[:cells]


@kernel
def _peel(
    table: NeighbourTable,
    downwind: UInt8Array,
    waiting: Array,
    state: Int32Array,
    reached: Int32Array,
    queue: Int32Array,
) -> int:
    """Finish, level by level and without branches, all that no cycle is upwind of."""
    places = table.places
    width = len(table.columns)
    head = u64(0)
    tail = u64(0)
    level = 0
    for cell in range(len(waiting)):
        queue[tail] = cell
        tail += u64(waiting[cell] == 0)
    while head < tail:
        first = head
        head = tail
        edges = u64(0)
        for entry in range(first, head):
            coming = queue[entry + u64(AHEAD)]
            prefetch(places, width * coming)
            prefetch(downwind, coming)
            prefetch(state, coming)
            row = i64(u32(queue[entry]))
            state[u64(row)] = level
            while True:
                mask = downwind[u64(row)]
                for column in range(width):
                    reached[edges] = places[u64(width * row + column)]
                    edges += u64(mask >> column & 1)
                row = next_row(table, row)
                if not row:
                    break
        for edge in range(edges):
            cell = u32(reached[edge])
            left = waiting[cell] - 1
            waiting[cell] = left
            queue[tail] = cell
            tail += u64(left == 0)
        level += 1
    return tail


@kernel
def _search(
    table: NeighbourTable,
    progress: Progress,
    frames: Int32Array,
    pending: Int32Array,
    cycles: Int32Array,
) -> tuple[int, int]:
    """Search depth first. Return how many entries of `finished` and rows of `cycles` are filled.

    A cell's state is `UNSEEN`; or its level, once its component is finished; or, while it is open,
    its `visit`. Visits count down from −2, so of two open cells the older has the larger state.

    For the `cell` at hand, `mask` has the upwind columns of `row` that are yet to be looked at.
    `level` is one more than the highest finished level upwind of all that was searched from it, and
    `low` is the oldest open cell that this search has reached. `frames` holds those four for each
    cell on the path to it. A cell that reaches none older is the root of a component: it, and the
    younger of the `pending` cells, are then finished at that level. So every cell is in `finished`
    after all that is upwind of it. One that is its own component, as most are, is never pending.
    """
    places = table.places
    upwind, state, finished = progress
    width = len(table.columns)
    done = 0
    waiting = 0
    count = 0
    depth = 0
    pause = 0
    for start in range(len(state)):
        if state[start] != UNSEEN:
            continue
        cell = start
        mask = i64(upwind[start])
        level = 0
        low = -2
        visit = -2
        row = cell
        state[start] = visit
        while True:
            while mask:
                other = i64(places[u64(width * row + lowest_bit(mask))])
                seen = state[u64(other)]
                mask &= mask - 1
                if seen == UNSEEN and abs(other - cell) == 1:
                    pause -= 1  # after a failure, for as long as it took, which keeps this linear
                    if pause < 0:
                        step = other - cell
                        far = row_end(upwind, state, other, step)
                        done = finish_row(table, progress, done, far, -step)
                        seen = state[u64(other)]
                        pause = abs(far - cell) * (seen < 0)
                if seen >= 0:
                    level = max(level, seen + 1)
                elif seen == UNSEEN:
                    frames[u64(depth), 0] = row
                    frames[u64(depth), 1] = mask
                    frames[u64(depth), 2] = level
                    frames[u64(depth), 3] = low
                    depth += 1
                    visit -= 1
                    cell = other
                    mask = i64(upwind[u64(other)])
                    level = 0
                    low = visit
                    row = cell
                    state[u64(cell)] = visit
                else:
                    low = max(low, seen)
            row = next_row(table, row)
            if row:  # a cell of many faces has further rows
                mask = i64(upwind[u64(row)])
                continue
            own = state[u64(cell)]
            if low == own:  # a root
                first = done
                while waiting and state[u32(pending[u64(waiting - 1)])] < own:
                    waiting -= 1
                    state[u32(pending[waiting])], finished[done] = level, pending[waiting]
                    done += 1
                state[u64(cell)] = level
                finished[u64(done)] = cell
                done += 1
                level += 1
                if done > first + 1:
                    cycles[count, 0] = first
                    cycles[count, 1] = done
                    count += 1
                done = finish_row(table, progress, done, cell + 1, 1)
            else:
                pending[waiting] = cell
                waiting += 1
            if depth == 0:
                break
            depth -= 1  # back to the cell downwind, which takes over `level` and `low`
            row, mask = i64(frames[u64(depth), 0]), i64(frames[u64(depth), 1])
            cell = owner_of(table, row)
            level, low = max(level, frames[u64(depth), 2]), max(low, frames[u64(depth), 3])
    return done, count
