"""A sweep for one thread: tile by tile, and within a tile in passes over it.

A pass takes the cells by *rank*: by which of their faces are outflow, and then by where they are
stored. Successive cells are then independent and take the same branches, so a CPU overlaps their
cache misses. A cell whose upwind neighbour has a higher rank waits for the next pass.
"""

import numpy as np

from ...base.arrays import Int32Array, Int64Array, UInt8Array, frozen, ranges
from ...graph.csr import Rows
from ...runtime.jit import i64, kernel, prefetch, u32
from ..cpu.numbering import gather
from ..results import Schedule

_PASS_BITS = 10  # a tile with more passes runs into the next, which is still valid
_PATTERN_BITS = 6


def outflow_patterns(
    cells: int, face_cells: Int32Array, face_local: Int32Array, flow: UInt8Array, backwards: bool
) -> UInt8Array:
    patterns = np.zeros(cells, np.uint8)
    _mark_outflow(face_cells, frozen(face_local), flow, int(backwards), patterns)
    return patterns


def serial_order(
    schedule: Schedule,
    tiles: Int32Array,
    patterns: UInt8Array,
    storage: tuple[Int32Array, Int32Array],
    backwards: bool,
) -> Int32Array:
    """Order the cells for a sweep on one thread, tile by tile.

    `storage` is the cells as they are stored, and their places there.

    `backwards` gives the sweep of the opposite flow, whose tiles and patterns these then are.
    """
    stored, places = storage
    offsets = schedule.component_offsets
    place_bits = len(stored).bit_length()
    rank_bits = place_bits + min(_PATTERN_BITS, 62 - 2 * place_bits)
    keys = np.empty(len(offsets) - 1, np.int64)
    _first_keys(schedule.labels, tiles, patterns, places, place_bits, rank_bits, keys)
    assert schedule.dag_offsets is not None and schedule.dag_targets is not None
    _raise_keys(Rows(schedule.dag_offsets, schedule.dag_targets), backwards, rank_bits, keys)
    keys.sort()
    cells = gather(stored, keys.astype(np.int32) & (1 << place_bits) - 1)
    if not schedule.has_cycles:
        return cells
    components = gather(schedule.labels, cells)
    return schedule.order[ranges(offsets[components], np.diff(offsets)[components])]


@kernel
def _mark_outflow(
    face_cells: Int32Array,
    face_local: Int32Array,
    flow: UInt8Array,
    backwards: int,
    patterns: UInt8Array,
) -> None:
    for face in range(len(flow)):
        for end in range(2):
            bit = (flow[face] >> (end ^ backwards) & 1) << (face_local[face, end] & 7)
            patterns[u32(face_cells[face, end])] |= bit


@kernel
def _first_keys(
    labels: Int32Array,
    tiles: Int32Array,
    patterns: UInt8Array,
    places: Int32Array,
    place_bits: int,
    rank_bits: int,
    keys: Int64Array,
) -> None:
    """A key is a tile, a pass and a rank. A component has its smallest cell's."""
    for cell in range(len(labels) - 1, -1, -1):
        prefetch(keys, labels[max(cell - 32, 0)])
        rank = (i64(patterns[cell]) << place_bits | places[cell]) & ((1 << rank_bits) - 1)
        keys[u32(labels[cell])] = i64(tiles[cell]) << (_PASS_BITS + rank_bits) | rank


@kernel
def _raise_keys(dag: Rows, backwards: bool, rank_bits: int, keys: Int64Array) -> None:
    """Put each component off to the first pass in which it comes after all that is upwind."""
    offsets, targets = dag
    ranks = (1 << rank_bits) - 1
    last = len(keys) - 1
    for step in range(len(keys)):
        own = u32(last - step if backwards else step)
        for edge in range(u32(offsets[own]), u32(offsets[own + u32(1)])):
            other = u32(targets[edge])
            earlier, later = (other, own) if backwards else (own, other)
            before, key = keys[earlier], keys[later]
            same_pass = before & ~ranks | key & ranks
            keys[later] = max(key, same_pass + (i64(same_pass < before) << rank_bits))
