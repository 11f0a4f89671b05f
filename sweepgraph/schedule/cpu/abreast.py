"""The levels of up to 16 flows that are much alike, and of their opposites, in one search.

Each flow has a *lane*: a bit of each mask, and a place in each cell's vector of levels. The search
takes the cells in slabs across the mean direction, so a cell is finished for many lanes at once.
Its *visits*, each a cell and the lanes finished there, are a valid sweep of every lane. Taken
backwards they give the heights, which are the levels of the opposite flows.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    FloatArray,
    Int32Array,
    Int64Array,
    UInt8Array,
    UInt32Array,
    frozen,
    offsets_of,
)
from ...mesh.topology.neighbours import Neighbours
from ...runtime.jit import i64, inline, kernel, lowest_bit, prefetch, u32, u64
from ...runtime.lanes import load, masked, maximum, store
from .numbering import level_counts, lone_order, narrowest

LANES = 16
_WIDTH = (0,) * LANES
_TILE = 512
_DEEPEST = 20_000  # a search that goes further upwind is taken to be going round a cycle
_MOST_VISITS = 6  # for each cell, on average; with more, the flows are too unlike to gain
_TOO_HIGH = np.iinfo(np.uint16).max  # a lane's levels wrap round after this
_LEAST_LANES = 10
_LEAST_COSINE = 0.55  # between a lane's axis and the mean
_SLABS = 6  # times the cube root of the cells


def nearby_axes(directions: FloatArray) -> list[Array]:
    """Share the rows into groups of 16, by halving their axes across the widest spread."""
    axes = directions * np.where(directions[:, 2:] < 0, -1, 1)

    def halve(rows: Array) -> list[Array]:
        if len(rows) <= LANES:
            return [rows]
        arms = axes[rows] - axes[rows].mean(axis=0)
        widest = np.linalg.eigh(arms.T @ arms).eigenvectors[:, -1]
        rows = rows[np.argsort(arms @ widest)]
        cut = LANES * (math.ceil(len(rows) / LANES) // 2)
        return halve(rows[:cut]) + halve(rows[cut:])

    return halve(np.arange(len(axes)))


def go_abreast(directions: FloatArray) -> bool:
    """Whether these are enough, and their axes close enough, to gain by one search."""
    if len(directions) < _LEAST_LANES:
        return False
    return bool(abs(directions @ _mean_axis(directions)).min() >= _LEAST_COSINE)


def _mean_axis(directions: FloatArray) -> FloatArray:
    return np.linalg.eigh(directions.T @ directions).eigenvectors[:, -1]


def in_unit_ball(centres: FloatArray) -> Array:
    """Return the centres as (3, cells), moved and shrunk to fit."""
    columns = centres.T.copy()
    low = columns.min(axis=1)
    high = columns.max(axis=1)
    columns -= (low + high)[:, None] / 2
    columns /= math.dist(low, high) / 2 or 1
    return columns.astype(np.float32)


class _Graphs(NamedTuple):
    """The lanes' graphs, on a table of neighbours whose rows are not chained."""

    places: Int32Array
    open: Array  # beside `places`: the lanes in which that neighbour must be finished first
    columns: tuple[int, ...]  # as long as a row


class Abreast:
    """The scratch of one search at a time, which is about 90 bytes for each tetrahedron."""

    def __init__(self, neighbours: Neighbours, faces: int, centres: Array) -> None:
        """The `centres` are by place, from `in_unit_ball`."""
        cells = len(neighbours)
        places = neighbours.places
        columns = neighbours.table.columns
        self._neighbours = neighbours
        self._centres = centres
        self._words = np.empty(faces, np.uint32)
        self._upwind = _Graphs(places, np.empty(len(places), np.uint16), columns)
        self._downwind = _Graphs(places, np.empty(len(places), np.uint16), columns)
        self._visits = np.empty((_MOST_VISITS * cells + 1, 2), np.int32)
        room = np.empty(LANES * (cells + 1), np.uint16)
        aligned = -room.ctypes.data // room.itemsize % LANES
        self._levels = room[aligned : aligned + LANES * cells]

    def levels(
        self, flow: UInt8Array, rows: Int64Array, directions: FloatArray
    ) -> dict[int, list[Array]]:
        """Return by row the levels of the cells, and those of the opposite flow.

        A row that has a cycle or very many levels is left out. The rows' `directions` only steer.
        """
        table = self._neighbours.table
        axis = _mean_axis(directions)
        against = directions @ axis < 0  # these lanes get the opposite flow
        order = self._in_slabs(axis)
        _pack(flow, rows, against, self._words)
        _spread(self._words, table.ends, self._upwind, self._downwind.open)
        unfinished = np.full(len(order), 2 ** len(rows) - 1, np.uint16)
        path = np.empty((_DEEPEST, 2), np.int32)
        count, alive = _search(self._upwind, order, unfinished, path, self._visits, self._levels)
        if not alive:
            return {}
        levels = self._by_cell()
        _retrace(self._downwind, self._visits[:count], self._levels)
        heights = self._by_cell()
        found = {}
        for lane, row in enumerate(rows.tolist()):
            if alive >> lane & 1 and (highest := levels[lane].max()) < _TOO_HIGH:
                kind = narrowest(highest)  # the opposite flow has as many levels
                both = [each[lane].astype(kind, copy=False) for each in (levels, heights)]
                found[row] = both[::-1] if against[lane] else both
        return found

    def _in_slabs(self, axis: FloatArray) -> Int32Array:
        """Sort the places by their slab across the axis."""
        cells = len(self._neighbours)
        half = _SLABS * round(math.cbrt(cells)) // 2
        slabs = np.empty(cells, np.uint16)
        _find_slabs(self._centres, (half * axis).astype(np.float32), np.float32(half + 1), slabs)
        counts = level_counts(frozen(slabs), 2 * half + 2)
        return lone_order(frozen(slabs), offsets_of(counts, np.int32))

    def _by_cell(self) -> tuple[Array, ...]:
        place_of = self._neighbours.place_of
        lanes = tuple(np.empty(len(place_of), np.uint16) for _ in range(LANES))
        quartets = np.empty((LANES // 4, _TILE), np.uint64)
        _deal(self._levels.view(np.uint64), place_of, quartets, lanes)
        return lanes


@kernel
def _find_slabs(centres: Array, axis: Array, middle: float, slabs: Array) -> None:
    x, y, z = axis[0], axis[1], axis[2]
    for place in range(len(slabs)):
        slabs[place] = (
            middle + x * centres[0, place] + y * centres[1, place] + z * centres[2, place]
        )


@kernel
def _pack(flow: UInt8Array, rows: Int64Array, against: BoolArray, words: UInt32Array) -> None:
    """Give each face a word: the lanes that cross it forwards, and above them those going back."""
    for first in range(0, len(words), 4 * _TILE):
        packed = words[first : first + 4 * _TILE]
        packed[:] = 0
        for lane in range(len(rows)):
            bits = flow[rows[lane], first:]
            forward = u32(lane + LANES * against[lane]) & 31
            backward = forward ^ LANES
            for i in range(len(packed)):
                packed[i] |= u32(bits[i] & 1) << forward | u32(bits[i] >> 1) << backward


@kernel
def _spread(words: UInt32Array, ends: UInt32Array, upwind: _Graphs, downwind: Array) -> None:
    """A spare entry leads back to its own cell, and is open in no lane."""
    width = len(upwind.columns)
    last = len(ends) - 1
    for place in range(len(ends) // width):
        for column in range(width):
            entry = u32(width * place + column)
            prefetch(words, ends[u32(min(entry + 128, last))] >> 1)
            word = words[u32(ends[entry] >> 1)] * (upwind.places[entry] != place)
            shift = LANES * (ends[entry] & 1)
            downwind[entry] = word >> shift
            upwind.open[entry] = word >> (LANES - shift)


@inline
def _fetch(graphs: _Graphs, cell: int, levels: Array) -> None:
    width = len(graphs.columns)
    prefetch(graphs.places, width * cell)
    prefetch(graphs.open, width * cell)
    prefetch(levels, LANES * cell)


@inline
def _finish(graphs: _Graphs, cell: int, lanes: int, levels: Array) -> None:
    """In these lanes, put the cell one level above its highest open neighbour."""
    width = len(graphs.columns)
    highest = masked(load(levels, cell, _WIDTH), ~lanes)
    for column in range(width):
        entry = u64(width * cell + column)
        above = load(levels, graphs.places[entry], _WIDTH) + 1
        highest = maximum(highest, masked(above, graphs.open[entry] & lanes))
    store(levels, cell, highest)


@kernel
def _search(
    upwind: _Graphs,
    order: Int32Array,
    unfinished: Array,
    path: Int32Array,
    visits: Int32Array,
    levels: Array,
) -> tuple[int, int]:
    """Finish each cell in turn in all lanes. Return the number of visits, and the lanes alive.

    If a lane that is `needed` waits for a neighbour, the search goes there first, and `path` holds
    the way back. Wherever it can return from, it finishes all the lanes that do not wait.
    """
    width = len(upwind.columns)
    alive = i64(unfinished[0])
    count = 0
    for turn in range(len(order)):
        _fetch(upwind, order[u32(min(turn + 16, len(order) - 1))], levels)
        cell = i64(u32(order[turn]))
        needed = alive
        depth = 0
        while True:
            needed &= alive
            waiting = 0
            blocking = 0  # the columns for which a needed lane waits
            for column in range(width):
                entry = u64(width * cell + column)
                lanes = i64(upwind.open[entry] & unfinished[u32(upwind.places[entry])])
                waiting |= lanes
                blocking |= (lanes & needed != 0) << column
            if blocking:
                path[u64(depth), 0] = cell
                path[u64(depth), 1] = needed
                depth += 1
                entry = u64(width * cell + lowest_bit(blocking))
                cell = i64(u32(upwind.places[entry]))
                needed &= i64(upwind.open[entry] & unfinished[u64(cell)])
                if depth == len(path):
                    alive &= ~needed
                continue
            ready = i64(unfinished[u64(cell)]) & ~waiting
            unfinished[u64(cell)] &= waiting
            _finish(upwind, cell, ready, levels)
            visits[u64(count), 0] = cell
            visits[u64(count), 1] = ready
            count += ready != 0
            if count == len(visits) or not alive:
                return 0, 0
            if not depth:
                break
            depth -= 1
            cell = i64(path[u64(depth), 0])
            needed = i64(path[u64(depth), 1])
    return count, alive


@kernel
def _retrace(downwind: _Graphs, visits: Int32Array, heights: Array) -> None:
    for turn in range(len(visits) - 1, -1, -1):
        _fetch(downwind, visits[u64(max(turn - 24, 0)), 0], heights)
        _finish(downwind, i64(visits[u64(turn), 0]), i64(visits[u64(turn), 1]), heights)


@kernel
def _deal(levels: Array, place_of: Int32Array, quartets: Array, lanes: tuple[Array, ...]) -> None:
    """Turn each place's vector into each lane's array by cell. A word holds four lanes."""
    last = len(place_of) - 1
    for first in range(0, len(place_of), _TILE):
        count = min(_TILE, len(place_of) - first)
        for i in range(count):
            prefetch(levels, LANES // 4 * i64(place_of[u32(min(first + i + 48, last))]))
            word = LANES // 4 * i64(place_of[u32(first + i)])
            for quartet in range(LANES // 4):
                quartets[quartet, i] = levels[u64(word + quartet)]
        for lane in range(LANES):
            words = quartets[lane // 4]
            out = lanes[lane][first:]
            shift = u64(16 * (lane % 4))
            for i in range(count):
                out[i] = words[i] >> shift
