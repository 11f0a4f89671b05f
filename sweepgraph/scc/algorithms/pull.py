"""A power-law graph's giant component without its transpose, and then Tarjan for the rest.

The forward search visits each frontier in ascending order, so that the edges are read in sequence.
The backward one *pulls* along the same edges: a vertex is inside once any of its targets is.
"""

import numpy as np

from ...base.arrays import BoolArray, Int32Array, Int64Array
from ...graph.csr import Graph, Rows
from ...runtime.jit import kernel, prefetch, u32
from ..steps.run import Run
from .tarjan import label_rest

_MOST_PASSES = 30  # each costs a look at every vertex, so a deeper graph is left to Tarjan
_AHEAD = 16  # vertices whose edges are loaded early


def pull(graph: Graph, run: Run) -> Int32Array:
    run.next_round()
    labels = np.arange(graph.vertices, dtype=np.int32)
    degrees = graph.degrees
    is_left = degrees > 0
    if is_left.any():
        pivot = int(degrees.argmax())
        inside = _component_of(graph, pivot, is_left)
        labels += inside * (pivot - labels)
        is_left &= ~inside
    label_rest(graph, np.flatnonzero(is_left).astype(np.int32), labels)
    return labels


def _component_of(graph: Graph, pivot: int, has_edges: BoolArray) -> BoolArray:
    """Flag its vertices, or none if a search is too deep."""
    seen, inside, none = np.zeros((3, graph.vertices), bool)
    seen[pivot] = inside[pivot] = True
    passed = ~has_edges
    for _ in range(_MOST_PASSES):
        if not len(frontier := np.flatnonzero(seen > passed)):
            break
        passed |= seen
        _push(graph.rows, frontier, seen)
    else:
        return none
    waiting = np.flatnonzero((seen > inside) & has_edges)
    for _ in range(_MOST_PASSES):
        if (left := _pull(graph.rows, waiting, inside)) == len(waiting):
            return inside
        waiting = waiting[:left]
    return none


@kernel
def _push(rows: Rows, frontier: Int64Array, seen: BoolArray) -> None:
    offsets, targets = rows
    for turn in range(len(frontier)):
        prefetch(targets, offsets[u32(frontier[min(turn + _AHEAD, len(frontier) - 1)])])
        vertex = u32(frontier[turn])
        for edge in range(u32(offsets[vertex]), u32(offsets[vertex + 1])):
            seen[u32(targets[edge])] = True


@kernel
def _pull(rows: Rows, waiting: Int64Array, inside: BoolArray) -> int:
    """Move those that stay outside to the front of `waiting`, and return how many they are."""
    offsets, targets = rows
    left = 0
    for turn in range(len(waiting)):
        prefetch(targets, offsets[u32(waiting[min(turn + 2 * _AHEAD, len(waiting) - 1)])])
        vertex = u32(waiting[turn])
        for edge in range(u32(offsets[vertex]), u32(offsets[vertex + 1])):
            if inside[u32(targets[edge])]:
                inside[vertex] = True
                break
        waiting[left] = vertex
        left += not inside[vertex]
    return left
