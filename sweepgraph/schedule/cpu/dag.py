"""The condensed DAG, straight from the table of neighbours and a byte per cell.

Each cell's targets are sorted in the order of places, where its neighbours are close by, and are
stored as a row under its label. Nothing waits for those scattered stores. The rows are then closed
up in one sequential pass.
"""

import numpy as np

from ...base.arrays import Int32Array, Int64Array, UInt8Array
from ...mesh.topology.neighbours import Neighbours
from ...mesh.topology.table import NeighbourTable, owner_of
from ...runtime.jit import count_bits, i64, kernel, prefetch, u32, u64
from .numbering import Cycles, gather

_NONE = 2**31 - 1
_TILE = 256


def masked_dag(
    neighbours: Neighbours,
    downwind: UInt8Array,
    labels_by_cell: Int32Array,
    components: int,
    cycles: Cycles,
) -> tuple[Int32Array, Int32Array]:
    """Return the graph of the components, from the masks of downwind neighbours."""
    table = neighbours.table
    width = len(table.columns)
    labels = gather(labels_by_cell, neighbours.cell_at)
    tile = np.full(width * _TILE, _NONE, np.int32)
    rows = np.empty(width * components, np.int32)
    most = _sort_targets(table, downwind, labels, tile, rows)

    # Components of several cells, and wide cells, are sorted here. The kernel copies them in.
    spilt = neighbours.place_of[cycles.cells]
    if table.chained:
        further = np.arange(len(labels), table.rows, dtype=np.int32)
        spilt = np.concatenate([spilt, table.owners[further], further])
    keys = np.empty((width + 1) * len(spilt) + 1, np.int64)
    keys = keys[: _list_leaving(table, downwind, labels, spilt, keys)]
    keys.sort()

    offsets = np.empty(components + 1, np.int32)
    edges = np.empty(most + len(keys) + width, np.int32)
    _close_up(rows, table.columns, keys, offsets, edges)
    return offsets, edges[: offsets[-1]]


@kernel
def _list_leaving(
    table: NeighbourTable,
    downwind: UInt8Array,
    labels: Int32Array,
    rows: Int32Array,
    keys: Int64Array,
) -> int:
    """List edges as source·2³² + target. Each row adds one to `_NONE`, so that its source shows."""
    width = len(table.columns)
    count = 0
    for row in rows:
        own = i64(labels[u64(owner_of(table, row))])
        for column in range(width):
            target = labels[u32(table.places[u64(width * row + column)])]
            keys[u64(count)] = own << 32 | target
            count += downwind[u32(row)] >> column & (target != own)
        keys[u64(count)] = own << 32 | _NONE
        count += 1
    keys[count] = _NONE << 32
    return count + 1


@kernel
def _sort_columns(tile: Int32Array) -> bool:
    """Sort all the cells of a tile at once. Then blank any repeats, and say if there were some."""
    width = len(tile) // _TILE
    repeats = False
    for turn in range(width):  # odd-even transposition
        for column in range(turn % 2, width - 1, 2):
            pair = tile[column * _TILE :]
            for i in range(_TILE):
                low = pair[i]
                high = pair[_TILE + i]
                pair[i] = min(low, high)
                pair[_TILE + i] = max(low, high)
    for i in range(len(tile) - _TILE):
        repeated = (tile[i] == tile[_TILE + i]) & (tile[i] != _NONE)
        tile[i] = _NONE if repeated else tile[i]
        repeats |= repeated
    return repeats


@kernel
def _sort_targets(
    table: NeighbourTable,
    downwind: UInt8Array,
    labels: Int32Array,
    tile: Int32Array,
    rows: Int32Array,
) -> int:
    """Fill each label's row with those downwind, ascending and distinct, and then `_NONE`.

    Return the number of edges between cells, which bounds that between components.
    """
    width = len(table.columns)
    edges = 0
    for first in range(0, len(labels), _TILE):
        count = min(_TILE, len(labels) - first)
        masks = downwind[first:]
        own = labels[first:]
        neighbours = table.places[width * first :]
        for i in range(count):
            prefetch(rows, width * own[i])
            for column in range(width):
                tile[column * _TILE + i] = labels[u32(neighbours[width * i + column])]
        for column in range(width):
            targets = tile[column * _TILE :]
            for i in range(count):
                targets[i] = targets[i] if masks[i] & 1 << column else _NONE
        for i in range(count):
            edges += count_bits(masks[i])
        while _sort_columns(tile):
            pass
        for i in range(count):
            start = u64(width * own[i])
            for column in range(width):
                rows[start + u64(column)] = tile[column * _TILE + i]
    return edges


@kernel
def _close_up(
    rows: Int32Array, columns: tuple, keys: Int64Array, offsets: Int32Array, edges: Int32Array
) -> None:
    """A whole row is copied, without branches. The next overwrites what was padding."""
    width = len(columns)
    count = u64(0)
    key = 0
    label = 0
    labels = len(offsets) - 1
    while label < labels:
        merged = min(keys[key] >> 32, labels)
        for single in range(u64(label), u64(merged)):
            offsets[single] = count
            start = count
            for column in range(width):
                target = rows[u64(width) * single + u64(column)]
                edges[start + u64(column)] = target
                count += u64(target != _NONE)
        offsets[merged] = count
        label = merged + 1
        while keys[key] >> 32 == merged:
            edges[count] = keys[key] & _NONE
            count += u64((edges[count] != _NONE) & (keys[key] != keys[key + 1]))
            key += 1
    offsets[labels] = count
