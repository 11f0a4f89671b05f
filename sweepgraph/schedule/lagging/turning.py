"""Moving the cut of a ring to where it is lightest.

If all backward edges go from the end of an order to its start, the order is a circle that has been
cut open. It may as well be cut anywhere else, and the best place is a minimum cut.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array
from ...graph.csr import from_edges
from .halving import topological_ranks

_REACH = 8  # the cut is sought within this many typical edges' lengths of the first guess,
_SHARE = 64  # or within one such share of the circle, if that is more
_MOST_VERTICES = 100_000  # in that band, as the flow takes more than linear time
_UNITS = 2**29  # of capacity, in the cut at the source


class _Circle(NamedTuple):
    """The edges of an open circle, by the ranks of their ends."""

    starts: Int32Array
    ends: Int32Array
    is_along: BoolArray  # whether an edge goes forwards, and not across the opening
    first: int  # a new cut must lie after this rank,
    last: int  # and before this one
    guess: int  # the rank that the least weight passes
    passing: float  # that weight

    def across(self, rank: int) -> BoolArray:
        return self.is_along & (self.starts <= rank) & (self.ends > rank)


def best_turn(
    ranks: Int32Array, tails: Array, heads: Array, weights: FloatArray
) -> Int32Array | None:
    """Return ranks with a cut that is no heavier, or None if the order is no open circle."""
    count = len(ranks)
    circle = _circle(ranks, tails, heads, weights)
    if circle is None:
        return None
    # The best place may be near the present opening, so look at it from the far side too.
    kept = ~circle.across(count // 2)
    from_far_side = topological_ranks(from_edges(count, tails[kept], heads[kept]))
    other = None if from_far_side is None else _circle(from_far_side, tails, heads, weights)
    cut = _lightest_cut(other if other and other.passing < circle.passing else circle, weights)
    if weights[cut].sum() >= weights[circle.starts > circle.ends].sum():
        return ranks
    turned = topological_ranks(from_edges(count, tails[~cut], heads[~cut]))
    return ranks if turned is None else turned


def _circle(ranks: Int32Array, tails: Array, heads: Array, weights: FloatArray) -> _Circle | None:
    count = len(ranks)
    starts = ranks.take(tails)
    ends = ranks.take(heads)
    backward = np.flatnonzero(starts > ends)
    if not len(backward):
        return None
    first = int(ends[backward].max())
    last = int(starts[backward].min())
    if first >= last:
        return None
    is_along = (starts < ends) & (ends - starts < count // 2)
    along = weights * is_along
    passing = np.cumsum(np.bincount(starts, along, count) - np.bincount(ends, along, count))
    guess = first + int(np.argmin(passing[first:last]))
    return _Circle(starts, ends, is_along, first, last, guess, float(passing[guess]))


def _lightest_cut(circle: _Circle, weights: FloatArray) -> BoolArray:
    """Mark the edges of the lightest cut within a band of ranks around the guess."""
    lengths = (circle.ends - circle.starts)[::17]
    reach = max(_REACH * int(np.median(np.abs(lengths)) + 1), circle.last // _SHARE)
    reach = min(reach, _MOST_VERTICES // 2)
    first = max(circle.first, circle.guess - reach)
    last = min(circle.last, circle.guess + 1 + reach)
    # The ranks up to `first` become one source, and those from `last` on one sink.
    near = np.flatnonzero(circle.is_along & (circle.starts < last) & (circle.ends > first))
    tails = np.maximum(circle.starts[near] - first, 0)
    heads = np.minimum(circle.ends[near], last) - first
    is_before = _source_side(last - first + 1, tails, heads, weights[near])
    cut = np.zeros(len(weights), bool)
    cut[near] = is_before[tails] & ~is_before[heads]
    return cut


def _source_side(vertices: int, tails: Array, heads: Array, capacities: FloatArray) -> BoolArray:
    """Return the first vertex's side of the lightest cut that parts it from the last."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    # SciPy takes int32. No lightest cut outweighs that at the source, so that sets the scale.
    graph = csr_array((capacities, (tails, heads)), shape=(vertices, vertices))
    at_source = capacities[tails == 0].sum() or 1.0
    graph.data = np.ceil(np.minimum(graph.data / at_source, 2) * _UNITS).astype(np.int32)
    room = graph - maximum_flow(graph, 0, vertices - 1).flow
    is_reached = np.zeros(vertices, bool)
    is_reached[breadth_first_order(room, 0, return_predecessors=False)] = True
    return is_reached
