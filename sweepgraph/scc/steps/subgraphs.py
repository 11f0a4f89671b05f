"""A graph being cut into subgraphs that no component crosses, on either device.

The papers' recursion becomes rounds in which all subgraphs advance at once (Barnat et al.).
"""

import numpy as np

from ...base.arrays import AnyArray
from ...graph.csr import Graph
from ...runtime.devices import Device, Host
from .cuda.steps import CudaSteps
from .host_steps import HostSteps
from .run import Run


def steps_on(device: Device, run: Run) -> HostSteps | CudaSteps:
    return HostSteps(device.workers, run) if isinstance(device, Host) else CudaSteps(device, run)


class Subgraphs:
    """A graph's unfinished vertices, in groups that no component crosses."""

    def __init__(self, graph: Graph, run: Run, shuffle: bool = True) -> None:
        self.graph = graph
        self.device = graph.device
        self.xp = graph.device.xp
        self.steps = steps_on(graph.device, run)
        self.labels = self.xp.arange(graph.vertices, dtype=np.int32)
        self.part = self.xp.zeros(graph.vertices, np.int32)  # named by a vertex; −1 once retired
        self.alive = self.labels.copy()
        if shuffle:  # or the race for pivot would always go to an end of a path
            order = np.random.default_rng(0).permutation(graph.vertices).astype(np.int32)
            self.alive = self.device.put(order)

    def those(self, chosen: AnyArray) -> AnyArray:
        """Return the live vertices that a mask over the live vertices picks."""
        return self.alive[self.device.indices(chosen)]

    def retire(self, chosen: AnyArray, labels: AnyArray | None = None) -> int:
        """Settle the chosen live vertices: each alone, or with `labels[vertex]`. Count them."""
        done = self.those(chosen)
        if len(done):
            if labels is not None:
                self.labels[done] = labels[done]
            self.part[done] = -1
            self.alive = self.those(~chosen)
        return len(done)

    def regroup(self, kinds: AnyArray | None = None) -> AnyArray:
        """Split each subgraph by a kind from 0 to 2, and return a pivot for each that results.

        All vertices of a subgraph write themselves to one place, and whichever wins names it.
        """
        keys = self.part[self.alive].astype(np.int64) * 3 + (0 if kinds is None else kinds)
        winners = self.xp.empty(3 * len(self.part), np.int32)
        winners[keys] = self.alive
        names = winners[keys]
        self.part[self.alive] = names
        return self.those(names == self.alive)

    def reach(self, seeds: AnyArray, backward: bool = False, traversal: str = "data") -> AnyArray:
        graph, back = self._graphs(backward)
        return self.steps.reach(graph, seeds, self.part, traversal, back)

    def predecessors(self, backward: bool = False) -> tuple[AnyArray, AnyArray]:
        """Count each live vertex's edges from its own subgraph, and name a sole source."""
        return self.steps.inner_degrees(self._graphs(backward)[1], self.alive, self.part)

    def trim(self) -> int:
        """Retire vertices with no predecessor or no successor, until there are none."""
        count = 0
        for backward in (False, True):  # removing a sink makes no new source, so once each will do
            waiting, _ = self.predecessors(backward)
            seeds = self.those(waiting[self.alive] == 0)
            self.steps.peel(self._graphs(backward)[0], seeds, self.part, waiting)
            count += self.retire(waiting[self.alive] < 0)
        return count

    def trim_pairs(self) -> None:
        """Retire pairs that are each other's only predecessor, or only successor."""
        for backward in (False, True):
            _, sole = self.predecessors(backward)
            other = sole[self.alive]
            paired = (other >= 0) & (sole[self.xp.maximum(other, 0)] == self.alive)
            self.retire(paired, self.xp.minimum(sole, self.labels))

    def colour(self, both_ways: bool = False) -> AnyArray:
        """Split subgraphs by the largest vertex that leads to each vertex, and return those."""
        colours = self.steps.spread_maxima(self.graph, self.alive, self.part, both_ways)[self.alive]
        self.part[self.alive] = colours
        return self.those(colours == self.alive)

    def _graphs(self, backward: bool) -> tuple[Graph, Graph]:
        pair = self.graph, self.graph.transposed
        return pair[::-1] if backward else pair
