"""Launching ECL-SCC's three phases."""

import numpy as np

from ....base.devices import Cuda
from ....graph.csr import Graph
from ..run import Run

_PASSES_PER_WAIT = 16
_EDGES_PER_THREAD = 4  # of a persistent thread, in each tile that its block iterates on


class CudaSignatures:
    def __init__(self, graph: Graph, device: Cuda, run: Run) -> None:
        self.device, self.run = device, run
        self.sources, self.targets = graph.sources, graph.targets
        self.values = device.xp.zeros((graph.vertices, 2), np.int32)
        self.values[:, 1] = 1  # so that every vertex is undecided
        self.reset_undecided()

    def propagate_maxima(self) -> None:
        iterate, compress, persistent = (
            f"no-{name}" not in self.run.options
            for name in ("block-iteration", "path-compression", "persistence")
        )
        edges, per_thread = len(self.sources), _EDGES_PER_THREAD if persistent else 1
        arguments = edges, self.sources, self.targets, self.values, per_thread, iterate, compress
        quiet = False
        while not quiet:
            self.run.check_time()
            changed = self.device.xp.zeros(_PASSES_PER_WAIT, np.int32)
            for number in range(_PASSES_PER_WAIT):
                self._launch(
                    "propagate_maxima", -(-edges // per_thread), *arguments, number, changed
                )
            busy = int(self.device.read(changed).sum())
            quiet = busy < _PASSES_PER_WAIT
            self.run.passes += busy + quiet

    def drop_decided_edges(self) -> bool:
        xp, edges = self.device.xp, len(self.sources)
        sources, targets = xp.empty(edges, np.int32), xp.empty(edges, np.int32)
        totals, keep_finished = xp.zeros(2, np.int32), "no-edge-dropping" in self.run.options
        given = edges, self.sources, self.targets, self.values, keep_finished
        self._launch("drop_decided_edges", edges, *given, sources, targets, totals)
        count, undecided = self.device.read(totals).tolist()
        self.sources, self.targets = sources[:count], targets[:count]
        return bool(undecided)

    def reset_undecided(self) -> None:
        self._launch("reset_undecided", len(self.values), len(self.values), self.values)

    def _launch(self, name: str, items: int, *arguments: object) -> None:
        persistent = "no-persistence" not in self.run.options
        self.device.launch(
            f"scc/steps/cuda/ecl.cu:{name}", items, *arguments, persistent=persistent
        )
