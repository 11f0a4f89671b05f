"""One rank's work in a round: finishing, on the table of neighbours, all that waits for nothing."""

from typing import NamedTuple

from ...base.arrays import Array, BoolArray, Int32Array, Int64Array, UInt8Array
from ...mesh.topology.table import MASK_BITS, NeighbourTable, next_row
from ...runtime.jit import i64, inline, kernel, prefetch, u32, u64
from ...schedule.cpu.search import AHEAD

EDGES_AT_ONCE = 1_024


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
    """One flow in one direction."""

    downwind: UInt8Array
    leaving: BoolArray  # by cut face
    waiting: Array  # by place: the edges that have yet to arrive
    levels: Int32Array  # by place, so far
    order: Int32Array  # the places that are finished
    fragment_of: Int32Array  # by place, or empty
    fragment_states: Int32Array  # (fragments, 2): the cells that are waited for, and the level


class Workspace(NamedTuple):
    """What `advance` writes to. All traversals share it."""

    queue: Int32Array  # places that wait for nothing, and the complements of released fragments
    edges: Int32Array  # (EDGES_AT_ONCE, 2): the place that each leads to, and the level there
    news: Int32Array  # (cut faces, 2): those that an edge leaves by, and the level beyond


@kernel
def advance(
    table: NeighbourTable,
    cut: CutFaces,
    fragments: FragmentPlaces,
    traversal: Traversal,
    arrived: Int32Array,
    space: Workspace,
    done: int,
    is_first: bool,
) -> tuple[int, int]:
    """Return how many are now finished, and how many cut faces are in the `news`."""
    queue, edges, news = space
    head = 0
    tail = 0
    listed = 0
    for place in range(len(traversal.waiting) if is_first else 0):
        queue[u64(tail)] = place
        tail += traversal.waiting[place] == 0
    for item in range(len(arrived)):
        entry, level = arrived[item, 1], arrived[item, 2]
        if entry < 0:
            traversal.fragment_states[~entry, 1] = level
            queue[tail] = entry
            tail += 1
        else:
            tail = _reach(traversal, cut.places[entry], level, queue, tail)
    while head < tail:
        start = done
        while head < tail:
            done, tail = _finish(fragments, traversal, queue[u64(head)], done, queue, tail)
            head += 1
        front = traversal.order[start:done]
        tail = _follow_edges(table, traversal, front, edges, queue, tail)
        if len(cut.faces):
            listed = _list_leaving(cut, traversal, front, news, listed)
    return done, listed


@inline
def _finish(
    fragments: FragmentPlaces,
    traversal: Traversal,
    entry: int,
    done: int,
    queue: Int32Array,
    tail: int,
) -> tuple[int, int]:
    """Put an entry of the queue in the order. A cell of a fragment waits for the others."""
    states = traversal.fragment_states
    if entry < 0:
        for member in range(fragments.offsets[~entry], fragments.offsets[~entry + 1]):
            traversal.order[done] = fragments.places[member]
            traversal.levels[fragments.places[member]] = states[~entry, 1]
            done += 1
        return done, tail
    fragment = traversal.fragment_of[u32(entry)] if len(traversal.fragment_of) else -1
    if fragment < 0:
        traversal.order[u64(done)] = entry
        return done + 1, tail
    states[fragment, 0] -= 1
    states[fragment, 1] = max(states[fragment, 1], traversal.levels[entry])
    queue[tail] = ~fragment
    return done, tail + (states[fragment, 0] == 0 and not fragments.spanning[fragment])


@inline
def _follow_edges(
    table: NeighbourTable,
    traversal: Traversal,
    front: Int32Array,
    edges: Int32Array,
    queue: Int32Array,
    tail: int,
) -> int:
    """List many edges before following them, so that neither loop has a branch to mispredict."""
    width = len(table.columns)
    count = 0
    for position in range(len(front)):
        coming = front[u64(min(position + AHEAD, len(front) - 1))]
        prefetch(table.places, width * coming)
        prefetch(traversal.downwind, coming)
        row = i64(front[position])
        level = traversal.levels[u64(row)] + 1
        while True:
            mask = traversal.downwind[u64(row)]
            for column in range(width):
                edges[u64(count), 0] = table.places[u64(width * row + column)]
                edges[u64(count), 1] = level
                count += mask >> column & 1
            row = next_row(table, row)
            if count > EDGES_AT_ONCE - MASK_BITS or (position == len(front) - 1 and not row):
                for edge in range(count):
                    tail = _reach(traversal, edges[edge, 0], edges[edge, 1], queue, tail)
                count = 0
            if not row:
                break
    return tail


@inline
def _reach(traversal: Traversal, place: int, level: int, queue: Int32Array, tail: int) -> int:
    """Follow one edge. Return the queue's new tail."""
    left = traversal.waiting[u32(place)] - 1
    traversal.waiting[u32(place)] = left
    traversal.levels[u32(place)] = max(traversal.levels[u32(place)], level)
    queue[u64(tail)] = place
    return tail + i64(left == 0)


@inline
def _list_leaving(
    cut: CutFaces, traversal: Traversal, front: Int32Array, news: Int32Array, listed: int
) -> int:
    for place in front:
        for at in range(cut.offsets[u32(place)], cut.offsets[u32(place + 1)]):
            if traversal.leaving[cut.faces[at]]:
                news[listed, 0] = cut.faces[at]
                news[listed, 1] = traversal.levels[u32(place)] + 1
                listed += 1
    return listed
