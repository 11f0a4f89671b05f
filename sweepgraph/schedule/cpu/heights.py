"""Heights of the components that a search has found: the levels of the opposite ordinate.

They take no second search, but one pass over the cells in the reverse of the order of finishing.
In that order all that is downwind of a component has its height before the component does, and a
cell without a height has −1. The searched cells go first, since no peeled cell is downwind of one.
"""

import numpy as np

from ...base.arrays import Int32Array, UInt8Array
from ...mesh.topology.neighbours import Neighbours
from ...mesh.topology.table import NeighbourTable, next_row
from ...runtime.jit import i64, kernel, prefetch, u32, u64
from .rows import beyond, climb_stretch
from .search import Components

_AHEAD = 48  # cells whose loads are started early


def component_heights(
    neighbours: Neighbours, downwind: UInt8Array, found: Components
) -> Int32Array:
    heights = np.full(len(neighbours), -1, np.int32)
    graph = neighbours.table, downwind
    if len(found.searched):
        _climb(*graph, found.searched, found.cycles, heights)
    if len(found.peeled):
        _climb_peeled(*graph, found.peeled, heights)
    return heights


@kernel
def _climb(
    table: NeighbourTable,
    downwind: UInt8Array,
    finished: Int32Array,
    cycles: Int32Array,
    heights: Int32Array,
) -> None:
    """Take in turn the single cells after a cycle, and that cycle. Entries from `end` on are done.

    A cycle's own cells are still at −1 when its height is taken, so they do not count. The last
    turn has an empty cycle, for the cells before the first.
    """
    end = len(finished)
    for cycle in range(len(cycles) - 1, -2, -1):
        first, last = (cycles[cycle, 0], cycles[cycle, 1]) if cycle >= 0 else (0, 0)
        for entry in range(end - 1, last - 1, -1):
            cell = finished[u64(entry)]
            if cell < 0:
                climb_stretch(table, downwind, heights, i64(~cell), finished[entry - 1])
            else:
                heights[u32(cell)], _ = beyond(table, downwind, cell, heights)
        height = 0
        end = first
        for entry in range(first, last):
            height = max(height, beyond(table, downwind, finished[entry], heights)[0])
        for entry in range(first, last):
            heights[finished[entry]] = height


@kernel
def _climb_peeled(
    table: NeighbourTable, downwind: UInt8Array, peeled: Int32Array, heights: Int32Array
) -> None:
    """These cells are scattered, so it is cheaper to read every column than to branch.

    A shut column reads the cell itself, which is in the cache and has no height yet.
    """
    places = table.places
    width = len(table.columns)
    for entry in range(len(peeled) - 1, -1, -1):
        coming = peeled[u64(max(entry - _AHEAD, 0))]
        prefetch(places, width * coming)
        prefetch(downwind, coming)
        prefetch(heights, coming)
        cell = u32(peeled[u64(entry)])
        shut = ~i64(downwind[cell])
        most = -1
        for column in range(width):
            other = i64(places[u64(width * cell + column)])
            if_shut = i64(shut << (63 - column)) >> 63  # −1 if the column is shut, and else 0
            most = max(most, heights[u32(other + ((i64(cell) - other) & if_shut))])
        if next_row(table, cell):
            most = beyond(table, downwind, cell, heights)[0] - 1
        heights[cell] = most + 1
