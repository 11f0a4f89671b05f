"""A good order of large components: a greedy start, and then local moves."""

import heapq
from typing import NamedTuple

import numpy as np

from ...base.arrays import (
    Array,
    FloatArray,
    Int32Array,
    Int64Array,
    UInt8Array,
    owners,
)
from ...graph.csr import from_edges
from ...runtime.jit import allocating_kernel, i64, is_set, kernel
from ...runtime.progress import step
from ...runtime.stopping import checkpoint, stop_flag

_SIFTING_PASSES = 4
_MOST_SIFTED = 64  # edges at a vertex


class EdgeEnds(NamedTuple):
    """Each edge at both its ends: with its weight at the tail, and negated at the head."""

    offsets: Int32Array
    others: Int32Array
    signed: FloatArray


def edge_ends(vertices: int, tails: Array, heads: Array, weights: FloatArray) -> EdgeEnds:
    ends = np.concatenate([tails, heads])
    grouped = from_edges(vertices, ends, np.arange(len(ends), dtype=np.int32))
    others = np.concatenate([heads, tails])[grouped.targets]
    return EdgeEnds(grouped.offsets, others, np.concatenate([weights, -weights])[grouped.targets])


def greedy_ranks(edges: EdgeEnds, tails: Array, heads: Array) -> Int32Array:
    vertices = len(edges.offsets) - 1
    step("lagging: ordering %d cells", vertices)
    ranks = np.full(vertices, -1, np.int32)
    degrees = np.stack([np.bincount(ends, minlength=vertices) for ends in (tails, heads)])
    balance = np.bincount(owners(edges.offsets), edges.signed, vertices)
    _eades(edges, degrees, balance, ranks, stop_flag())
    checkpoint()
    return ranks


def sifted(edges: EdgeEnds, ranks: Int32Array) -> Int32Array:
    """Improve the ranks, in place, by moving single vertices."""
    for _ in range(_SIFTING_PASSES):
        checkpoint()
        places = ranks.astype(np.float64)
        if not _sift(edges, places, np.empty((_MOST_SIFTED, 2))):
            break
        # Most have not moved, and a stable sort is quick on what is nearly in order.
        order = np.empty_like(ranks)
        order[ranks] = np.arange(len(ranks))
        ranks[order[np.argsort(places[order], kind="stable")]] = np.arange(len(ranks))
    return ranks


@allocating_kernel
def _eades(
    edges: EdgeEnds, degrees: Int64Array, balance: FloatArray, ranks: Int32Array, stop: UInt8Array
) -> None:
    """Eades, Lin and Smyth (1993): sinks go last, and sources, else the most outflowing, first.

    The ranks below `front` and above `back` are dealt. `degrees` (out, then in) and `balance`
    (outflow less inflow) count only the edges between vertices that have no rank yet. `free` lists
    those that have become a source or a sink. Any other has an entry in the heap with its present
    balance. Older entries are not taken out, but skipped when they come up.
    """
    offsets, others, signed = edges
    heap = [(-balance[vertex], vertex) for vertex in range(len(ranks))]
    heapq.heapify(heap)
    free = list(range(0))  # Numba cannot tell the type of a bare []
    front = 0
    back = len(ranks) - 1
    while front <= back and not is_set(stop):
        if free:
            vertex = free.pop()
        else:
            key, vertex = heapq.heappop(heap)
            if key != -balance[vertex]:
                continue
        if ranks[vertex] >= 0:
            continue
        if degrees[0, vertex] == 0:
            ranks[vertex] = back
            back -= 1
        else:
            ranks[vertex] = front
            front += 1
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            other = i64(others[edge])
            way = int(signed[edge] > 0)
            if ranks[other] < 0:
                balance[other] += signed[edge]
                degrees[way, other] -= 1
                if degrees[way, other] == 0:
                    free.append(other)
                else:
                    heapq.heappush(heap, (-balance[other], other))


@kernel
def _sift(edges: EdgeEnds, places: FloatArray, near: FloatArray) -> bool:
    """Move each vertex to the best gap between its neighbours. Return whether any moved.

    `places` are real, so a vertex can go between two others without moving them. `near` is scratch
    for the neighbours' places and signed weights, sorted by place. Passing a neighbour turns that
    edge, so the running sum of those weights is the backward weight in each gap. A move is made
    only if it lowers that, so the order never gets worse.
    """
    offsets, others, signed = edges
    moved = False
    for vertex in range(len(places)):
        degree = offsets[vertex + 1] - offsets[vertex]
        if degree > len(near):
            continue
        for count in range(degree):
            edge = offsets[vertex] + count
            i = count
            while i and near[i - 1, 0] > places[others[edge]]:
                near[i, 0], near[i, 1] = near[i - 1, 0], near[i - 1, 1]
                i -= 1
            near[i, 0], near[i, 1] = places[others[edge]], signed[edge]
        cost = least = present = 0.0  # relative to a place before them all
        best = near[0, 0] - 0.5
        for i in range(degree):
            cost += near[i, 1]
            following = near[i + 1, 0] if i + 1 < degree else near[i, 0] + 1
            middle = (near[i, 0] + following) / 2
            if near[i, 0] < places[vertex]:
                present = cost
            if cost < least and near[i, 0] < middle < following:
                least = cost
                best = middle
        if least < present:
            places[vertex] = best
            moved = True
    return moved
