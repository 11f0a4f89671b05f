"""Schedules for a batch of ordinates on a CPU. A thread takes an axis, or several abreast."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, ranges
from ...flow.bits import BOTH, flow_key, opposite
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
from .abreast import LANES, Abreast, go_abreast, in_unit_ball, nearby_axes
from .compact import Compact, Derived
from .heights import component_heights
from .masks import column_masks, lone_masks
from .numbering import NO_CYCLES, Cycles, cycles_of, gather, narrowest, sorted_cycles
from .reference import reference_schedule
from .search import upwind_components

_TARJAN = Algorithm("tarjan")
# Each batch of ordinates works out the normals anew, so a small mesh takes more in one.
_LEAST_BATCH, _LARGEST_BATCH = 32, 128
_SMALL_FLOW = 16_000_000  # bytes
_LEAST_AXES = 64  # fewer are too far apart to go abreast
_LANES_WORTH = 3  # a search abreast does the work, and takes the memory, of so many others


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
        self._scratch: SimpleQueue[Abreast] | None = None  # None while no search is to go abreast

    @cached_property
    def neighbours(self) -> Neighbours:
        return self.domain.neighbours(self.workers)

    def arranged(self, groups: list[list[int]], directions: FloatArray) -> list[list[int]]:
        """Return the groups in the order to batch them, and make scratch for a large set."""
        centres = self._steering_centres() if len(groups) >= _LEAST_AXES else None
        if centres is None:
            return groups
        threads = self.searching.count
        at_once = max(min(threads, 2), threads // _LANES_WORTH)
        self._scratch = SimpleQueue()
        for _ in range(at_once):
            self._scratch.put(Abreast(self.neighbours, len(self.domain.face_cells), centres))
        self.batch_size = max(self.batch_size, 2 * LANES * at_once)
        nearby = nearby_axes(directions[[group[0] for group in groups]])
        return [groups[index] for index in np.concatenate(nearby)]

    def _steering_centres(self) -> Array | None:
        """Return the centres that `Abreast` takes, or None where its search would not gain."""
        if self.uses_reference or self.algorithm != _TARJAN or not len(self.domain.face_cells):
            return None
        if self.neighbours.in_rows or not self.neighbours.width:  # runs of rows are faster still
            return None
        if (centres := self.domain.centres(self.workers)) is None:
            return None
        centres = in_unit_ball(centres)
        is_flat = not centres.any(axis=1).all()  # in a plane, close axes may have unlike flows
        return None if is_flat else centres

    def flow(self, bundles: FloatArray, tolerance: float) -> Batch:
        self._batches += 1
        again = self._batches > 1 and len(bundles) == self.batch_size
        flows = face_flow(self.domain.normals, bundles, tolerance, self.workers, again=again)
        outer = self.domain.boundary_normals
        boundary = None if outer is None else face_flow(outer, bundles, tolerance, self.workers)
        keys = self.workers.map(flow_key, flows)
        return Batch(bundles.mean(axis=1), flows, keys, boundary)

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        if self.uses_reference:
            yield from ((row, self.lone_schedule(batch.flow[row])) for job in jobs for row in job)
            return
        done = set()
        for row, schedule in self._abreast(batch, jobs):
            done.add(row)
            yield row, schedule
        if left := [job for job in jobs if job[0] not in done]:
            yield from self._singly(batch, left)

    def _abreast(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        """Yield the schedules of the jobs that can share searches, and have no cycle."""
        if (scratch := self._scratch) is None:
            return
        flow = batch.flow
        by_row = {job[0]: job for job in jobs}
        most = self.workers.map(np.max, (flow[row] for row in by_row))
        rows = np.array(list(by_row), np.int64)[np.less(most, BOTH)]  # the others have cycles

        def solve(some: Array) -> list[tuple[int, Schedule]]:
            abreast = scratch.get()
            try:
                found = abreast.levels(flow, some, batch.directions[some])
            finally:
                scratch.put(abreast)
            if 2 * len(found) < len(some):  # most have cycles, as the later ones then will
                self._scratch = None
            solved: list[tuple[int, Schedule]] = []
            for row, levels in found.items():
                job = by_row[row]
                solved += zip(job, self._derived(flow[row], levels[: len(job)], NO_CYCLES))
            return solved

        nearby = (rows[some] for some in nearby_axes(batch.directions[rows]))
        close = [some for some in nearby if go_abreast(batch.directions[some])]
        yield from chain.from_iterable(self.searching.stream(solve, close))

    def _singly(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        flow = batch.flow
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
        place_of = self.neighbours.place_of
        levels = [gather(each.astype(narrowest(each)), place_of) for each in found.levels]
        return self._derived(flow, levels, found.cycles, masks)

    def _derived(
        self,
        flow: UInt8Array,
        levels: Sequence[Array],
        cycles: Cycles,
        masks: UInt8Array | None = None,
    ) -> list[Schedule]:
        """The `levels` are by cell, and of the narrowest type."""
        bits = packed(flow)
        schedules = []
        for way, by_cell in enumerate(levels):
            compact = Compact(bits.reversed() if way else bits, by_cell, cycles)
            downwind = None if masks is None else masks[way]
            schedules.append(Derived(compact, self.domain.adjacency, downwind).schedule(self.dag))
        return schedules
