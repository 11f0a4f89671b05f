"""Schedules for a batch of ordinates on a CPU, an ordinate to a thread."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from ...base.arrays import FloatArray, Int32Array, UInt8Array, ranges
from ...flow.bits import flow_key, opposite
from ...flow.domain import Domain
from ...flow.flow import face_flow
from ...flow.graphs import ranks_along, upwind_graph
from ...flow.packed import packed
from ...graph.csr import condensed
from ...mesh.topology.neighbours import Neighbours
from ...runtime.devices import Host
from ...runtime.small_meshes import is_small
from ...runtime.threads import SERIAL, Workers
from ...scc.registry import Algorithm
from ..levels import longest_paths
from ..results import Batch, Job, Schedule
from .compact import Compact, Derived
from .heights import component_heights
from .masks import column_masks, lone_masks
from .numbering import Cycles, cycles_of, gather, narrowest, sorted_cycles
from .reference import reference_schedule
from .search import upwind_components

_TARJAN = Algorithm("tarjan")
# Each batch of ordinates works out the normals anew, so a small mesh takes more in one.
_LEAST_BATCH, _LARGEST_BATCH = 32, 128
_SMALL_FLOW = 16_000_000  # bytes


class PlaceLevels(NamedTuple):
    """A job's components, and the levels of each of its rows."""

    cycles: Cycles
    levels: list[Int32Array]  # by place


class HostSolver:
    """Finds the flow and then the schedules of a batch of ordinates, on a CPU."""

    def __init__(
        self,
        domain: Domain,
        workers: Workers,
        algorithm: Algorithm = _TARJAN,
        dag: bool = True,
        searching: Workers | None = None,
    ) -> None:
        """Each thread that is `searching` holds an ordinate's scratch. By default all do."""
        self.domain = domain
        self.workers = workers
        self.algorithm = algorithm
        self.dag = dag
        self.searching = searching or workers
        self.device = Host(workers)
        self._batches = 0
        self.uses_reference = not domain.cells or (algorithm == _TARJAN and is_small(domain.cells))
        self.centres = domain.centres(workers) if algorithm.uses_ranks else None
        fitting = min(_LARGEST_BATCH, _SMALL_FLOW // (len(domain.face_cells) + 1))
        self.batch_size = max(_LEAST_BATCH, 4 * self.searching.count, fitting)

    @cached_property
    def neighbours(self) -> Neighbours:
        return self.domain.neighbours(self.workers)

    def flow(self, bundles: FloatArray, tolerance: float) -> Batch:
        self._batches += 1
        again = self._batches > 1 and len(bundles) == self.batch_size
        flows = face_flow(self.domain.normals, bundles, tolerance, self.workers, again=again)
        outer = self.domain.boundary_normals
        boundary = None if outer is None else face_flow(outer, bundles, tolerance, self.workers)
        keys = self.workers.map(flow_key, flows)
        return Batch(bundles.mean(axis=1), flows, keys, boundary)

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        flow = batch.flow
        if self.uses_reference:
            return ((row, self.lone_schedule(flow[row])) for job in jobs for row in job)
        masks = column_masks(self.neighbours, flow, [job[0] for job in jobs], self.workers)

        def solve(index: int, workers: Workers = SERIAL) -> Iterator[tuple[int, Schedule]]:
            job = jobs[index]
            own = flow[job[0]]
            found = self._levels(own, len(job) > 1, masks[index], batch.directions[job[0]], workers)
            return zip(job, self.finish(own, found, masks[index]))

        if len(jobs) == 1:  # it runs on this thread, and has the pool to itself
            return solve(0, self.workers)
        return chain.from_iterable(self.searching.stream(solve, range(len(jobs))))

    def lone_schedule(self, flow: UInt8Array) -> Schedule:
        if self.uses_reference:
            return reference_schedule(self.domain.cells, self.domain.face_cells, flow, self.dag)
        masks = lone_masks(self.neighbours, flow)
        return self.finish(flow, self._levels(flow, False, masks, None, SERIAL), masks)[0]

    def both_schedules(self, flow: UInt8Array) -> list[Schedule]:
        """Return the schedules of a flow and of its opposite, from one search."""
        if self.uses_reference:
            return [self.lone_schedule(each) for each in (flow, opposite(flow))]
        masks = lone_masks(self.neighbours, flow)
        return self.finish(flow, self._levels(flow, True, masks, None, SERIAL), masks)

    def _levels(
        self,
        flow: UInt8Array,
        both: bool,
        masks: UInt8Array,
        direction: FloatArray | None,
        workers: Workers,
    ) -> PlaceLevels:
        if self.algorithm == _TARJAN:
            return self._by_masks(masks, both)
        return self._by_graph(flow, direction, workers, both)

    def _by_masks(self, masks: UInt8Array, both: bool) -> PlaceLevels:
        found = upwind_components(self.neighbours, masks)
        first = found.cycles[:, 0]
        sizes = found.cycles[:, 1] - found.cycles[:, 0]
        cells = self.neighbours.cell_at[found.searched[ranges(first, sizes)]]
        heights = [component_heights(self.neighbours, masks[0], found)] if both else []
        return PlaceLevels(sorted_cycles(cells, sizes), [found.levels, *heights])

    def _by_graph(
        self, flow: UInt8Array, direction: FloatArray | None, workers: Workers, both: bool
    ) -> PlaceLevels:
        centres = self.centres
        ranks = None if centres is None or direction is None else ranks_along(centres, direction)
        graph = upwind_graph(self.neighbours, flow, ranks).on(Host(workers))
        labels = self.algorithm(graph)
        dag = condensed(graph, labels, graph.vertices)
        levels = [longest_paths(way)[labels] for way in ((dag, dag.transposed) if both else (dag,))]
        return PlaceLevels(cycles_of(labels[self.neighbours.place_of]), levels)

    def finish(
        self, flow: UInt8Array, found: PlaceLevels, masks: UInt8Array | None = None
    ) -> list[Schedule]:
        """Return the schedule of a flow, and that of its opposite if it has been levelled too."""
        bits = packed(flow)
        schedules = []
        for way, levels in enumerate(found.levels):
            by_cell = gather(levels.astype(narrowest(levels)), self.neighbours.place_of)
            compact = Compact(bits.reversed() if way else bits, by_cell, found.cycles)
            downwind = None if masks is None else masks[way]
            schedules.append(Derived(compact, self.domain.adjacency, downwind).schedule(self.dag))
        return schedules
