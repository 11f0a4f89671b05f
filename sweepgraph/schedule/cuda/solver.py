"""Schedules on a CUDA device, for as many ordinates at a time as its memory holds."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...base.arrays import AnyArray, FloatArray, Int32Array, converted
from ...base.errors import DeviceTooSmall
from ...base.limits import MAX_INDEX
from ...flow.bits import BACKWARD, FORWARD
from ...flow.cuda.flow import DeviceFlow
from ...flow.domain import Domain
from ...flow.packed import PackedFlow
from ...mesh.geometry.centres import scaled
from ...mesh.geometry.cuda.moved import DeviceGeometry, centres_on_device
from ...mesh.geometry.geometry import Placed
from ...mesh.topology.neighbours import Neighbours
from ...runtime.cuda.device import Cuda, failing, fitting
from ...runtime.threads import Workers
from ...scc.registry import Algorithm
from ..cpu.compact import Compact, Derived
from ..cpu.numbering import Cycles, narrowest
from ..results import Batch, Job, Schedule
from .rows import DeviceCompacts, RowScheduler

_BYTES_PER_CELL, _BYTES_PER_FACE = 100, 24  # of one ordinate, at the peak
_MOST_ORDINATES = 256  # in one batch of flow
_MOST_VERTICES = 1 << 26  # scheduled at a time. Each level is a launch, which they all share
_ONE = "even one ordinate"

RowSchedules = list[tuple[int, Schedule]]


class CudaSolver:
    """Finds the flow and then the schedules of a batch of ordinates, on a GPU."""

    def __init__(
        self,
        domain: Domain,
        workers: Workers,
        algorithm: Algorithm,
        dag: bool,
        device: Cuda,
        keep: bool,
    ) -> None:
        """With `keep`, the schedules stay on the device. If not, the host derives their arrays."""
        self.domain = domain
        self.workers = workers
        self.algorithm = algorithm
        self.dag = dag
        self.device = device
        self.keep = keep
        cells = domain.cells
        faces = len(domain.face_cells)
        with failing():
            free = device.free_bytes()
        self.batch_size = max(1, min(free // (8 * faces + 1), _MOST_ORDINATES))
        self.at_once = max(
            1,
            min(
                free // (_BYTES_PER_CELL * cells + _BYTES_PER_FACE * faces),
                MAX_INDEX // max(cells + 1, 2 * faces),
                max(2, _MOST_VERTICES // cells),
            ),
        )

    @property
    def table(self) -> Neighbours:
        return self.domain.neighbours(self.workers).on(self.device)

    @cached_property
    def _placed(self) -> Placed | None:
        geometry = self.domain.geometry
        return None if geometry is None else geometry.on(self.device)

    @cached_property
    def centres(self) -> AnyArray | None:
        if self.domain.geometry is None or self._placed is None:
            given = self.domain.centres(self.workers)
            return None if given is None else self.device.put(scaled(given).astype(np.float32))
        topology = self.domain.geometry.topology
        return centres_on_device(self._placed.points, topology, self.table.cell_at, self.device)

    def close(self) -> None:
        for name in ("_placed", "centres"):
            vars(self).pop(name, None)
        self.device.release()

    def flow(self, bundles: FloatArray, tolerance: float) -> Batch | None:
        """Return None if the batch has had to shrink."""
        try:
            with fitting(_ONE):
                return self._flow(bundles, tolerance)
        except DeviceTooSmall:
            if len(bundles) == 1:
                raise
        self.batch_size = len(bundles) // 2
        return None

    def _flow(self, bundles: FloatArray, tolerance: float) -> Batch:
        decide = DeviceFlow(self.device, self._placed, self.workers)
        outer = self.domain.boundary_normals
        flows = decide(self.domain.normals, bundles, tolerance)
        boundary = None if outer is None else decide(outer, bundles, tolerance)
        stays = self.keep and isinstance(self.domain.geometry, DeviceGeometry)
        if boundary is not None and not stays:
            boundary = self.device.read(boundary)
        return Batch(bundles.mean(axis=1), flows, decide.keys(flows), boundary)

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        waiting = list(jobs)
        while waiting:
            if self.at_once == 1:
                waiting = [(row,) for job in waiting for row in job]
            sizes = np.cumsum([len(job) for job in waiting])
            count = int(np.searchsorted(sizes, self.at_once, "right"))
            try:
                with fitting(_ONE):
                    found = self._solve(batch, waiting[:count])
            except DeviceTooSmall:
                if sizes[count - 1] == 1:
                    raise
                self.at_once = int(sizes[count - 1]) // 2
                continue
            del waiting[:count]
            yield from found
            del found

    def _solve(self, batch: Batch, jobs: Sequence[Job]) -> RowSchedules:
        rows = RowScheduler(self.device, self.table, batch.flow, jobs)
        roots = self.algorithm(rows.graph(self.centres, batch.directions))
        if self.keep:
            found = rows.schedules(roots, self.dag)
            return [(row, converted(schedule, lambda view: view.copy())) for row, schedule in found]
        arrived = DeviceCompacts(*self.device.download(rows.compacts(roots)))
        derived = (Derived(each, self.domain.adjacency) for each in _compacts_among(arrived))
        return [(row, each.schedule(self.dag)) for row, each in zip(rows.flow_rows, derived)]


def _compacts_among(arrived: DeviceCompacts) -> Iterator[Compact]:
    """Yield each row's. They are views, since a copy would take as long as the GPU's work."""
    jobs = len(arrived.bits)
    cycles = list(map(_cycles_among, np.split(arrived.members, arrived.starts[1:])))
    for row, (levels, deepest) in enumerate(zip(arrived.levels, arrived.deepest)):
        job = row % jobs
        first_way = arrived.first_ways[job] & 3
        is_opposite = first_way == (BACKWARD if row == job else FORWARD)
        flow = PackedFlow(arrived.bits[job], bool(is_opposite))
        yield Compact(flow, levels.astype(narrowest(deepest), copy=False), cycles[job])


def _cycles_among(members: Int32Array) -> Cycles:
    offsets = np.append(np.flatnonzero(members < 0), len(members))
    return Cycles(np.maximum(members, ~members), offsets.astype(np.int32))
