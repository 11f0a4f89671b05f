"""Schedules for a batch of ordinates on a CPU, an ordinate to a thread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, offsets_of, ranges
from ...base.devices import Host
from ...base.threads import SERIAL, Scratch, Workers
from ...flow.bits import FlowKey, flow_edges, flow_key
from ...flow.domain import Domain
from ...flow.flow import Flows, face_flow
from ...flow.graphs import upwind_graph
from ...graph.csr import condensed, simple_graph
from ...scc.registry import Algorithm
from ..levels import longest_paths
from ..results import Schedule
from .dag import masked_dag
from .heights import component_heights
from .masks import lone_masks, slot_masks
from .numbering import Cycles, cycles_of, gather, number
from .search import upwind_components

Job = tuple[int, ...]  # a row of the flow, and perhaps the row that is its opposite
_TARJAN = Algorithm("tarjan")


@dataclass(frozen=True)
class Levelled:
    """One ordinate's components and levels, before they are numbered."""

    row: int
    levels: Int32Array  # by place
    cycles: Cycles
    downwind: UInt8Array | None  # masks, where the mesh allows them


class HostSolver:
    def __init__(
        self, domain: Domain, workers: Workers, algorithm: Algorithm = _TARJAN, dag: bool = True
    ) -> None:
        self.domain, self.workers, self.algorithm, self.dag = domain, workers, algorithm, dag
        self.device = Host(workers)
        self.neighbours = domain.neighbours(workers)
        self.counting = np.arange(domain.cells + 1, dtype=np.int32)
        self.rows = Scratch(len(self.neighbours.places), np.int32)
        self.batch_size = max(32, 4 * workers.count)

    def flow(self, directions: FloatArray, tolerance: float) -> tuple[Flows, list[FlowKey]]:
        flows = face_flow(self.domain.normals, directions, tolerance, self.workers)
        return flows, self.workers.map(flow_key, flows.bits)

    def schedules(self, flow: UInt8Array, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        levelled = chain.from_iterable(self.levels(flow, jobs, self.masks(flow, jobs)))
        return self.workers.stream(lambda one: (one.row, self.finish(flow[one.row], one)), levelled)

    def lone_schedule(self, flow: UInt8Array) -> Schedule:
        masks = lone_masks(self.neighbours, flow) if self.neighbours.width else None
        return self.finish(flow, next(self.levels(flow[None], [(0,)], [masks]))[0])

    def masks(self, flow: UInt8Array, jobs: Sequence[Job]) -> Sequence[UInt8Array | None]:
        if not self.neighbours.width:
            return [None] * len(jobs)
        return list(slot_masks(self.neighbours, flow, [job[0] for job in jobs], self.workers))

    def levels(
        self, flow: UInt8Array, jobs: Sequence[Job], masks: Sequence[UInt8Array | None]
    ) -> Iterator[list[Levelled]]:
        def solve(index: int) -> list[Levelled]:
            job, mask = jobs[index], masks[index]
            if mask is not None and self.algorithm == _TARJAN:
                cycles, levels = self._by_masks(mask, both=len(job) > 1)
            else:
                inner = self.workers if len(jobs) == 1 else SERIAL
                cycles, levels = self._by_graph(flow[job[0]], inner, both=len(job) > 1)
            downwind = [None, None] if mask is None else mask
            return [Levelled(row, levels[i], cycles, downwind[i]) for i, row in enumerate(job)]

        # A lone job runs on this thread, and has the pool to itself.
        return iter([solve(0)]) if len(jobs) == 1 else self.workers.stream(solve, range(len(jobs)))

    def _by_masks(self, masks: UInt8Array, both: bool) -> tuple[Cycles, list[Int32Array]]:
        found = upwind_components(self.neighbours, masks)
        first, sizes = found.cycles[:, 0], found.cycles[:, 1] - found.cycles[:, 0]
        cells = self.neighbours.cell_at[found.searched[ranges(first, sizes)]]
        heights = [component_heights(self.neighbours, masks[0], found)] if both else []
        return Cycles(cells, offsets_of(sizes)), [found.levels, *heights]

    def _by_graph(
        self, flow: UInt8Array, workers: Workers, both: bool
    ) -> tuple[Cycles, list[Int32Array]]:
        graph = upwind_graph(self.neighbours, flow).on(Host(workers))
        labels = self.algorithm(graph)
        dag = condensed(graph, labels, graph.vertices)
        levels = [longest_paths(way)[labels] for way in ((dag, dag.transposed) if both else (dag,))]
        cycles = cycles_of(labels)
        return Cycles(self.neighbours.cell_at[cycles.cells], cycles.offsets), levels

    def finish(self, flow: UInt8Array, one: Levelled) -> Schedule:
        numbering = number(gather(one.levels, self.neighbours.place_of), one.cycles, self.counting)
        dag: tuple[Array | None, Array | None] = None, None
        if self.dag and one.downwind is not None:
            dag = masked_dag(self.neighbours, one.downwind, numbering, one.cycles, self.rows.array)
        elif self.dag:
            _, *ends = flow_edges(self.domain.face_cells, flow)
            sources, targets = (gather(numbering.labels, cells) for cells in ends)
            graph = simple_graph(int(numbering.level_offsets[-1]), sources, targets)
            dag = graph.offsets, graph.targets
        return Schedule(flow.copy(), **vars(numbering), dag_offsets=dag[0], dag_targets=dag[1])
