"""ECL-SCC's phases as threaded Numba. `cuda/ecl.cu` has them for the GPU.

Threads write signatures without locks. That is safe: a write only raises what was read, to a vertex
that truly leads there or follows, and any write forces another pass, which mends a lost one.
"""

import numpy as np

from ...base.arrays import BoolArray, Int32Array
from ...graph.csr import Graph, Rows
from ...runtime.devices import Host
from ...runtime.jit import inline, kernel, u32
from .run import Run

_BLOCK = 4_096  # edges; their signatures fit the first-level cache
_MOST_REPEATS = 2  # up and down; on a CPU, more only costs time


class HostSignatures:
    """The two signatures of each vertex, and the edges that are still undecided."""

    def __init__(self, device: Host, run: Run) -> None:
        self.workers = device.workers
        self.run = run

    def spread_ranks(self, graph: Graph, most_visits: int) -> Int32Array | None:
        """Return the highest rank that leads to each vertex, unless that takes too long."""
        highest = np.array(graph.ranks)
        queue = np.arange(graph.vertices + 1, dtype=np.int32)
        done = _spread(graph.rows, highest, queue, np.ones(graph.vertices, bool), most_visits)
        return highest if done else None

    def start(self, graph: Graph, highest: Int32Array | None) -> None:
        """List the edges, less those between vertices whose `highest` differs."""
        self.values = np.repeat(np.arange(graph.vertices, dtype=np.int32), 2).reshape(-1, 2)
        self.sources, self.targets = np.empty((2, len(graph.targets)), np.int32)
        highest = np.zeros(graph.vertices, np.int32) if highest is None else highest
        count = _list_alike(graph.rows, highest, self.sources, self.targets)
        self.sources, self.targets = self.sources[:count], self.targets[:count]

    def labels(self) -> Int32Array:
        return self.values[:, 0].copy()

    def propagate_maxima(self) -> None:
        repeats = 1 if "no-block-iteration" in self.run.options else _MOST_REPEATS
        compress = "no-path-compression" not in self.run.options
        edges = (self.sources, self.targets)
        changed = True
        while changed:
            self.run.check_time()
            self.run.passes += 1
            how = bool(self.run.passes % 2), repeats, compress
            changed = any(
                self.workers.split(len(self.sources), _propagate, *edges, self.values, *how)
            )

    def drop_decided_edges(self) -> bool:
        """Return whether any edge that is left has an unfinished component."""
        keep_finished = "no-edge-dropping" in self.run.options
        count, undecided = _drop(self.sources, self.targets, self.values, keep_finished)
        self.sources, self.targets = self.sources[:count], self.targets[:count]
        return undecided

    def reset_undecided(self) -> None:
        self.workers.split(len(self.values), _reset, self.values)


@kernel
def _spread(
    graph: Rows, highest: Int32Array, queue: Int32Array, queued: BoolArray, most_visits: int
) -> bool:
    """The queue is a ring, and starts with every vertex."""
    offsets, targets = graph
    head = 0
    tail = len(highest)
    for _ in range(most_visits + 1):
        if head == tail:
            return True
        vertex = u32(queue[head])
        head = head + 1 if head < len(highest) else 0
        queued[vertex], value = False, highest[vertex]
        for edge in range(u32(offsets[vertex]), u32(offsets[vertex + 1])):
            target = u32(targets[edge])
            if highest[target] < value:
                highest[target] = value
                if not queued[target]:
                    queued[target] = True
                    queue[tail] = target
                    tail = tail + 1 if tail < len(highest) else 0
    return False


@kernel
def _list_alike(graph: Rows, highest: Int32Array, sources: Int32Array, targets: Int32Array) -> int:
    count = 0
    for vertex in range(len(highest)):
        for edge in range(u32(graph.offsets[vertex]), u32(graph.offsets[vertex + 1])):
            sources[u32(count)], targets[u32(count)] = vertex, graph.targets[edge]
            count += highest[u32(graph.targets[edge])] == highest[vertex]
    return count


@inline
def _relax(
    sources: Int32Array, targets: Int32Array, edge: int, values: Int32Array, compress: bool
) -> bool:
    source, target = u32(sources[u32(edge)]), u32(targets[u32(edge)])
    incoming, outgoing = values[source, 0], values[target, 1]
    if compress:
        incoming, outgoing = values[u32(incoming), 0], values[u32(outgoing), 1]
    changed = False
    if incoming > values[target, 0]:
        values[target, 0] = incoming
        changed = True
    if outgoing > values[source, 1]:
        values[source, 1] = outgoing
        changed = True
    return changed


@kernel
def _propagate(
    begin: int,
    end: int,
    sources: Int32Array,
    targets: Int32Array,
    values: Int32Array,
    ascending: bool,
    repeats: int,
    compress: bool,
) -> bool:
    """Passes alternate in direction, as a value travels far only along the order of the edges."""
    changed = False
    blocks = -(-(end - begin) // _BLOCK)
    for step in range(blocks):
        first = begin + _BLOCK * (step if ascending else blocks - 1 - step)
        last = min(first + _BLOCK, end)
        for repeat in range(repeats):
            again = False
            if ascending != repeat % 2:
                for edge in range(first, last):
                    again |= _relax(sources, targets, edge, values, compress)
            else:
                for edge in range(last - 1, first - 1, -1):
                    again |= _relax(sources, targets, edge, values, compress)
            changed |= again
            if not again:
                break
    return changed


@kernel
def _drop(
    sources: Int32Array, targets: Int32Array, values: Int32Array, keep_finished: bool
) -> tuple[int, bool]:
    count, undecided = 0, False
    for edge in range(len(sources)):
        source, target = u32(sources[edge]), u32(targets[edge])
        alike = (values[source, 0] == values[target, 0]) & (values[source, 1] == values[target, 1])
        unfinished = values[source, 0] != values[source, 1]
        sources[u32(count)] = source
        targets[u32(count)] = target
        count += alike & (unfinished | keep_finished)
        undecided |= alike & unfinished
    return count, undecided


@kernel
def _reset(begin: int, end: int, values: Int32Array) -> None:
    for vertex in range(begin, end):
        if values[vertex, 0] != values[vertex, 1]:
            values[vertex, 0] = values[vertex, 1] = vertex
