"""One rank's work in a round: finishing, on the table of neighbours, all that waits for nothing."""

from typing import NamedTuple

from ...base.arrays import BoolArray, Int32Array, Int64Array, UInt8Array
from ...base.jit import i64, inline, kernel, prefetch, u32, u64
from ...mesh.topology.table import NeighbourTable, next_row
from ...schedule.cpu.search import AHEAD


class CutFaces(NamedTuple):
    """The faces to other ranks, by the place of their own cell."""

    offsets: Int32Array  # by place, into `faces`
    faces: Int32Array  # counted from the first cut face
    places: Int32Array  # by cut face


class FragmentPlaces(NamedTuple):
    """The cells of each fragment, by their places."""

    offsets: Int64Array
    places: Int32Array
    spanning: BoolArray


class Traversal(NamedTuple):
    """One flow in one direction. A state is what is waited for, and the level so far."""

    downwind: UInt8Array
    leaving: BoolArray  # by cut face
    states: Int32Array  # (places, 2)
    order: Int32Array  # the places that are finished
    fragment_of: Int32Array  # by place, or empty
    fragment_states: Int32Array  # (fragments, 2)


@kernel
def advance(
    table: NeighbourTable,
    cut: CutFaces,
    groups: FragmentPlaces,
    row: Traversal,
    arrived: Int32Array,
    queue: Int32Array,
    news: Int32Array,
    done: int,
    first: bool,
) -> tuple[int, int]:
    """Return how many are now finished, and how many cut faces with their levels are in `news`.

    The queue has places that wait for nothing, and the complements of fragments that are released.
    """
    states = row.states
    width = len(table.columns)
    head = 0
    tail = 0
    listed = 0
    for place in range(len(states) if first else 0):
        queue[u64(tail)] = place
        tail += states[place, 0] == 0
    for item in range(len(arrived)):
        entry, level = arrived[item, 1], arrived[item, 2]
        if entry < 0:
            row.fragment_states[~entry, 1] = level
            queue[tail] = entry
            tail += 1
        else:
            tail = _reach(states, cut.places[entry], level, 1, queue, tail)
    while head < tail:
        coming = queue[u64(head + AHEAD)]
        prefetch(table.places, width * coming)
        prefetch(row.downwind, coming)
        prefetch(cut.offsets, coming)
        entry = queue[u64(head)]
        head += 1
        start = done
        fragment = -1
        if entry < 0:
            fragment = ~entry
        elif len(row.fragment_of):
            fragment = row.fragment_of[u32(entry)]
        if fragment < 0:
            row.order[u64(done)] = entry
            done += 1
        elif entry >= 0:
            row.fragment_states[fragment, 0] -= 1
            row.fragment_states[fragment, 1] = max(
                row.fragment_states[fragment, 1], states[entry, 1]
            )
            queue[tail] = ~fragment
            tail += row.fragment_states[fragment, 0] == 0 and not groups.spanning[fragment]
        else:
            for member in range(groups.offsets[fragment], groups.offsets[fragment + 1]):
                row.order[done] = groups.places[member]
                done += 1
                states[groups.places[member], 1] = row.fragment_states[fragment, 1]
        for finished in range(start, done):
            place = line = i64(row.order[u64(finished)])
            level = states[u64(place), 1] + 1
            while True:
                mask = row.downwind[u64(line)]
                for column in range(width):
                    other = table.places[u64(width * line + column)]
                    tail = _reach(states, other, level, mask >> column & 1, queue, tail)
                line = next_row(table, line)
                if not line:
                    break
            for at in range(cut.offsets[u64(place)], cut.offsets[u64(place + 1)]):
                if row.leaving[cut.faces[at]]:
                    news[listed, 0] = cut.faces[at]
                    news[listed, 1] = level
                    listed += 1
    return done, listed


@inline
def _reach(
    states: Int32Array, place: int, level: int, bit: int, queue: Int32Array, tail: int
) -> int:
    """Follow an edge if `bit` is 1, without a branch. Return the queue's new tail."""
    left = states[u32(place), 0] - i64(bit)
    states[u32(place), 0] = left
    queue[u64(tail)] = place
    states[u32(place), 1] = max(states[u32(place), 1], level * i64(bit))
    return tail + (i64(bit) & i64(left == 0))
