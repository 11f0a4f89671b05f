"""Longest paths in directed acyclic graphs."""

import numpy as np

from ..base.arrays import Array, Int32Array
from ..graph.csr import Graph
from ..runtime.jit import kernel, u32


def longest_paths(dag: Graph) -> Int32Array:
    """Return the number of edges on the longest path to each vertex."""
    waiting = np.bincount(dag.targets, minlength=dag.vertices).astype(np.int32)
    levels = np.zeros(dag.vertices, np.int32)
    release(dag, np.flatnonzero(waiting == 0), waiting, levels)
    return levels


def release(graph: Graph, ready: Array, waiting: Int32Array, levels: Int32Array) -> Int32Array:
    """Finish the ready vertices and all that then have no predecessor `waiting`. Return them."""
    queue = np.empty(graph.vertices + 1, np.int32)
    queue[: len(ready)] = ready
    return queue[: _release(graph.offsets, graph.targets, queue, len(ready), waiting, levels)]


def heights_of(dag: Graph, costs: Array | None = None) -> Int32Array:
    """Return the cost of the dearest path after each vertex. Edges must lead to higher ones."""
    heights = np.zeros(dag.vertices, np.int32)
    costs = np.ones_like(heights) if costs is None else np.array(costs, np.int32)
    _climb(dag.offsets, dag.targets, costs, heights)
    return heights


@kernel
def _release(
    offsets: Int32Array,
    targets: Int32Array,
    queue: Int32Array,
    tail: int,
    waiting: Int32Array,
    levels: Int32Array,
) -> int:
    head = 0
    while head < tail:
        vertex = u32(queue[head])
        head += 1
        for edge in range(u32(offsets[vertex]), u32(offsets[vertex + 1])):
            target = u32(targets[edge])
            levels[target] = max(levels[target], levels[vertex] + 1)
            waiting[target] -= 1
            queue[tail] = target
            tail += waiting[target] == 0
    return tail


@kernel
def _climb(
    offsets: Int32Array, targets: Int32Array, costs: Int32Array, heights: Int32Array
) -> None:
    for vertex in range(len(heights) - 1, -1, -1):
        for target in targets[offsets[vertex] : offsets[vertex + 1]]:
            heights[vertex] = max(heights[vertex], heights[target] + costs[target])
