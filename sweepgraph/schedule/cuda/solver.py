"""Schedules for a batch of ordinates on a CUDA device, all as one disjoint union of graphs."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.arrays import AnyArray, FloatArray
from ...base.devices import Cuda
from ...base.errors import DeviceError
from ...base.limits import MAX_INDEX
from ...base.threads import Workers
from ...flow.bits import FlowKey
from ...flow.cuda.upwind import DeviceDomain
from ...flow.domain import Domain
from ...flow.flow import Flows
from ...graph.csr import Graph, condensed
from ...scc.registry import Algorithm
from ...scc.steps.cuda.steps import CudaSteps
from ...scc.steps.run import Run
from ..cpu.solver import Job
from ..results import Schedule

_BYTES_PER_CELL, _BYTES_PER_FACE = 120, 64  # of one ordinate at the peak, sorting included
_MOST_ORDINATES = 256


class CudaSolver:
    def __init__(
        self, domain: Domain, workers: Workers, algorithm: Algorithm, dag: bool, device: Cuda
    ) -> None:
        self.device, self.xp, self.algorithm, self.dag = device, device.xp, algorithm, dag
        self.out_of_memory = self.xp.cuda.memory.OutOfMemoryError
        try:
            self.domain = DeviceDomain(domain, device, workers)
        except self.out_of_memory as error:
            raise _too_large() from error
        self.cells, faces = domain.cells, len(domain.face_cells)
        fitting = device.free_bytes() // (_BYTES_PER_CELL * self.cells + _BYTES_PER_FACE * faces)
        countable = MAX_INDEX // max(self.cells, 2 * faces)
        self.batch_size = max(1, min(fitting, countable, _MOST_ORDINATES))

    def flow(self, directions: FloatArray, tolerance: float) -> tuple[Flows, list[FlowKey]] | None:
        """Return None if the batch has had to shrink."""
        try:
            flows = self.domain.flow(directions, tolerance)
            return flows, self.domain.keys(flows.bits)
        except self.out_of_memory:
            self._shrink(len(directions))
            return None

    def schedules(self, flow: AnyArray, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        waiting = list(jobs)
        while waiting:
            if self.batch_size == 1:
                waiting = [(row,) for job in waiting for row in job]
            taken = waiting[
                : np.searchsorted(np.cumsum([len(j) for j in waiting]), self.batch_size, "right")
            ]
            try:
                found = self._solve(flow, taken)
            except self.out_of_memory:
                found = None  # shrink outside the handler, whose traceback holds the arrays
            if found is None:
                self._shrink(sum(map(len, taken)))
            else:
                del waiting[: len(taken)]
                yield from found

    def _shrink(self, failed: int) -> None:
        if failed == 1:
            raise _too_large()
        self.batch_size = failed // 2
        self.xp.get_default_memory_pool().free_all_blocks()

    def _solve(self, flow: AnyArray, jobs: Sequence[Job]) -> list[tuple[int, Schedule]]:
        """Find components once for each job. Opposite ordinates then get levels of their own."""
        xp, device, cells = self.xp, self.device, self.cells
        rows = [row for job in jobs for row in job]
        labels = self.algorithm(self.domain.graph(flow, [job[0] for job in jobs]))
        job_of_row = device.put(np.repeat(np.arange(len(jobs)), [len(job) for job in jobs]))
        starts = xp.arange(len(rows), dtype=np.int32)[:, None] * cells
        roots = (labels.reshape(-1, cells)[job_of_row] % cells + starts).reshape(-1)
        del labels

        graph = self.domain.graph(flow, rows)
        levels = self._levels(condensed(graph, roots, graph.vertices))[roots]
        # From here on a vertex is a cell of a row, numbered as users know it.
        vertex_at = (self.domain.cell_at + starts).reshape(-1)
        keys = xp.empty(graph.vertices, np.int64)
        row_levels = (levels.reshape(-1, cells) + starts).reshape(-1).astype(np.int64)
        keys[vertex_at] = row_levels << 32 | device.least(roots, vertex_at)
        del roots, levels, row_levels
        order = xp.argsort(keys).astype(np.int32)  # CuPy's sorts are stable
        keys = keys[order]
        opens_component = _opens(xp, keys)
        labels = xp.empty(graph.vertices, np.int32)
        labels[order] = xp.cumsum(opens_component[:-1], dtype=np.int32) - 1
        component_starts = device.indices(opens_component)
        level_starts = device.indices(_opens(xp, keys[component_starts[:-1]] >> 32))
        del keys

        row_starts = xp.arange(len(rows) + 1, dtype=np.int32) * cells
        bounds = xp.zeros((3, len(rows) + 1), np.int64)
        bounds[0] = xp.searchsorted(component_starts, row_starts)
        bounds[1] = xp.searchsorted(level_starts, bounds[0].astype(np.int32))
        if self.dag:
            dag = condensed(graph, labels[vertex_at], len(component_starts) - 1)
            bounds[2] = dag.offsets[bounds[0]]
        components, depths, edges = device.read(bounds).tolist()

        found = []
        for i, row in enumerate(rows):
            own, first, last = slice(i * cells, (i + 1) * cells), components[i], components[i + 1]
            schedule = Schedule(
                face_flow=flow[row].copy(),
                labels=labels[own] - first,
                order=order[own] - own.start,
                component_offsets=component_starts[first : last + 1] - own.start,
                level_offsets=level_starts[depths[i] : depths[i + 1] + 1] - first,
                dag_offsets=dag.offsets[first : last + 1] - edges[i] if self.dag else None,
                dag_targets=dag.targets[edges[i] : edges[i + 1]] - first if self.dag else None,
            )
            found.append((row, schedule))
        return found

    def _levels(self, dag: Graph) -> AnyArray:
        waiting, one_part = (self.xp.zeros(dag.vertices, np.int32) for _ in range(2))
        edges = len(dag.targets)
        self.device.launch("base/cuda/basics.cu:tally", edges, edges, dag.targets, waiting)
        CudaSteps(self.device, Run()).peel(
            dag, self.device.indices(waiting == 0), one_part, waiting
        )
        return -1 - waiting


def _opens(xp: AnyArray, keys: AnyArray) -> AnyArray:
    """Mark where each run of equal keys starts, and the end of the last."""
    marks = xp.ones(len(keys) + 1, bool)
    marks[1:-1] = keys[1:] != keys[:-1]
    return marks


def _too_large() -> DeviceError:
    return DeviceError(
        "the device has too little free memory for even one ordinate: use device cpu"
    )
