"""The steps that the algorithms share, as threaded Numba. `cuda/steps.py` is their twin.

`part` names each vertex's subgraph, or is negative once its component is known. No step follows an
edge from one subgraph into another.
"""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array, UInt8Array
from ...graph.csr import Graph, Rows
from ...runtime.jit import atomic_add, atomic_max, atomic_swap, kernel, prefetch, u32
from ...runtime.threads import Workers
from .run import Run

ALPHA, BETA = 15, 25  # when a search turns bottom-up and back, as in Multistep
_SERIAL_FRONTIER = 1_024  # a thread keeps a smaller frontier to itself


class HostSteps:
    """The searches that the algorithms share, on the threads of a CPU."""

    def __init__(self, workers: Workers, run: Run) -> None:
        self.workers = workers
        self.run = run

    def inner_degrees(self, graph: Graph, chosen: Array, part: Array) -> tuple[Array, Array]:
        """Count the chosen vertices' edges to others. Also name the other, if there is only one."""
        degrees = np.zeros(len(part), np.int32)
        sole = np.full(len(part), -1, np.int32)
        self.workers.split(len(chosen), _count, chosen, graph.rows, part, degrees, sole)
        return degrees, sole

    def peel(self, graph: Graph, seeds: Array, part: Array, waiting: Array) -> None:
        """Remove the seeds, and then each vertex that has no predecessor left.

        `waiting` counts predecessors, and ends at −1 for the vertices removed.
        """
        waiting[seeds] = -1
        while len(seeds):
            seeds = self._advance(_release, graph, seeds, part, waiting)

    def reach(
        self, graph: Graph, seeds: Array, part: Array, traversal: str, back: Graph
    ) -> BoolArray:
        """Return which vertices the seeds lead to. `back` is the transposed graph."""
        seen = np.zeros(len(part), np.uint8)
        seen[seeds] = 1
        frontier = seeds
        unexplored = len(graph.targets)
        upwards = False
        while len(frontier):
            if traversal == "direction":
                edges = int((graph.offsets[frontier + 1] - graph.offsets[frontier]).sum())
                grown = ALPHA * edges > unexplored and edges * BETA > len(part)
                upwards = BETA * len(frontier) > len(part) if upwards else grown
                unexplored -= edges
            if upwards:
                arrays = back.offsets, back.targets, part, seen
                frontier = self._collect(_adopt, len(part), *arrays)
            elif traversal.startswith("topo"):  # keeps no worklist, but scans every vertex
                self._advance(_visit, graph, frontier, part, seen, traversal, keep=0)
                seen[frontier] = 2
                frontier = np.flatnonzero(seen == 1).astype(np.int32)
            else:
                frontier = self._advance(_visit, graph, frontier, part, seen, traversal)
        return seen > 0

    def spread_maxima(self, graph: Graph, chosen: Array, part: Array, both_ways: bool) -> Array:
        """Colour each chosen vertex with the largest one that leads to it."""
        colours = np.arange(len(part), dtype=np.int32)
        back = graph.transposed if both_ways else graph
        roots = np.sort(chosen)[::-1].copy()
        arrays = graph.rows, back.rows, both_ways, part, colours
        shares = self.workers.shares(len(roots))
        self.workers.map(
            lambda i: _flood(roots[i::shares].copy(), *arrays, np.empty_like(colours)),
            range(shares),
        )
        return colours

    def _advance(
        self,
        step: Callable,
        graph: Graph,
        frontier: Array,
        part: Array,
        state: Array,
        traversal: str = "data",
        keep: int = _SERIAL_FRONTIER,
    ) -> Int32Array:
        self.run.check_time()
        shares = min(self.workers.count, 1 + len(frontier) // _SERIAL_FRONTIER)
        bounds = np.linspace(0, len(frontier), shares + 1).astype(int)
        if traversal.endswith("-lb") and shares > 1:  # equal shares of edges, not of vertices
            work = np.cumsum(graph.offsets[frontier + 1] - graph.offsets[frontier])
            bounds[1:-1] = np.searchsorted(work, work[-1] * np.arange(1, shares) / shares)

        def expand(begin: int, end: int) -> Array:
            queue = np.empty(len(part), np.int32)
            queue[: end - begin] = frontier[begin:end]
            head, tail = step(graph.offsets, graph.targets, part, state, queue, end - begin, keep)
            return queue[head:tail]

        return np.concatenate(self.workers.between(bounds, expand))

    def _collect(self, step: Callable, size: int, *arrays: Array) -> Int32Array:
        self.run.check_time()

        def scan(begin: int, end: int) -> Array:
            found = np.empty(end - begin, np.int32)
            return found[: step(begin, end, *arrays, found)]

        return np.concatenate(self.workers.split(size, scan))


@kernel
def _count(
    begin: int,
    end: int,
    chosen: Int32Array,
    graph: Rows,
    part: Int32Array,
    degrees: Int32Array,
    sole: Int32Array,
) -> None:
    offsets, targets = graph
    for vertex in chosen[begin:end]:
        count = 0
        least = len(part)
        most = -1
        for target in targets[offsets[vertex] : offsets[vertex + 1]]:
            if part[u32(target)] == part[vertex] and target != vertex:
                count += 1
                least = min(least, target)
                most = max(most, target)
        degrees[vertex] = count
        sole[vertex] = most if least == most else -1


@kernel
def _release(
    offsets: Int32Array,
    targets: Int32Array,
    part: Int32Array,
    waiting: Int32Array,
    queue: Int32Array,
    given: int,
    keep: int,
) -> tuple[int, int]:
    """Work through the given vertices, and on through those found while they are few."""
    head = 0
    tail = given
    while head < given or 0 < tail - head < keep:
        vertex = queue[head]
        head += 1
        for target in targets[offsets[vertex] : offsets[vertex + 1]]:
            inner = part[u32(target)] == part[vertex] and target != vertex
            if inner and atomic_add(waiting, target, -1) == 1:
                waiting[target] = -1
                queue[tail] = target
                tail += 1
    return head, tail


@kernel
def _visit(
    offsets: Int32Array,
    targets: Int32Array,
    part: Int32Array,
    seen: UInt8Array,
    queue: Int32Array,
    given: int,
    keep: int,
) -> tuple[int, int]:
    """Like `_release`. The swap gives each vertex to one thread, so no queue overflows."""
    head = 0
    tail = given
    while head < given or 0 < tail - head < keep:
        vertex = queue[head]
        head += 1
        for target in targets[offsets[vertex] : offsets[vertex + 1]]:
            fresh = not seen[u32(target)] and part[u32(target)] == part[vertex]
            if fresh and not atomic_swap(seen, target, 1):
                queue[tail] = target
                tail += 1
    return head, tail


@kernel
def _adopt(
    begin: int,
    end: int,
    offsets: Int32Array,
    sources: Int32Array,
    part: Int32Array,
    seen: UInt8Array,
    found: Int32Array,
) -> int:
    """Bottom-up: each unseen vertex looks for a seen predecessor, and stops at the first."""
    count = 0
    for vertex in range(begin, end):
        prefetch(sources, offsets[min(vertex + 16, end)])
        if not seen[vertex] and part[vertex] >= 0:
            for edge in range(u32(offsets[vertex]), u32(offsets[vertex + 1])):
                if seen[u32(sources[edge])] and part[u32(sources[edge])] == part[vertex]:
                    seen[vertex] = 1
                    found[count] = vertex
                    count += 1
                    break
    return count


@kernel
def _flood(
    roots: Int32Array,
    graph: Rows,
    back: Rows,
    both_ways: bool,
    part: Int32Array,
    colours: Int32Array,
    stack: Int32Array,
) -> None:
    """With the roots descending, a thread colours each vertex at most once."""
    for root in roots:
        stack[0], depth = root, int(colours[root] == root)
        while depth:
            depth -= 1
            vertex = stack[depth]
            for way in range(1 + both_ways):
                bounds, ends = back if way else graph
                for other in ends[bounds[vertex] : bounds[vertex + 1]]:
                    lower = colours[u32(other)] < root and part[u32(other)] == part[vertex]
                    if lower and atomic_max(colours, other, root) < root:
                        stack[depth] = other
                        depth += 1
