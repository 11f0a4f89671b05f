"""Launching the steps that the algorithms share. `HostSteps` says what each one does."""

import numpy as np

from ....base.arrays import AnyArray
from ....graph.csr import Graph
from ....runtime.cuda.device import Cuda
from ..host_steps import BETA
from ..run import Run
from .frontier import Frontier


class CudaSteps:
    """The steps of `HostSteps`, on a GPU."""

    def __init__(self, device: Cuda, run: Run) -> None:
        self.device = device
        self.xp = device.xp
        self.run = run

    def inner_degrees(
        self, graph: Graph, chosen: AnyArray, part: AnyArray
    ) -> tuple[AnyArray, AnyArray]:
        degrees = self.xp.zeros(len(part), np.int32)
        sole = self.xp.full(len(part), -1, np.int32)
        inputs = len(chosen), chosen, graph.offsets, graph.targets, part
        self._launch("inner_degrees", len(chosen), *inputs, degrees, sole)
        return degrees, sole

    def peel(self, graph: Graph, seeds: AnyArray, part: AnyArray, waiting: AnyArray) -> None:
        waiting[seeds] = -1
        frontier = Frontier(self.device, self.run, len(part), seeds)
        given = graph.offsets, graph.targets, part, waiting
        frontier.launch("scc/steps/cuda/steps.cu:peel", *given, least_threads=len(part))

    def reach(
        self, graph: Graph, seeds: AnyArray, part: AnyArray, traversal: str, back: Graph
    ) -> AnyArray:
        vertices = len(part)
        seen = self.xp.zeros(vertices, np.int32)
        seen[seeds] = 1
        listed = not traversal.startswith("topo")
        balance = traversal not in ("topo", "data")
        hubs = self.xp.empty(vertices if balance else 1, np.int32), self.xp.zeros(2, np.int32)
        frontier = Frontier(self.device, self.run, vertices, seeds)
        for step in frontier:
            if traversal == "direction" and BETA * frontier.size > vertices:
                frontier.burst = 2  # look again soon, as bottom-up pays only on a wide frontier
                self._launch("adopt", vertices, step, back.offsets, back.targets, part, seen)
                hubs[1].fill(0)
                continue
            search = step, graph.offsets, graph.targets, part, seen, listed
            self._launch("expand", vertices, *search, balance, *hubs)
            if balance:
                self._launch("expand_hubs", vertices, *search, *hubs)
        return seen > 0

    def spread_maxima(
        self, graph: Graph, chosen: AnyArray, part: AnyArray, both_ways: bool
    ) -> AnyArray:
        colours = self.xp.arange(len(part), dtype=np.int32)
        changed = self.xp.zeros(1, np.int32)
        ways = (graph, graph.transposed) if both_ways else (graph,)
        while True:
            self.run.check_time()
            for _ in range(4):
                changed.fill(0)
                for way in ways:
                    inputs = len(chosen), chosen, way.offsets, way.targets, part
                    self._launch("spread_maxima", len(chosen), *inputs, colours, changed)
            if not self.device.read(changed)[0]:
                return colours

    def _launch(self, name: str, items: int, *arguments: object) -> None:
        self.device.launch(f"scc/steps/cuda/steps.cu:{name}", items, *arguments)
