"""A directed graph whose vertices are spread over the ranks."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, BoolArray, Int64Array, distinct
from ...graph.csr import from_edges
from ...runtime.jit import kernel
from ..comm.collectives import Comm


@dataclass(frozen=True)
class VertexRanges:
    """Rank r has the vertices from `starts[r]` up to `starts[r + 1]`."""

    comm: Comm
    starts: Int64Array

    @property
    def first(self) -> int:
        return int(self.starts[self.comm.rank])

    @property
    def count(self) -> int:
        return int(self.starts[self.comm.rank + 1]) - self.first

    def own(self) -> Int64Array:
        return np.arange(self.first, self.first + self.count)

    def is_remote(self, vertices: Array) -> BoolArray:
        return (vertices < self.first) | (vertices >= self.first + self.count)

    def ranks(self, vertices: Array) -> Array:
        return np.searchsorted(self.starts, vertices, "right") - 1

    def deliver(self, vertices: Array, values: Array) -> tuple[Array, Array]:
        """Send a value to each vertex's rank. Return the local indices and values that arrive."""
        rows = self.comm.route(
            self.ranks(vertices), np.stack([vertices, values], 1).astype(np.int64)
        )
        return rows[:, 0] - self.first, rows[:, 1]

    def fetch(self, values: Array, vertices: Array) -> Array:
        """Return `values`, of which each rank has its own vertices' rows, at any vertices."""
        remote = self.is_remote(vertices)
        found = np.empty((len(vertices), *values.shape[1:]), values.dtype)
        found[~remote] = values[vertices[~remote] - self.first]
        wanted, index = np.unique(vertices[remote], return_inverse=True)
        answers = self.comm.ask(
            self.ranks(wanted), wanted, lambda asked: values[asked - self.first]
        )
        found[remote] = answers[index]
        return found


class DistributedGraph:
    """An edge is kept by its source's rank. A remote target appears there as an *outlet*."""

    def __init__(self, layout: VertexRanges, sources: Int64Array, targets: Int64Array) -> None:
        self.layout = layout
        self.count = layout.count
        away = layout.is_remote(sources)
        arrived = layout.deliver(sources[away], targets[away])
        kept = ~away & (sources != targets)
        sources = np.concatenate([sources[kept] - layout.first, arrived[0]], dtype=np.int32)
        targets = np.concatenate([targets[kept], arrived[1]])
        remote = layout.is_remote(targets)
        self.outlets, index = np.unique(targets[remote], return_inverse=True)
        targets -= layout.first
        targets[remote] = self.count + index
        self.local = from_edges(self.count + len(self.outlets), sources, targets)

    def at_ends(self, values: Array) -> tuple[Array, Array]:
        """Return the values at each edge's source and at its target."""
        extended = np.concatenate([values, self.layout.fetch(values, self.outlets)])
        return np.repeat(extended, self.local.degrees, axis=0), extended[self.local.targets]

    def edges(self) -> tuple[Int64Array, Int64Array]:
        names = np.concatenate([self.layout.own(), self.outlets])
        return np.repeat(names, self.local.degrees), names[self.local.targets]

    def transposed(self) -> "DistributedGraph":
        return DistributedGraph(self.layout, *self.edges()[::-1])

    def restricted(self, kept: BoolArray) -> "DistributedGraph":
        return DistributedGraph(self.layout, *(ends[kept] for ends in self.edges()))

    def maxima(self) -> Int64Array:
        """Return for each vertex the largest that leads to it."""
        values = np.concatenate([self.layout.own(), self.outlets])
        told = self.outlets.copy()
        stack = np.empty(len(values), np.int32)
        raised = np.arange(self.count)[::-1].copy()
        while True:
            _flood(raised, values[raised], self.local.offsets, self.local.targets, values, stack)
            news = np.flatnonzero(values[self.count :] > told)
            told[news] = values[self.count + news]
            vertices, offers = self.layout.deliver(self.outlets[news], told[news])
            if not self.layout.comm.busy:
                return values[: self.count]
            raised = distinct(vertices[offers > values[vertices]])
            np.maximum.at(values, vertices, offers)
            raised = raised[np.argsort(-values[raised])]


@kernel
def _flood(
    roots: Array, given: Array, offsets: Array, targets: Array, values: Array, stack: Array
) -> None:
    """With the roots' values descending, each vertex is raised at most once."""
    for i in range(len(roots)):
        stack[0] = roots[i]
        depth = int(values[roots[i]] == given[i])
        while depth:
            depth -= 1
            vertex = stack[depth]
            for target in targets[offsets[vertex] : offsets[vertex + 1]]:
                if values[target] < given[i]:
                    values[target] = given[i]
                    stack[depth] = target
                    depth += 1
