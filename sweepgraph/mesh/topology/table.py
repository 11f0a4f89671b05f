"""The table of neighbours as a CPU takes it: rows of a few columns, with a mask's bit for each."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, Int32Array, UInt32Array, offsets_of, ranges
from ...base.limits import MAX_INDEX, check_limit
from ...runtime.jit import i64, inline, kernel, u32

MASK_BITS = 8
_WIDTHS = 4, 6, MASK_BITS


class NeighbourTable(NamedTuple):
    """Row r is the cell's at place r. A *wide* cell goes on in a chain of rows behind all those.

    The lengths of the two tuples are part of the type. So they are compiled in, and a mesh without
    wide cells pays nothing for them.
    """

    places: Int32Array
    ends: UInt32Array
    steady: BoolArray
    following: Int32Array  # by row: the next in its chain, or 0
    owners: Int32Array  # by row: its cell's place
    columns: tuple[int, ...]  # as long as a row
    chained: tuple[int, ...]  # empty if there are no chains, and so are the two arrays above

    @property
    def rows(self) -> int:
        return len(self.places) // len(self.columns)


@inline
def next_row(table: NeighbourTable, row: int) -> int:
    return i64(table.following[u32(row)]) if len(table.chained) else 0


@inline
def owner_of(table: NeighbourTable, row: int) -> int:
    return i64(table.owners[u32(row)]) if len(table.chained) else i64(row)


def chained_table(
    offsets: Int32Array, places: Int32Array, ends: UInt32Array, steady: BoolArray
) -> NeighbourTable:
    """Take the width with the least work, where a further row costs as much as eight columns."""
    degrees = np.diff(offsets)
    cells = len(offsets) - 1
    tally = np.bincount(degrees)
    further = {w: int(tally[1:] @ (np.arange(len(tally) - 1) // w)) for w in _WIDTHS}
    width = min(_WIDTHS, key=lambda w: w * cells + (w + 8) * further[w])
    check_limit(width * (cells + further[width]), MAX_INDEX, "entries for the cells' neighbours")

    wide = np.flatnonzero(degrees > width).astype(np.int32)
    counts = (degrees[wide] - 1) // width
    firsts = cells + offsets_of(counts)[:-1]
    owners = np.concatenate([np.arange(cells, dtype=np.int32), np.repeat(wide, counts)])
    following = np.zeros_like(owners)
    following[wide] = firsts
    inner = ranges(firsts, counts - 1)
    following[inner] = inner + 1
    spare = np.repeat(owners, width), np.zeros(width * len(owners), np.uint32)
    table = NeighbourTable(*spare, steady, following, owners, (0,) * width, (0,))
    _deal_entries(offsets, places, ends, table)
    return table


@kernel
def _deal_entries(
    offsets: Int32Array, places: Int32Array, ends: UInt32Array, table: NeighbourTable
) -> None:
    width = len(table.columns)
    for place in range(len(offsets) - 1):
        row = place
        column = 0
        for listed in range(offsets[place], offsets[place + 1]):
            if column == width:
                row = next_row(table, row)
                column = 0
            entry = u32(width * row + column)
            table.places[entry], table.ends[entry] = places[u32(listed)], ends[u32(listed)]
            column += 1
