"""Schedules for a batch of ordinates on a CPU, an ordinate to a thread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, offsets_of, ranges
from ...base.devices import Host
from ...base.small_meshes import is_small
from ...base.threads import SERIAL, Scratch, Workers
from ...flow.bits import flow_key, opposite
from ...flow.domain import Domain
from ...flow.flow import face_flow
from ...flow.graphs import ranks_along, upwind_graph
from ...graph.csr import condensed
from ...mesh.topology.neighbours import Neighbours
from ...scc.registry import Algorithm
from ..levels import longest_paths
from ..results import Batch, Job, Schedule
from .dag import masked_dag
from .heights import component_heights
from .masks import column_masks, lone_masks
from .numbering import Cycles, cycles_of, gather, number
from .reference import reference_schedule
from .search import upwind_components

_TARJAN = Algorithm("tarjan")
# Each batch of ordinates works out the normals anew, so a small mesh takes more in one.
_LEAST_BATCH, _LARGEST_BATCH = 32, 128
_SMALL_FLOW = 16_000_000  # bytes


@dataclass(frozen=True)
class PlaceLevels:
    """One ordinate's components and levels, before they are numbered."""

    row: int
    levels: Int32Array  # by place
    cycles: Cycles
    downwind: UInt8Array  # masks


class HostSolver:
    """Finds the flow and then the schedules of a batch of ordinates, on a CPU."""

    def __init__(
        self,
        domain: Domain,
        workers: Workers,
        algorithm: Algorithm = _TARJAN,
        dag: bool = True,
        first_dag: bool = False,
    ) -> None:
        """With `first_dag`, the first of two opposite flows gets its DAG in any case."""
        self.domain = domain
        self.workers = workers
        self.algorithm = algorithm
        self.dag = dag
        self.first_dag = first_dag
        self.device = Host(workers)
        self.uses_reference = not domain.cells or (algorithm == _TARJAN and is_small(domain.cells))
        self.counting = np.arange(domain.cells + 1, dtype=np.int32)
        self.centres = domain.centres(workers) if algorithm.uses_ranks else None
        fitting = min(_LARGEST_BATCH, _SMALL_FLOW // (len(domain.face_cells) + 1))
        self.batch_size = max(_LEAST_BATCH, 4 * workers.count, fitting)

    @cached_property
    def neighbours(self) -> Neighbours:
        return self.domain.neighbours(self.workers)

    @cached_property
    def rows(self) -> Scratch:
        return Scratch(self.domain.cells * len(self.neighbours.table.columns), np.int32)

    def flow(self, bundles: FloatArray, tolerance: float) -> Batch:
        flows = face_flow(self.domain.normals, bundles, tolerance, self.workers)
        outer = self.domain.boundary_normals
        boundary = (
            None if outer is None else face_flow(outer, bundles, tolerance, self.workers).bits
        )
        keys = self.workers.map(flow_key, flows.bits)
        return Batch(bundles.mean(axis=1), flows.bits, keys, flows.missed, boundary)

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        flow = batch.flow
        if self.uses_reference:
            return ((row, self.lone_schedule(flow[row])) for job in jobs for row in job)
        levelled = chain.from_iterable(self.levels(batch, jobs, self.masks(flow, jobs)))
        with_dag = {job[0] for job in jobs if self.first_dag}

        def finish(one: PlaceLevels) -> tuple[int, Schedule]:
            return one.row, self.finish(flow[one.row], one, self.dag or one.row in with_dag)

        return self.workers.stream(finish, levelled)

    def lone_schedule(self, flow: UInt8Array) -> Schedule:
        if self.uses_reference:
            return reference_schedule(
                self.domain.cells, self.domain.face_cells, flow, self.dag or self.first_dag
            )
        masks = lone_masks(self.neighbours, flow)
        return self.finish(flow, self._levelled(flow, (0,), masks, None, SERIAL)[0], self.dag)

    def both_schedules(self, flow: UInt8Array) -> list[Schedule]:
        """Return the schedules of a flow and of its opposite, from one search."""
        flows = flow, opposite(flow)
        if self.uses_reference:
            return [self.lone_schedule(each) for each in flows]
        levelled = self._levelled(flow, (0, 1), lone_masks(self.neighbours, flow), None, SERIAL)
        return [self.finish(each, one, self.dag) for each, one in zip(flows, levelled)]

    def masks(self, flow: UInt8Array, jobs: Sequence[Job]) -> UInt8Array:
        return column_masks(self.neighbours, flow, [job[0] for job in jobs], self.workers)

    def levels(
        self, batch: Batch, jobs: Sequence[Job], masks: UInt8Array
    ) -> Iterator[list[PlaceLevels]]:
        def solve(index: int, workers: Workers = SERIAL) -> list[PlaceLevels]:
            row = jobs[index][0]
            return self._levelled(
                batch.flow[row], jobs[index], masks[index], batch.directions[row], workers
            )

        if len(jobs) == 1:  # it runs on this thread, and has the pool to itself
            return iter([solve(0, self.workers)])
        return self.workers.stream(solve, range(len(jobs)))

    def _levelled(
        self,
        flow: UInt8Array,
        job: Job,
        masks: UInt8Array,
        direction: FloatArray | None,
        workers: Workers,
    ) -> list[PlaceLevels]:
        if self.algorithm == _TARJAN:
            cycles, levels = self._by_masks(masks, both=len(job) > 1)
        else:
            cycles, levels = self._by_graph(flow, direction, workers, both=len(job) > 1)
        return [PlaceLevels(row, levels[i], cycles, masks[i]) for i, row in enumerate(job)]

    def _by_masks(self, masks: UInt8Array, both: bool) -> tuple[Cycles, list[Int32Array]]:
        found = upwind_components(self.neighbours, masks)
        first = found.cycles[:, 0]
        sizes = found.cycles[:, 1] - found.cycles[:, 0]
        cells = self.neighbours.cell_at[found.searched[ranges(first, sizes)]]
        heights = [component_heights(self.neighbours, masks[0], found)] if both else []
        return Cycles(cells, offsets_of(sizes)), [found.levels, *heights]

    def _by_graph(
        self, flow: UInt8Array, direction: FloatArray | None, workers: Workers, both: bool
    ) -> tuple[Cycles, list[Int32Array]]:
        centres = self.centres
        ranks = None if centres is None or direction is None else ranks_along(centres, direction)
        graph = upwind_graph(self.neighbours, flow, ranks).on(Host(workers))
        labels = self.algorithm(graph)
        dag = condensed(graph, labels, graph.vertices)
        levels = [longest_paths(way)[labels] for way in ((dag, dag.transposed) if both else (dag,))]
        cycles = cycles_of(labels)
        return Cycles(self.neighbours.cell_at[cycles.cells], cycles.offsets), levels

    def finish(self, flow: UInt8Array, one: PlaceLevels, with_dag: bool) -> Schedule:
        numbering = number(gather(one.levels, self.neighbours.place_of), one.cycles, self.counting)
        dag: tuple[Array | None, Array | None] = None, None
        if with_dag:
            dag = masked_dag(self.neighbours, one.downwind, numbering, one.cycles, self.rows.array)
        return Schedule(flow.copy(), **vars(numbering), dag_offsets=dag[0], dag_targets=dag[1])
