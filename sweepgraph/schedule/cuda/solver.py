"""Schedules on a CUDA device, for as many ordinates at a time as its memory holds."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ...base.arrays import AnyArray, FloatArray, arrays_of, converted
from ...base.cuda.device import Cuda, failing, fitting
from ...base.errors import DeviceTooSmall
from ...base.limits import MAX_INDEX
from ...base.threads import Workers
from ...flow.cuda.flow import DeviceFlow
from ...flow.domain import Domain
from ...mesh.geometry.centres import scaled
from ...mesh.geometry.cuda.moved import DeviceGeometry, centres_on_device
from ...mesh.geometry.geometry import Placed
from ...mesh.topology.neighbours import Neighbours
from ...scc.registry import Algorithm
from ..results import Batch, Job, Schedule
from .rows import RowScheduler

# Of one ordinate at the peak, with the results of another on their way down.
_BYTES_PER_CELL, _BYTES_PER_FACE = 100, 24
_MOST_ORDINATES = 256  # in one batch of flow
_MOST_VERTICES = 1 << 26  # scheduled at a time. They fill any device, and take 2 GB to download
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
        """With `keep`, the schedules stay on the device."""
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
        boundary = None if outer is None else decide(outer, bundles, tolerance).bits
        stays = self.keep and isinstance(self.domain.geometry, DeviceGeometry)
        if boundary is not None and not stays:
            boundary = self.device.read(boundary)
        return Batch(
            bundles.mean(axis=1), flows.bits, decide.keys(flows.bits), flows.missed, boundary
        )

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        """Each lot is handed over after the next has run, so that its download runs beside that."""
        waiting = list(jobs)
        arriving = None
        while waiting:
            if self.at_once == 1:
                waiting = [(row,) for job in waiting for row in job]
            sizes = np.cumsum([len(job) for job in waiting])
            count = int(np.searchsorted(sizes, self.at_once, "right"))
            try:
                with fitting(_ONE):
                    following = self._fetch(self._solve(batch, waiting[:count]))
                del waiting[:count]
            except DeviceTooSmall:
                if sizes[count - 1] == 1 and arriving is None:
                    raise
                self.at_once = max(1, int(sizes[count - 1]) // 2)
                following = None
            yield from arriving() if arriving else ()
            arriving = following
        yield from arriving() if arriving else ()

    def _solve(self, batch: Batch, jobs: Sequence[Job]) -> RowSchedules:
        rows = RowScheduler(self.device, self.table, batch.flow, jobs)
        return rows.schedules(self.algorithm(rows.graph(self.centres, batch.directions)), self.dag)

    def _fetch(self, found: RowSchedules) -> Callable[[], RowSchedules]:
        if self.keep:
            kept = [(row, converted(schedule, lambda view: view.copy())) for row, schedule in found]
            return lambda: kept
        arrays = [a for _, schedule in found for a in arrays_of(schedule, Schedule).values()]
        wait = self.device.download(arrays)

        def arrived() -> RowSchedules:
            copies = iter(wait())
            return [(row, converted(schedule, lambda _: next(copies))) for row, schedule in found]

        return arrived
