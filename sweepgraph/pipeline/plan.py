"""A build, checked and ready to run: the one place that wires the stages together."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import AnyArray, frozen
from ..base.errors import DeviceError
from ..flow.bits import FlowKey
from ..flow.domain import Domain, domain_of
from ..flow.face_list import FaceList, GivenFaces, unwrap_faces
from ..formats.reading import MeshLike, as_checked, reading_of
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.cuda.moved import DeviceGeometry
from ..ordinates.mirrors import by_axis
from ..ordinates.sets import OrdinatesLike, quadrature
from ..runtime.cuda.device import gpu_holding, on_device
from ..runtime.devices import LEAST_WORK_FOR_A_GPU, Host, is_worth_a_gpu, warn_of_fallback
from ..runtime.threads import Workers
from ..scc.registry import choose
from ..schedule.cpu.solver import HostSolver
from ..schedule.cuda.solver import CudaSolver
from ..schedule.each_ordinate import Runner, Solver
from ..schedule.header import Header
from ..schedule.lagging.lagger import Lagger
from ..schedule.locality.layout import Layout
from ..schedule.locality.orderer import Orderer, layout_of
from ..schedule.results import KeyedSweep, Schedule
from ..store.table import ORDINATES, arrays_in, makers_for
from ..store.writing import most_in_flight
from .headers import SweptCells, header_of
from .settings import Method, Settings, check_settings, choose_method, for_own_faces

Sweepable = MeshLike | FaceList  # what users give
Source = CheckedMesh | GivenFaces  # and what is inside it


@dataclass(frozen=True)
class Plan:
    """A build whose input has been checked, with the solver that will run it."""

    header: Header  # with the ordinates of all sets, one set after another
    sets: Sequence[Header]
    settings: Settings
    solver: Solver
    orderer: Orderer | None
    few: Workers  # those that may each hold an ordinate's arrays

    @property
    def domain(self) -> Domain:
        return self.solver.domain

    @property
    def workers(self) -> Workers:
        return self.solver.workers

    @property
    def needs_dag(self) -> bool:
        """Whether another solver, in place of this plan's, must make the DAGs."""
        return self.settings["dag"] or self.settings["locality"]

    def solve(
        self, chosen: Sequence[Sequence[int]] | None = None, holding: bool = False
    ) -> Iterator[KeyedSweep]:
        """Yield the sweep of every ordinate, or of the `chosen` groups of them, in any order.

        Unless `holding` the schedules, only the first sweep of a key is sure to have its arrays.
        Where `auto` took a GPU that proves too small, or fails, the CPU does what is left.
        """
        held: dict[FlowKey, Schedule] | None = {} if holding else None
        settings = self.settings
        done = set()
        groups = by_axis(self.header.directions) if chosen is None else chosen
        try:
            for found in self._runner(self.solver, held).run(groups):
                done.add(found.ordinate)
                yield found
            return
        except DeviceError as error:
            if (
                settings["device"] != "auto"
                or settings["keep_on_device"]
                or self.solver.algorithm.needs_cuda
            ):
                raise DeviceError(f"{error}: use device cpu") from None
            warn_of_fallback(error)
        algorithm, _ = choose(settings["algorithm"], "cpu", self.workers)
        for key, ran in (("algorithm", str(algorithm)), ("device", "cpu")):
            before = self.header.provenance[key].split(",") if done else []
            for header in self.sets:
                header.provenance[key] = ",".join(sorted({*before, ran}))
        left = ([ordinate for ordinate in group if ordinate not in done] for group in groups)
        host = HostSolver(self.domain, self.workers, algorithm, self.needs_dag, self.few)
        yield from self._runner(host, held).run([group for group in left if group])

    def _runner(self, solver: Solver, held: dict[FlowKey, Schedule] | None) -> Runner:
        settings = self.settings
        lagger = None
        if settings["break_cycles"]:
            seams = self.header.periodic_faces if settings["lag_periodic"] else None
            lagger = Lagger(self.domain, self.workers, self.orderer, seams)
        return Runner(solver, self.header, float(settings["tolerance"]), lagger, self.orderer, held)


def as_source(mesh: Sweepable | Source, settings: Settings) -> Source:
    """Unwrap what a user gave, or read it. What is unwrapped already passes through."""
    if isinstance(mesh, CheckedMesh | GivenFaces):
        return mesh
    if isinstance(mesh, FaceList):
        return unwrap_faces(mesh)
    return as_checked(mesh, reading_of(allow=settings["allow"]), settings["threads"])


def planned(
    mesh: Sweepable | Source, ordinates: OrdinatesLike, settings: Settings
) -> AbstractContextManager[Plan]:
    """Plan a build that goes to a file, and so is to hold little."""
    return planned_sets(mesh, [ordinates], settings, holding=False)


@contextmanager
def planned_sets(
    mesh: Sweepable | Source, sets: Sequence[OrdinatesLike], settings: Settings, holding: bool
) -> Iterator[Plan]:
    """Check a build's input, choose its device, and give the plan that runs it.

    Several ordinate sets are solved as one, so that they share batches and equal flows. They must
    have the same number of pixels.
    """
    with Workers(settings["threads"]) as workers, ExitStack() as until_done:
        rule = check_settings(settings)
        checked = [quadrature(ordinates) for ordinates in sets]
        source = as_source(mesh, settings)
        if isinstance(source, GivenFaces):
            settings = for_own_faces(settings)
        domain = domain_of(source, rule)
        coordinates = _coordinates(source)
        until_done.enter_context(gpu_holding(coordinates, *sets))
        if settings["keep_on_device"] is None:
            given = any(map(on_device, (coordinates, *sets)))
            settings = settings | {"keep_on_device": given and settings["device"] != "cpu"}
        work = domain.cells * sum(len(ordinates.weights) for ordinates in checked)
        large = is_worth_a_gpu(work, LEAST_WORK_FOR_A_GPU) or on_device(coordinates)
        algorithm, device = choose_method(settings, workers, large)
        dag = settings["dag"]
        layout = layout_of(domain, workers) if settings["locality"] else None
        share = _whole(source, domain, layout)
        method = Method(str(algorithm), device.name)
        headers = [
            _with_origin(header_of(share, each, settings, method), share) for each in checked
        ]
        makers = makers_for(settings)
        orderer = Orderer(makers, domain, layout, workers, dag) if makers else None
        joined = _joined(headers)
        few = workers
        if not holding and (most := most_in_flight(domain.cells)) < workers.count:
            few = until_done.enter_context(Workers(most))
        needs_dag = dag or layout is not None
        if isinstance(device, Host) or not domain.cells:
            host = HostSolver(domain, workers, algorithm, needs_dag, few)
            yield Plan(joined, headers, settings, host, orderer, few)
            return
        keep = bool(settings["keep_on_device"])
        solver = CudaSolver(domain, workers, algorithm, needs_dag, device, keep)
        until_done.callback(solver.close)
        yield Plan(joined, headers, settings, solver, orderer, few)


def _joined(headers: Sequence[Header]) -> Header:
    if len(headers) == 1:
        return headers[0]
    arrays = {
        name: frozen(np.concatenate([getattr(header, name) for header in headers]))
        for name in arrays_in(headers[0], ORDINATES)
    }
    return replace(headers[0], **arrays)  # type: ignore[arg-type]


def _coordinates(source: Source) -> AnyArray:
    """Return the points or the normals, on whichever device they were given."""
    if isinstance(source, GivenFaces):
        return source.normals.samples
    geometry = source.geometry
    return geometry.placed.points if isinstance(geometry, DeviceGeometry) else geometry.points


def _whole(source: Source, domain: Domain, layout: Layout | None) -> SweptCells:
    mesh = source if isinstance(source, CheckedMesh) else None
    return SweptCells(
        cells=domain.cells,
        face_cells=domain.face_cells,
        source=source,
        face_local=mesh.topology.face_local if mesh else None,
        periodic_faces=source.periodic_faces,
        storage_order=layout.storage_order if layout else None,
    )


def _with_origin(header: Header, whole: SweptCells) -> Header:
    """Record which mesh it was and how it was read, so that `verify` can read it again."""
    mesh = whole.source
    if not isinstance(mesh, CheckedMesh):
        return header
    reading = mesh.reading.record
    if mesh.on_device:
        return replace(header, provenance=header.provenance | reading, _unhashed=mesh)
    return replace(header, provenance=header.provenance | {"mesh_hash": mesh.hash} | reading)
