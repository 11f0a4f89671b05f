"""Breaking a very large component by cutting across it.

A greedy order sees only single vertices. On a ring or a periodic mesh it lags a little everywhere,
where one cross-section would do.
"""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array
from ...graph.csr import Graph, from_edges
from ...runtime.progress import step
from ...scc.algorithms.articulation import breadth_first
from ...scc.algorithms.tarjan import tarjan
from ...scc.steps.run import Run
from ..levels import release


def halving_ranks(
    vertices: int, tails: Array, heads: Array, weights: FloatArray, is_one_component: bool
) -> tuple[Int32Array, int]:
    """Halve each component, and drop the edges between its halves in the lighter direction.

    Return the ranks, and how many times that had to be done.
    """
    kept = np.ones(len(tails), bool)
    inner = np.arange(len(tails))
    labels = np.zeros(vertices, np.int32)
    if not is_one_component:
        labels = tarjan(from_edges(vertices, tails, heads), Run())
    inner_tails, inner_heads = tails, heads
    cuts = 0
    while True:
        step("lagging: halving components of %d edges", len(inner))
        near = _near_halves(vertices, inner_tails, inner_heads)
        across = inner[near[inner_tails] != near[inner_heads]]
        outwards = np.where(near[tails[across]], 1, -1)
        component = labels[tails[across]]
        balance = np.bincount(component, outwards * weights[across], vertices)
        kept[across] = outwards == np.where(balance[component] >= 0, 1, -1)
        cuts += 1

        graph = from_edges(vertices, tails[kept], heads[kept])
        if (ranks := topological_ranks(graph)) is not None:
            return ranks, cuts
        labels = tarjan(graph, Run())
        inner = np.flatnonzero(kept & (labels[tails] == labels[heads]))
        inner_tails, inner_heads = tails[inner], heads[inner]


def halved_once(
    vertices: int, tails: Array, heads: Array, weights: FloatArray
) -> Int32Array | None:
    """Return the ranks after one halving of one component, or None if it still has a cycle."""
    near = _near_halves(vertices, tails, heads)
    outwards = near[tails].astype(np.int8) - near[heads]
    kept = outwards != (-1 if outwards @ weights >= 0 else 1)
    return topological_ranks(from_edges(vertices, tails[kept], heads[kept]))


def topological_ranks(graph: Graph) -> Int32Array | None:
    """Rank the vertices level by level, or return None if the graph has a cycle."""
    vertices = len(graph.offsets) - 1
    waiting = np.bincount(graph.targets, minlength=vertices).astype(np.int32)
    order = release(graph, np.flatnonzero(waiting == 0), waiting, np.zeros(vertices, np.int32))
    if len(order) < vertices:
        return None
    ranks = np.empty(vertices, np.int32)
    ranks[order] = np.arange(vertices)
    return ranks


def _near_halves(vertices: int, tails: Array, heads: Array) -> BoolArray:
    """Mark the half of each component that a search from its first vertex reaches first."""
    levels, visits = breadth_first(
        from_edges(vertices, np.append(tails, heads), np.append(heads, tails))
    )
    starts = np.flatnonzero(levels[visits] == 0)
    sizes = np.diff(starts, append=len(visits))
    near = np.empty(len(visits), bool)
    near[visits] = np.arange(len(visits)) < np.repeat(starts + sizes // 2, sizes)
    return near
