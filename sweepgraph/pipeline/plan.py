"""A build, checked and ready to run: the one place that wires the stages together."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import AnyArray, frozen
from ..base.cuda.device import gpu_holding, on_device
from ..base.devices import LEAST_WORK_FOR_A_GPU, Host, warn_of_fallback
from ..base.errors import DeviceError
from ..base.threads import Workers
from ..flow.domain import Domain, domain_of
from ..flow.face_list import FaceList, GivenFaces, unwrap_faces
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.cuda.moved import DeviceGeometry
from ..mesh.reading import MeshLike, as_checked
from ..ordinates.mirrors import by_axis
from ..ordinates.ordinates import bundles_of
from ..ordinates.sets import OrdinatesLike, quadrature
from ..scc.registry import choose
from ..schedule.cpu.solver import HostSolver
from ..schedule.cuda.solver import CudaSolver
from ..schedule.each_ordinate import Solver, solve_ordinates
from ..schedule.header import Header
from ..schedule.lagging.lagger import Lagger
from ..schedule.locality.orderer import Orderer, SerialOrderer
from ..schedule.results import OrdinateResult
from ..store.table import ORDINATES, arrays_in
from .headers import SweptCells, header_of
from .settings import Method, Settings, check_settings, choose_method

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

    @property
    def domain(self) -> Domain:
        return self.solver.domain

    @property
    def workers(self) -> Workers:
        return self.solver.workers

    @property
    def needs_dag(self) -> bool:
        """Whether another solver, in place of this plan's, must make the DAGs."""
        return self.settings["dag"] or bool(self.orderer and self.orderer.serial)

    def solve(self, chosen: Sequence[Sequence[int]] | None = None) -> Iterator[OrdinateResult]:
        """Yield the result of every ordinate, or of the `chosen` groups of them, in any order.

        Where `auto` took a GPU that proves too small, or fails, the CPU does what is left.
        """
        settings = self.settings
        done = set()
        groups = by_axis(self.header.directions) if chosen is None else chosen
        try:
            for finished in self._solve(self.solver, groups):
                done.add(finished.ordinate)
                yield finished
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
        host = HostSolver(self.domain, self.workers, algorithm, self.needs_dag)
        yield from self._solve(host, [group for group in left if group])

    def _solve(self, solver: Solver, groups: Sequence[Sequence[int]]) -> Iterator[OrdinateResult]:
        settings = self.settings
        bundles = bundles_of(self.header)
        lagger = None
        if settings["break_cycles"]:
            seams = self.header.periodic_faces if settings["lag_periodic"] else None
            lagger = Lagger(self.domain, self.workers, self.orderer, seams)
        return solve_ordinates(
            solver, bundles, groups, float(settings["tolerance"]), lagger, self.orderer
        )


def as_source(mesh: Sweepable | Source, threads: int | None) -> Source:
    """Unwrap what a user gave, or read it. What is unwrapped already passes through."""
    if isinstance(mesh, CheckedMesh | GivenFaces):
        return mesh
    return unwrap_faces(mesh) if isinstance(mesh, FaceList) else as_checked(mesh, threads=threads)


def planned(
    mesh: Sweepable | Source, ordinates: OrdinatesLike, settings: Settings
) -> AbstractContextManager[Plan]:
    return planned_sets(mesh, [ordinates], settings)


@contextmanager
def planned_sets(
    mesh: Sweepable | Source, sets: Sequence[OrdinatesLike], settings: Settings
) -> Iterator[Plan]:
    """Check a build's input, choose its device, and give the plan that runs it.

    Several ordinate sets are solved as one, so that they share batches and equal flows. They must
    have the same number of pixels.
    """
    with Workers(settings["threads"]) as workers, ExitStack() as until_done:
        rule = check_settings(settings)
        checked = [quadrature(ordinates) for ordinates in sets]
        source = as_source(mesh, settings["threads"])
        domain = domain_of(source, rule)
        coordinates = _coordinates(source)
        until_done.enter_context(gpu_holding(coordinates, *sets))
        if settings["keep_on_device"] is None:
            given = any(map(on_device, (coordinates, *sets)))
            settings = settings | {"keep_on_device": given and settings["device"] != "cpu"}
        work = domain.cells * sum(len(ordinates.weights) for ordinates in checked)
        large = work >= LEAST_WORK_FOR_A_GPU or on_device(coordinates)
        algorithm, device = choose_method(settings, workers, large)
        serial = None
        dag = settings["dag"]
        if settings["locality"]:
            serial = SerialOrderer(domain, workers, settings["slots"], dag)
        share = _whole(source, domain, serial)
        method = Method(str(algorithm), device.name)
        headers = [
            _with_origin(header_of(share, each, settings, method), share) for each in checked
        ]
        orderer = None
        if serial or settings["level_slots"]:
            orderer = Orderer(domain, serial, settings["level_slots"])
        joined = _joined(headers)
        if isinstance(device, Host) or not domain.cells:
            host = HostSolver(domain, workers, algorithm, dag, serial is not None)
            yield Plan(joined, headers, settings, host, orderer)
            return
        keep = bool(settings["keep_on_device"])
        solver = CudaSolver(domain, workers, algorithm, dag or serial is not None, device, keep)
        until_done.callback(solver.close)
        yield Plan(joined, headers, settings, solver, orderer)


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


def _whole(source: Source, domain: Domain, serial: SerialOrderer | None) -> SweptCells:
    mesh = source if isinstance(source, CheckedMesh) else None
    return SweptCells(
        cells=domain.cells,
        face_cells=domain.face_cells,
        source=source,
        face_local=mesh.topology.face_local if mesh else None,
        periodic_faces=source.periodic_faces,
        storage_order=serial.layout.storage_order if serial else None,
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
