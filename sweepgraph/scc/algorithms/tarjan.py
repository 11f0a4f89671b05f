"""Tarjan's algorithm on any graph, without recursion."""

import numpy as np

from ...base.arrays import Int32Array
from ...graph.csr import Graph
from ...runtime.jit import kernel, u32
from ..steps.run import Run

_UNSEEN = -1
_DONE = 2**31 - 1


def tarjan(graph: Graph, run: Run) -> Int32Array:
    run.next_round()
    labels = np.arange(graph.vertices, dtype=np.int32)
    label_rest(graph, labels.copy(), labels)
    return labels


def label_rest(graph: Graph, chosen: Int32Array, labels: Int32Array) -> None:
    """Label the components of the chosen vertices, as if the others were gone."""
    low = np.full(graph.vertices, _DONE, np.int32)
    low[chosen] = _UNSEEN
    frames = np.empty((len(chosen), 3), np.int32)
    pending = np.empty(len(chosen), np.int32)
    _search(graph.offsets, graph.targets, chosen, low, frames, pending, labels)


@kernel
def _search(
    offsets: Int32Array,
    targets: Int32Array,
    starts: Int32Array,
    low: Int32Array,
    frames: Int32Array,
    pending: Int32Array,
    labels: Int32Array,
) -> None:
    """A vertex's index is its height on the pending stack, and `low` the least that it reaches."""
    for start in starts:
        if low[start] != _UNSEEN:
            continue
        vertex = start
        edge = offsets[start]
        index = 0
        depth = 0
        height = 1
        pending[0] = start
        low[start] = 0
        while depth >= 0:
            least = low[u32(vertex)]
            end = offsets[u32(vertex + 1)]
            while edge < end and low[u32(targets[u32(edge)])] != _UNSEEN:
                least = min(least, low[u32(targets[u32(edge)])])
                edge += 1
            low[u32(vertex)] = least
            if edge < end:  # this edge is read again on the way back, to take up its `low`
                frames[depth, 0] = vertex
                frames[depth, 1] = edge
                frames[depth, 2] = index
                vertex = targets[edge]
                index = height
                depth += 1
                height += 1
                pending[index], low[u32(vertex)], edge = vertex, index, offsets[u32(vertex)]
                continue
            if least == index:
                for member in range(index, height):
                    labels[u32(pending[member])] = vertex
                    low[u32(pending[member])] = _DONE
                height = index
            depth -= 1
            if depth >= 0:
                vertex, edge, index = frames[depth, 0], frames[depth, 1], frames[depth, 2]
