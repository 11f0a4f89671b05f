"""The condensed DAG, straight from the table of neighbours and a byte per cell.

Each cell's targets are sorted in the order of places, where its neighbours are close by. Only then
are they copied in the order of labels, at one cache miss a cell.
"""

import numpy as np

from ...base.arrays import Int32Array, Int64Array, UInt8Array
from ...base.jit import kernel, prefetch, u32, u64
from ...mesh.topology.neighbours import Neighbours
from .numbering import Cycles, Numbering, gather

_NONE = 2**31 - 1
_TILE = 256


def masked_dag(
    neighbours: Neighbours, downwind: UInt8Array, numbering: Numbering, cycles: Cycles
) -> tuple[Int32Array, Int32Array]:
    labels, slots = gather(numbering.labels, neighbours.cell_at), (0,) * neighbours.width
    rows, tile = np.empty_like(neighbours.places), np.full(len(slots) * _TILE, _NONE, np.int32)
    _sort_targets(neighbours.places, slots, downwind, labels, tile, rows)

    # The few components of several cells are merged here, and the kernel copies them in.
    members = neighbours.place_of[cycles.cells]
    sources, targets = labels[members, None], rows.reshape(-1, len(slots))[members]
    keys = sources.astype(np.int64) << 32 | np.where(targets == sources, _NONE, targets)
    keys = np.append(np.sort(keys, axis=None), _NONE << 32)

    leaders = numbering.order
    if len(members):
        leaders = gather(leaders, numbering.component_offsets[:-1])
    offsets = np.empty(len(leaders) + 1, np.int32)
    edges = np.empty(int(np.bitwise_count(downwind).sum()) + len(slots), np.int32)
    _list(rows, slots, gather(neighbours.place_of, leaders), keys, offsets, edges)
    return offsets, edges[: offsets[-1]]


@kernel
def _sort_columns(tile: Int32Array) -> bool:
    """Sort all the cells of a tile at once. Then blank any repeats, and say if there were some."""
    width, repeats = len(tile) // _TILE, False
    for turn in range(width):  # odd-even transposition
        for slot in range(turn % 2, width - 1, 2):
            pair = tile[slot * _TILE :]
            for i in range(_TILE):
                low, high = pair[i], pair[_TILE + i]
                pair[i], pair[_TILE + i] = min(low, high), max(low, high)
    for i in range(len(tile) - _TILE):
        repeated = (tile[i] == tile[_TILE + i]) & (tile[i] != _NONE)
        tile[i], repeats = _NONE if repeated else tile[i], repeats | repeated
    return repeats


@kernel
def _sort_targets(
    table: Int32Array,
    slots: tuple,
    downwind: UInt8Array,
    labels: Int32Array,
    tile: Int32Array,
    rows: Int32Array,
) -> None:
    """Fill each cell's row with its downwind labels, ascending and distinct, and then `_NONE`."""
    width = len(slots)
    for first in range(0, len(labels), _TILE):
        count, masks = min(_TILE, len(labels) - first), downwind[first:]
        neighbours, out = table[width * first :], rows[width * first :]
        for i in range(count):
            for slot in range(width):
                tile[slot * _TILE + i] = labels[u32(neighbours[width * i + slot])]
        for slot in range(width):
            column = tile[slot * _TILE :]
            for i in range(count):
                column[i] = column[i] if masks[i] & 1 << slot else _NONE
        while _sort_columns(tile):
            pass
        for i in range(count):
            for slot in range(width):
                out[width * i + slot] = tile[slot * _TILE + i]


@kernel
def _list(
    rows: Int32Array,
    slots: tuple,
    places: Int32Array,
    keys: Int64Array,
    offsets: Int32Array,
    edges: Int32Array,
) -> None:
    """A whole row is copied, without branches. The next overwrites what was padding."""
    width, count, key, last = len(slots), 0, 0, len(places) - 1
    for label in range(len(places)):
        coming = width * places[u32(min(label + 24, last))]
        prefetch(rows, coming)
        prefetch(rows, coming + width - 1)
        offsets[label] = count
        if keys[u32(key)] >> 32 == label:
            while keys[key] >> 32 == label:
                edges[count] = keys[key] & _NONE
                count += (edges[count] != _NONE) & (keys[key] != keys[key + 1])
                key += 1
            continue
        start = count
        for slot in range(width):
            target = rows[u64(width * places[label] + slot)]
            edges[u64(start + slot)] = target
            count += target != _NONE
    offsets[len(places)] = count
