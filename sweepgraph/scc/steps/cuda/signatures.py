"""Launching ECL-SCC's phases."""

import numpy as np

from ....base.arrays import AnyArray
from ....graph.csr import Graph
from ....runtime.cuda.device import Cuda
from ..run import Run
from .frontier import Frontier

_PASSES_PER_WAIT = 16
_EDGES_PER_THREAD = 2  # of a persistent thread, in each tile that its block iterates on


class CudaSignatures:
    """`HostSignatures` says what each method does."""

    def __init__(self, device: Cuda, run: Run) -> None:
        self.device = device
        self.xp = device.xp
        self.run = run

    def spread_ranks(self, graph: Graph, most_visits: int) -> AnyArray | None:
        highest = self.xp.array(graph.ranks)
        stamps = self.xp.zeros(graph.vertices, np.int32)
        frontier = Frontier(self.device, self.run, graph.vertices, burst=8)
        has_settled = frontier.launch(
            "scc/steps/cuda/ecl.cu:spread_ranks",
            *graph.rows,
            highest,
            stamps,
            most_visits=most_visits,
            persistent="no-persistence" not in self.run.options,
        )
        return highest if has_settled else None

    def start(self, graph: Graph, highest: AnyArray | None) -> None:
        vertices = graph.vertices
        count = len(graph.targets)
        every = highest is None
        self.values = self.xp.empty((vertices, 2), np.int32)
        total = self.xp.zeros(1, np.int32)
        kept = [self.xp.empty(count, np.int32) for _ in range(2)]
        given = vertices, *graph.rows, total if every else highest
        self._launch("start", vertices, *given, self.values, *kept, total, every)
        count = count if every else int(self.device.read(total)[0])
        self.sources, self.targets = kept[0][:count], kept[1][:count]

    def labels(self) -> AnyArray:
        labels = self.xp.empty(len(self.values), np.int32)
        self._launch("take_labels", len(labels), len(labels), self.values, labels)
        return labels

    def propagate_maxima(self) -> None:
        iterate, compress, persistent = (
            f"no-{name}" not in self.run.options
            for name in ("block-iteration", "path-compression", "persistence")
        )
        edges = len(self.sources)
        per_thread = _EDGES_PER_THREAD if persistent else 1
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
        xp = self.device.xp
        edges = len(self.sources)
        sources = xp.empty(edges, np.int32)
        targets = xp.empty(edges, np.int32)
        totals = xp.zeros(2, np.int32)
        keep_finished = "no-edge-dropping" in self.run.options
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
