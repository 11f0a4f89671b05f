"""Putting back the lagged edges that close no cycle, heaviest first."""

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array, UInt8Array
from ...graph.csr import Rows, from_edges
from ...runtime.jit import is_set, kernel, u32
from ...runtime.progress import step
from ...runtime.stopping import checkpoint, stop_flag

_WORK = 4_000_000  # steps that are allowed, and more for each edge
_WORK_PER_EDGE = 10
_LANDMARKS = 64


def put_back(
    ranks: Int32Array, tails: Array, heads: Array, weights: FloatArray
) -> tuple[Int32Array, bool]:
    """Return ranks under which fewer edges point backwards, and whether all those are needed."""
    step("lagging: putting edges back")
    grouped = from_edges(len(ranks), tails, np.arange(len(tails), dtype=np.int32))
    tails = tails[grouped.targets]
    graph = Rows(grouped.offsets, heads[grouped.targets])
    kept = ranks[tails] < ranks[graph.targets]
    order = np.empty_like(ranks)
    order[ranks] = np.arange(len(ranks))
    backward = np.flatnonzero(~kept)
    backward = backward[~_surely_needed(graph, kept, order, tails[backward], backward)]
    backward = backward[np.argsort(-weights[grouped.targets[backward]], kind="stable")]
    scratch = np.full((2, len(ranks)), -1, np.int32)
    work = _WORK + _WORK_PER_EDGE * len(tails)
    minimal = _put_back(
        graph, kept, backward, tails[backward], ranks, order, scratch, work, stop_flag()
    )
    checkpoint()
    return ranks, minimal


def _surely_needed(
    graph: Rows, kept: BoolArray, order: Int32Array, tails: Array, backward: Array
) -> BoolArray:
    """An edge closes a cycle if its head leads to some landmark that leads to its tail.

    Two passes over the graph show that for nearly all the edges across a ring, each of which would
    take a search of the whole.
    """
    landmarks = order[(2 * np.arange(_LANDMARKS) + 1) * len(order) // (2 * _LANDMARKS)]
    before = np.zeros(len(order), np.uint64)
    before[landmarks] = np.uint64(1) << np.arange(_LANDMARKS, dtype=np.uint64)
    after = before.copy()
    _spread(graph, kept, order, before, after)
    return after[graph.targets[backward]] & before[tails] != 0


@kernel
def _spread(
    graph: Rows,
    kept: BoolArray,
    order: Int32Array,
    before: NDArray[np.uint64],
    after: NDArray[np.uint64],
) -> None:
    """Give each vertex a bit for each landmark that is before it, and for each that is after."""
    offsets, targets = graph
    for rank in range(len(order)):
        early = u32(order[rank])
        late = u32(order[len(order) - 1 - rank])
        for edge in range(offsets[early], offsets[early + 1]):
            if kept[edge]:
                before[u32(targets[edge])] |= before[early]
        for edge in range(offsets[late], offsets[late + 1]):
            if kept[edge]:
                after[late] |= after[u32(targets[edge])]


@kernel
def _put_back(
    graph: Rows,
    kept: BoolArray,
    backward: Array,
    tails: Int32Array,
    ranks: Int32Array,
    order: Int32Array,
    scratch: Int32Array,
    work: int,
    stop: UInt8Array,
) -> bool:
    """Keep each edge that closes no cycle, moving what follows its head to behind its tail."""
    offsets, targets = graph
    marks, stack = scratch[0], scratch[1]
    for turn in range(len(backward)):
        if work < 0 or is_set(stop):
            return False
        tail = tails[turn]
        head = targets[backward[turn]]
        first, last = ranks[head], ranks[tail]
        marks[head] = turn
        stack[0] = head
        depth = int(first < last)
        while depth and marks[tail] != turn:
            depth -= 1
            vertex = stack[depth]
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                other = targets[edge]
                work -= 1
                if kept[edge] and marks[other] != turn and ranks[other] <= last:
                    marks[other] = turn
                    stack[depth] = other
                    depth += 1
        if marks[tail] == turn:
            continue
        kept[backward[turn]] = True
        work -= max(0, last - first) // 4  # these steps are in order, and so are cheaper
        held = 0
        for rank in range(first, last + 1):
            vertex = order[rank]
            if marks[vertex] == turn:
                stack[held] = vertex
                held += 1
            else:
                order[rank - held] = vertex
                ranks[vertex] = rank - held
        for i in range(held):
            order[last + 1 - held + i] = stack[i]
            ranks[stack[i]] = last + 1 - held + i
    return True
