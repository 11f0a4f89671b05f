"""Helpers that let the masked kernels run along the rows of a structured mesh.

In a *stretch* of consecutive cells, the neighbours are the same distances away, and the same ones
are upwind. Those distances stay in registers, so the table is not read at all.
"""

from typing import NamedTuple

from ...base.arrays import Int32Array, UInt8Array
from ...mesh.topology.table import NeighbourTable, next_row
from ...runtime.jit import i64, inline, lowest_bit, u32, u64

UNSEEN = -1


class Progress(NamedTuple):
    """A search under way. The first two are by place."""

    upwind: UInt8Array
    state: Int32Array
    finished: Int32Array


@inline
def beyond(
    table: NeighbourTable, masks: UInt8Array, cell: int, values: Int32Array
) -> tuple[int, bool]:
    """Return one more than the highest value in a cell's open columns, and if none was negative."""
    width = len(table.columns)
    row = i64(cell)
    most = -1
    signs = 0
    while True:
        mask = i64(masks[u64(row)])
        while mask:
            value = values[u32(table.places[u64(width * row + lowest_bit(mask))])]
            most = max(most, value)
            signs |= value
            mask &= mask - 1
        row = next_row(table, row)
        if not row:
            return most + 1, signs >= 0


@inline
def _distances(places: Int32Array, width: int, cell: int, mask: int) -> tuple[int, int, int]:
    """Return how far the cells in one to three columns are. For other masks, return zeros."""
    second = mask & (mask - 1) or mask
    third = second & (second - 1) or second
    if not mask or third & (third - 1):
        return 0, 0, 0
    row = width * cell
    return (
        places[u64(row + lowest_bit(mask))] - cell,
        places[u64(row + lowest_bit(second))] - cell,
        places[u64(row + lowest_bit(third))] - cell,
    )


@inline
def row_end(upwind: UInt8Array, state: Int32Array, cell: int, step: int) -> int:
    """Guess where a row of cells, each upwind of the last, ends. The last column is the nearest."""
    nearest = i64(upwind[u32(cell)])
    while nearest & (nearest - 1):
        nearest &= nearest - 1
    while u64(cell + step) < u64(len(state)) and upwind[u32(cell)] & nearest:
        if state[u32(cell + step)] != UNSEEN:
            break
        cell += step
    return cell


@inline
def finish_row(table: NeighbourTable, progress: Progress, done: int, cell: int, step: int) -> int:
    """Finish cell after cell, for as long as all that is upwind of them is. Return `done`.

    A stretch enters `finished` as its first cell and then the complement of its last.
    """
    places = table.places
    steady = table.steady
    upwind, state, finished = progress
    width = len(table.columns)
    ahead = int(step > 0)
    while u64(cell) < u64(len(state)) and state[u32(cell)] == UNSEEN:
        mask = i64(upwind[u32(cell)])
        first = cell
        level, ready = beyond(table, upwind, cell, state)
        if not ready:
            break
        state[u32(cell)] = level
        finished[u64(done)] = cell
        done += 1
        a, b, c = _distances(places, width, cell, mask)
        while steady[u64(cell + ahead)] and upwind[u64(cell + step)] == mask:
            cell += step
            x, y, z = state[u64(cell + a)], state[u64(cell + b)], state[u64(cell + c)]
            if x | y | z < 0 or state[u64(cell)] != UNSEEN:
                cell -= step
                break
            state[u64(cell)] = max(x, y, z) + 1
        if cell != first:
            finished[u64(done)] = ~cell
            done += 1
        cell += step
    return done


@inline
def climb_stretch(
    table: NeighbourTable, downwind: UInt8Array, heights: Int32Array, cell: int, first: int
) -> None:
    """Find the heights of a stretch, from its last cell back to, but without, its first."""
    places = table.places
    width = len(table.columns)
    step = 1 if first > cell else -1
    while cell != first:
        mask = i64(downwind[u64(cell)])
        heights[u64(cell)], _ = beyond(table, downwind, cell, heights)
        a, b, c = _distances(places, width, cell, mask)
        cell += step
        while a and cell != first and downwind[u64(cell)] == mask:
            x, y, z = heights[u64(cell + a)], heights[u64(cell + b)], heights[u64(cell + c)]
            heights[u64(cell)] = max(x, y, z) + 1
            cell += step
