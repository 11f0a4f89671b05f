"""A build, checked and ready to run: the one place that wires the stages together."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import digest, frozen
from ..base.devices import Host
from ..base.threads import Workers
from ..base.version import __version__
from ..flow.domain import Domain, domain_of
from ..flow.face_list import FaceList, GivenFaces, unwrap_faces
from ..mesh.checked import CheckedMesh
from ..mesh.reading import MeshLike, as_checked
from ..ordinates.sets import Ordinates, OrdinatesLike, quadrature
from ..schedule.cpu.solver import HostSolver
from ..schedule.cuda.solver import CudaSolver
from ..schedule.each_ordinate import Solver, solve_ordinates
from ..schedule.header import Header
from ..schedule.reflections import Wall, reflections
from ..schedule.results import Solved
from .options import Settings

Sweepable = MeshLike | FaceList  # what users give
Source = CheckedMesh | GivenFaces  # and what is inside it


@dataclass(frozen=True)
class Plan:
    header: Header
    domain: Domain
    settings: Settings
    solver: Solver
    workers: Workers

    def solve(self, chosen: Sequence[Sequence[int]] | None = None) -> Iterator[Solved]:
        settings = self.settings
        return solve_ordinates(
            self.domain,
            self.solver,
            self.header.directions,
            chosen,
            float(settings.tolerance),
            settings.break_cycles,
            self.workers,
            bool(settings.keep_on_device),
        )


def as_source(mesh: Sweepable | Source, threads: int | None) -> Source:
    """Unwrap what a user gave, or read it. What is unwrapped already passes through."""
    if isinstance(mesh, CheckedMesh | GivenFaces):
        return mesh
    return unwrap_faces(mesh) if isinstance(mesh, FaceList) else as_checked(mesh, threads=threads)


@contextmanager
def planned(
    mesh: Sweepable | Source, ordinates: OrdinatesLike, settings: Settings
) -> Iterator[Plan]:
    with Workers(settings.threads) as workers:
        rule, algorithm, device = settings.resolve(workers)
        checked = quadrature(ordinates)
        source = as_source(mesh, settings.threads)
        domain = domain_of(source, rule)
        provenance = {
            "version": __version__,
            "face_rule": str(rule),
            "tolerance": float(settings.tolerance),
            "algorithm": str(algorithm),
            "device": device.name,
            "quadrature": checked.name.encode(errors="replace").decode(),
            "ordinates_hash": digest(checked.directions, checked.weights),
        }
        header = _header(source, domain, checked, provenance, settings.reflecting)
        if isinstance(device, Host):
            solver: Solver = HostSolver(domain, workers, algorithm, settings.dag)
        else:
            solver = CudaSolver(domain, workers, algorithm, settings.dag, device)
        yield Plan(header, domain, settings, solver, workers)


def _header(
    source: Source,
    domain: Domain,
    ordinates: Ordinates,
    provenance: dict[str, Any],
    walls: Sequence[Wall],
) -> Header:
    mesh = source if isinstance(source, CheckedMesh) else None
    if isinstance(walls, str | int | np.integer):
        walls = [walls]
    mirrors = reflections(ordinates.directions, walls, mesh) if len(walls) else None
    faces, directions, weights = frozen(domain.face_cells), ordinates.directions, ordinates.weights
    header = Header(domain.cells, 3, faces, directions, weights, provenance, reflections=mirrors)
    if mesh is None:
        return header
    periodic = bool(mesh.topology.links)
    provenance |= {"mesh_hash": mesh.hash, "weld": int(mesh.welded), "periodic": int(periodic)}
    return replace(
        header,
        dimension=mesh.dimension,
        face_local=mesh.topology.face_local,
        cell_ids=mesh.cell_ids,
        boundary=mesh.boundary,
    )
