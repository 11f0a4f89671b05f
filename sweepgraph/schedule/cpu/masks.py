"""An ordinate's graph as two bytes per cell: a bit for each downwind and each upwind column."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Int64Array, UInt8Array, UInt32Array
from ...mesh.topology.neighbours import Neighbours
from ...mesh.topology.table import NeighbourTable, owner_of
from ...runtime.jit import kernel, prefetch, u32
from ...runtime.threads import Workers

_TILE = 256
# By flow, plus 4 in a face's second cell: bit 0 if the column is downwind, and bit 8 if upwind.
_BITS = np.array([0, 0x001, 0x100, 0x101, 0, 0x100, 0x001, 0x101])


def column_masks(
    neighbours: Neighbours, flow: UInt8Array, rows: Sequence[int], workers: Workers
) -> UInt8Array:
    """Return, for these rows of the flow, (2, rows of the table) bytes each."""
    table = neighbours.table
    masks = np.zeros((len(rows), 2, table.rows), np.uint8)
    words = np.empty(flow.shape[1], np.uint32)

    def gather(begin: int, end: int, out: Array) -> None:
        seen, quartets = (np.zeros((n, _TILE), np.uint32) for n in (len(table.columns), 2))
        _gather_masks(begin, end, table, words, seen, quartets, out)

    if not len(words):
        return masks
    if len(rows) == 1:
        return lone_masks(neighbours, flow[rows[0]])[None]
    for first in range(0, len(rows), 16):
        workers.split(len(words), _interleave, flow, np.array(rows[first : first + 16]), words)
        workers.split(table.rows, gather, masks[first : first + 16])
    return masks


def lone_masks(neighbours: Neighbours, flow: UInt8Array) -> UInt8Array:
    """`column_masks` for one ordinate, for which packing would not pay."""
    masks = np.zeros((2, neighbours.table.rows), np.uint8)
    if len(flow):
        _gather_lone(neighbours.table, flow, masks)
    return masks


@kernel
def _gather_lone(table: NeighbourTable, flow: UInt8Array, masks: UInt8Array) -> None:
    places = table.places
    ends = table.ends
    width = len(table.columns)
    last = len(ends) - 1
    for place in range(masks.shape[1]):
        both = 0
        for column in range(width):
            entry = u32(width * place + column)
            prefetch(flow, ends[u32(min(entry + 128, last))] >> 1)
            case = flow[u32(ends[entry] >> 1)] | (ends[entry] & 1) << 2
            both |= (_BITS[u32(case)] * (places[entry] != owner_of(table, place))) << column
        masks[0, place] = both
        masks[1, place] = both >> 8


@kernel
def _interleave(
    begin: int, end: int, flow: UInt8Array, rows: Int64Array, words: UInt32Array
) -> None:
    """Pack 16 ordinates into a word per face, so that one cache miss serves them all.

    Ordinate 4q + b has the bits 2q and 2q + 1 of byte b.
    """
    for first in range(begin, end, 8 * _TILE):
        packed = words[first : min(first + 8 * _TILE, end)]
        for ordinate in range(len(rows)):
            bits = flow[rows[ordinate], first:]
            shift = u32(8 * (ordinate % 4) + ordinate // 4 * 2)
            earlier = u32(0xFFFFFFFF if ordinate else 0)
            for i in range(len(packed)):
                packed[i] = packed[i] & earlier | u32(bits[i]) << (shift & 31)


@kernel
def _gather_masks(
    begin: int,
    end: int,
    table: NeighbourTable,
    words: UInt32Array,
    seen: UInt32Array,
    quartets: UInt32Array,
    masks: UInt8Array,
) -> None:
    """Only the first loop is scalar. It turns each word so that its even bits mean downwind."""
    places, ends = table.places, table.ends
    width = len(table.columns)
    even = 0x55555555
    last = len(ends) - 1
    for first in range(begin, end, _TILE):
        count = min(_TILE, end - first)
        for i in range(count):
            for column in range(width):
                entry = width * (first + i) + column
                prefetch(words, ends[u32(min(entry + 128, last))] >> 1)
                word = words[u32(ends[u32(entry)] >> 1)]
                second = ends[u32(entry)] & 1
                word = word >> second & even | word << second & even << 1
                seen[column, i] = word * (places[u32(entry)] != owner_of(table, first + i))
        for ordinate in range(len(masks)):
            for way in range(2):
                quartet = quartets[way]
                out = masks[ordinate, way, first:]
                if ordinate % 4 == 0:
                    shift = (ordinate // 2 + way) & 7
                    for i in range(_TILE):
                        bits = 0
                        for column in range(width):
                            bits |= (seen[column, i] >> shift & 0x01010101) << column
                        quartet[i] = bits
                for i in range(count):
                    out[i] = quartet[i] >> (8 * ordinate & 31)
