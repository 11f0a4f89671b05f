"""Articulation vertices by Multistep's breadth-first test.

A vertex is one if some of its children can reach no other vertex of its level without it. The paper
searches afresh from every child, which is quadratic on a ring, and its pseudocode has the test the
wrong way round. Here the searches are shared: the pieces below each level are grown from the
deepest level up, by union-find.
"""

import numpy as np

from ...base.arrays import Int32Array
from ...graph.csr import Graph
from ...runtime.jit import inline, kernel

_SEVERAL = -2


def articulation(graph: Graph) -> Int32Array:
    """Return, ascending, the vertices whose removal splits a piece of a symmetric graph."""
    levels, _ = breadth_first(graph)
    deepest_first = np.argsort(-levels, kind="stable").astype(np.int32)
    parent = np.arange(graph.vertices, dtype=np.int32)
    holder = np.full_like(levels, -1)
    held = np.zeros_like(levels)
    _count_held(graph.offsets, graph.targets, levels, deepest_first, parent, holder, held)
    return np.flatnonzero(held > (levels == 0)).astype(np.int32)  # a root must hold two pieces


def breadth_first(graph: Graph) -> tuple[Int32Array, Int32Array]:
    """Search each piece of a symmetric graph in turn. Return depths, and the order of visits."""
    levels, visits = np.full((2, graph.vertices), -1, np.int32)
    _breadth_first(graph.offsets, graph.targets, levels, visits)
    return levels, visits


@kernel
def _breadth_first(
    offsets: Int32Array, targets: Int32Array, levels: Int32Array, queue: Int32Array
) -> None:
    head = tail = 0
    for root in range(len(levels)):
        if levels[root] < 0:
            levels[root] = 0
            queue[tail] = root
            tail += 1
        while head < tail:
            vertex = queue[head]
            head += 1
            for other in targets[offsets[vertex] : offsets[vertex + 1]]:
                if levels[other] < 0:
                    levels[other] = levels[vertex] + 1
                    queue[tail] = other
                    tail += 1


@inline
def _piece(parent: Int32Array, vertex: int) -> int:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@kernel
def _count_held(
    offsets: Int32Array,
    targets: Int32Array,
    levels: Int32Array,
    order: Int32Array,
    parent: Int32Array,
    holder: Int32Array,
    held: Int32Array,
) -> None:
    """Count for each vertex the pieces below its level that hang from it alone."""
    begin = 0
    while begin < len(order):
        level = levels[order[begin]]
        end = begin
        while end < len(order) and levels[order[end]] == level:
            end += 1
        for vertex in order[begin:end]:
            for other in targets[offsets[vertex] : offsets[vertex + 1]]:
                if levels[other] > level:
                    piece = _piece(parent, other)
                    if holder[piece] == -1:
                        holder[piece] = vertex
                        held[vertex] += 1
                    elif holder[piece] >= 0 and holder[piece] != vertex:
                        held[holder[piece]] -= 1
                        holder[piece] = _SEVERAL
        for vertex in order[begin:end]:
            for other in targets[offsets[vertex] : offsets[vertex + 1]]:
                if levels[other] >= level:  # each piece ends up named by a vertex of this level
                    parent[_piece(parent, other)] = _piece(parent, vertex)
        begin = end
