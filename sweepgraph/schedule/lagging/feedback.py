"""Ordering a weighted directed graph so that little weight points backwards."""

from itertools import chain

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, offsets_of
from ...graph.csr import from_edges, stable_order
from ...runtime.jit import kernel
from ...runtime.threads import stoppable
from ...scc.algorithms.articulation import breadth_first
from ...scc.algorithms.tarjan import tarjan
from ...scc.steps.run import Run
from ..levels import longest_paths
from .exact import MOST_EXACT, exact_ranks
from .greedy import edge_ends, greedy_ranks, sifted
from .halving import halved_once, halving_ranks
from .put_back import put_back
from .turning import best_turn

_LEAST_RING = 100  # vertices in a component that is tried with one cut
_LEAST_HALVED = 1_000  # vertices in a component
_LEAST_GIANT = 8_000
_FEW_CUTS = 5
_NEAR = 8_192  # vertices this close in number share the second-level cache
_LEAST_WEIGHT = 1e-15  # of the heaviest; the `exact` rule finds edges that no sample weighs


def weights_of(flux: FloatArray) -> FloatArray:
    return np.maximum(flux / (flux.max(initial=0) or 1), _LEAST_WEIGHT)


def feedback_edges(
    vertices: int, sources: Array, targets: Array, weights: FloatArray
) -> tuple[Array, bool]:
    """Return which edges to remove, and whether none of them could be put back.

    The weights must be positive. Where no component has over `MOST_EXACT` vertices, the weight
    removed is the least possible.
    """
    if len(sources) >= _LEAST_GIANT and np.median(np.abs(sources[::97] - targets[::97])) > _NEAR:
        numbers = _in_search_order(vertices, sources, targets)
        sources = numbers.take(sources)
        targets = numbers.take(targets)
    tails, heads, net = _net_edges(vertices, sources, targets, weights)
    labels = tarjan(from_edges(vertices, tails, heads), Run())
    if vertices >= _LEAST_GIANT and not np.ptp(labels):  # as in a ring or a periodic mesh
        ranks, minimal = stoppable(_heuristic_ranks, vertices, vertices, tails, heads, net)
        return ranks.take(sources) >= ranks.take(targets), minimal
    inner = labels[tails] == labels[heads]
    ranks, minimal = stoppable(_ranks_within, labels, tails[inner], heads[inner], net[inner])
    between = from_edges(vertices, labels[tails[~inner]], labels[heads[~inner]])
    # Components are ordered by level and label, and the vertices within each by rank.
    places = (longest_paths(between).astype(np.int64) * vertices + np.arange(vertices))[labels]
    is_within = places[sources] == places[targets]
    backward = np.where(
        is_within, ranks[sources] >= ranks[targets], places[sources] > places[targets]
    )
    return backward, minimal


def _in_search_order(vertices: int, sources: Array, targets: Array) -> Int32Array:
    """Number the vertices so that neighbours are close. All that follows then suits the cache."""
    _, visits = breadth_first(
        from_edges(vertices, np.append(sources, targets), np.append(targets, sources))
    )
    numbers = np.arange(vertices, dtype=np.int32)
    is_unvisited = np.ones(vertices, bool)
    is_unvisited[visits] = False
    numbers[np.append(visits, np.flatnonzero(is_unvisited))] = np.arange(vertices)
    return numbers


def _net_edges(
    vertices: int, sources: Array, targets: Array, weights: FloatArray
) -> tuple[Array, Array, Array]:
    """Replace all edges between two vertices by their balance.

    Any order pays at least the lighter direction, so this changes no order's merit. It dissolves
    most of a mesh's cycles, which are just re-entrant faces.
    """
    low = np.minimum(sources, targets).astype(np.int32, copy=False)
    high = np.maximum(sources, targets).astype(np.int32, copy=False)
    order = stable_order(high, vertices)
    order = order[stable_order(low[order], vertices)]
    net = np.empty((2, len(order)), np.int32)
    balances = np.empty(len(order))
    rising = np.where(sources < targets, weights, -weights)
    count = _balance(order, low, high, rising, net, balances)
    return net[0, :count], net[1, :count], balances[:count]


@kernel
def _balance(
    order: Int32Array,
    low: Int32Array,
    high: Int32Array,
    rising: FloatArray,
    net: Int32Array,
    balances: FloatArray,
) -> int:
    """`order` has the edges between the same two vertices together. Return how many are left."""
    count = 0
    balance = 0.0
    for step in range(len(order)):
        edge = order[step]
        balance += rising[edge]
        following = order[min(step + 1, len(order) - 1)]
        if following == edge or low[following] != low[edge] or high[following] != high[edge]:
            net[0, count] = low[edge] if balance > 0 else high[edge]
            net[1, count] = high[edge] if balance > 0 else low[edge]
            balances[count] = abs(balance)
            count += balance != 0 and low[edge] != high[edge]
            balance = 0.0
    return count


def _ranks_within(
    labels: Array, tails: Array, heads: Array, weights: FloatArray
) -> tuple[Int32Array, bool]:
    """The small components are ranked together, then the others, and then each giant alone."""
    ranks = np.zeros(len(labels), np.int32)
    minimal = True
    label_sizes = np.bincount(labels, minlength=len(labels))
    sizes = label_sizes[labels]
    classes = [(sizes > 1) & (sizes <= MOST_EXACT), (sizes > MOST_EXACT) & (sizes < _LEAST_GIANT)]
    giants = np.flatnonzero(label_sizes >= _LEAST_GIANT)
    for chosen in chain(classes, (labels == label for label in giants)):
        members = np.flatnonzero(chosen)
        if not len(members):
            continue
        members = members[stable_order(labels[members], len(labels))]
        compact = np.empty(len(labels), np.int32)
        compact[members] = np.arange(len(members))
        own = chosen[tails]
        edges = compact[tails[own]], compact[heads[own]], weights[own]
        largest = sizes[members].max()
        if largest <= MOST_EXACT:
            _, counts = np.unique(labels[members], return_counts=True)
            ranks[members] = exact_ranks(offsets_of(counts), *edges)
        else:
            ranks[members], is_minimal = _heuristic_ranks(len(members), largest, *edges)
            minimal &= is_minimal
            if largest < _LEAST_GIANT:
                ranks[members] = _with_rings_cut(labels[members], ranks[members], *edges)
    return ranks, minimal


def _with_rings_cut(
    labels: Array, ranks: Int32Array, tails: Array, heads: Array, weights: FloatArray
) -> Int32Array:
    """Rank anew each component that is a ring, if one cut across it is lighter.

    The vertices are sorted by their labels. Ranks are compared only within a component.
    """
    _, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    if sizes.max() < _LEAST_RING:
        return ranks
    component = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[tails]
    lagged = np.bincount(component, weights * (ranks[tails] > ranks[heads]), len(sizes))
    by_component = from_edges(len(sizes), component, np.arange(len(tails), dtype=np.int32))
    for ring in np.flatnonzero(sizes >= _LEAST_RING):
        own = by_component.targets[by_component.offsets[ring] : by_component.offsets[ring + 1]]
        first = np.int32(starts[ring])
        edges = tails[own] - first, heads[own] - first
        cut = _cut_across(int(sizes[ring]), *edges, weights[own])
        if cut is not None and weights[own][cut[edges[0]] > cut[edges[1]]].sum() < lagged[ring]:
            cut, is_minimal = put_back(cut, *edges, weights[own])
            if is_minimal:
                ranks[first : first + sizes[ring]] = cut
    return ranks


def _cut_across(
    vertices: int, tails: Array, heads: Array, weights: FloatArray
) -> Int32Array | None:
    """Return the ranks under the lightest cut across a ring, or None if no one cut opens it."""
    halved = halved_once(vertices, tails, heads, weights)
    return None if halved is None else best_turn(halved, tails, heads, weights)


def _heuristic_ranks(
    vertices: int, largest: int, tails: Array, heads: Array, weights: FloatArray
) -> tuple[Int32Array, bool]:
    """Take the lighter of a greedy order and one by halving, improve it, and put edges back.

    A giant that a few cuts have opened is a ring or a periodic mesh, where a greedy order is far
    worse and is not tried.
    """
    starts = []
    cuts = 0
    if largest >= _LEAST_HALVED:
        halved, cuts = halving_ranks(vertices, tails, heads, weights, largest == vertices)
        if (turned := best_turn(halved, tails, heads, weights)) is not None:
            if cuts == 1:
                return put_back(turned, tails, heads, weights)
            halved = turned
        starts.append(halved)
    ends = edge_ends(vertices, tails, heads, weights)
    if largest < _LEAST_GIANT or cuts > _FEW_CUTS:
        starts.insert(0, greedy_ranks(ends, tails, heads))
    ranks = min(starts, key=lambda rank: weights[rank[tails] > rank[heads]].sum())
    return put_back(sifted(ends, ranks), tails, heads, weights)
