"""The condensed DAG, straight from the table of neighbours and a byte per cell."""

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array
from ..base.jit import kernel, prefetch, registers, u32
from ..graph.neighbours import Neighbours
from .numbering import Cycles, Numbering, gather

_NONE = 2**31 - 1


def masked_dag(
    neighbours: Neighbours, downwind: UInt8Array, numbering: Numbering, cycles: Cycles
) -> tuple[Int32Array, Int32Array]:
    table, labels = neighbours.table, gather(numbering.labels, neighbours.cell_at)
    leaders = numbering.order
    if len(cycles.cells):
        leaders = gather(leaders, numbering.component_offsets[:-1])
    places = gather(neighbours.place_of, leaders)

    # The few components of several cells are listed here, and the kernel copies them in.
    members = neighbours.place_of[cycles.cells]
    sources = np.repeat(labels[members].astype(np.int64), neighbours.width)
    targets = labels[table[members]].ravel()
    leaving = (downwind[members, None] >> np.arange(neighbours.width) & 1).ravel()
    keys = np.sort(sources << 32 | np.where(leaving & (targets != sources), targets, _NONE))
    keys = np.append(keys, _NONE << 32)

    offsets = np.empty(len(places) + 1, np.int32)
    edges = np.empty(int(np.bitwise_count(downwind).sum()) + neighbours.width, np.int32)
    _list(
        table.reshape(-1), (0,) * neighbours.width, downwind, labels, places, keys, offsets, edges
    )
    return offsets, edges[: offsets[-1]]


@kernel
def _list(
    table: Array,
    slots: tuple,
    downwind: Array,
    labels: Array,
    places: Array,
    keys: Array,
    offsets: Array,
    edges: Array,
) -> None:
    """A tuple's length is part of its type, so the loops over `slots` unroll without branches."""
    width, found = len(slots), registers()
    count, key, last = 0, 0, len(places) - 1
    for label in range(len(places)):
        coming = places[u32(min(label + 24, last))]
        prefetch(table, width * coming)
        prefetch(downwind, coming)
        offsets[label] = count
        if keys[u32(key)] >> 32 == label:
            while keys[key] >> 32 == label:
                edges[count] = keys[key] & _NONE
                count += (edges[count] != _NONE) & (keys[key] != keys[key + 1])
                key += 1
            continue
        place = places[label]
        for slot in range(width):
            shut = (downwind[u32(place)] >> slot & 1) - 1
            found[slot] = (labels[u32(table[u32(width * place + slot)])] | shut) & _NONE
        for turn in range(width):  # odd-even transposition sort
            for pair in range(width // 2):
                i = 2 * pair + turn % 2
                if i + 1 < width:
                    found[i], found[i + 1] = (
                        min(found[i], found[i + 1]),
                        max(found[i], found[i + 1]),
                    )
        previous = _NONE
        for slot in range(width):
            edges[u32(count)] = found[slot]
            count += (found[slot] != _NONE) & (found[slot] != previous)
            previous = found[slot]
    offsets[len(places)] = count
