"""A build, checked and ready to run: the one place that wires the stages together."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..base.arrays import digest, frozen
from ..base.devices import Device, Host
from ..base.errors import InputError
from ..base.threads import Workers
from ..base.version import __version__
from ..flow.domain import Domain, domain_of
from ..flow.face_list import FaceList
from ..mesh.mesh import Mesh
from ..mesh.reading import read_mesh
from ..mesh.reference.rules import FaceRule, face_rule
from ..ordinates.sets import Ordinates, OrdinatesLike, quadrature
from ..scc.registry import Algorithm, choose
from ..schedule.cpu.solver import HostSolver
from ..schedule.cuda.solver import CudaSolver
from ..schedule.each_ordinate import Solved, Solver, solve_ordinates
from ..schedule.header import Header
from ..schedule.reflections import Wall, reflections


@dataclass(frozen=True)
class Settings:
    """The options of `build`."""

    algorithm: str = "auto"
    device: str = "auto"
    threads: int | None = None
    face_rule: str = "gauss"
    tolerance: float = 1e-10
    dag: bool = True
    break_cycles: bool = False
    reflecting: Sequence[Wall] = ()
    keep_on_device: bool = False

    def resolve(self, workers: Workers) -> tuple[FaceRule, Algorithm, Device]:
        """Check everything that can be checked without the mesh."""
        tolerance = self.tolerance
        if not (isinstance(tolerance, Real) and math.isfinite(tolerance) and 0 <= tolerance < 1):
            raise InputError(f"the tolerance must be from 0 to below 1, not {tolerance!r}")
        if self.keep_on_device and self.device == "cpu":
            raise InputError("keep_on_device needs device cuda")
        device = "cuda" if self.keep_on_device and self.device == "auto" else self.device
        return face_rule(self.face_rule), *choose(self.algorithm, device, workers)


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
            settings.keep_on_device,
        )


def as_source(mesh: Any, threads: int | None) -> Mesh | FaceList:
    return mesh if isinstance(mesh, Mesh | FaceList) else read_mesh(mesh, threads=threads)


@contextmanager
def planned(mesh: Any, ordinates: OrdinatesLike, settings: Settings) -> Iterator[Plan]:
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
    source: Mesh | FaceList,
    domain: Domain,
    ordinates: Ordinates,
    provenance: dict[str, Any],
    walls: Sequence[Wall],
) -> Header:
    mesh = source if isinstance(source, Mesh) else None
    if isinstance(walls, str | int | np.integer):
        walls = [walls]
    mirrors = reflections(ordinates.directions, walls, mesh) if len(walls) else None
    faces, directions, weights = frozen(domain.face_cells), ordinates.directions, ordinates.weights
    header = Header(domain.cells, 3, faces, directions, weights, provenance, reflections=mirrors)
    if mesh is None:
        return header
    periodic = bool(mesh._geometry.topology.links)
    provenance |= {"mesh_hash": mesh._hash, "weld": int(mesh._welded), "periodic": int(periodic)}
    return replace(
        header,
        dimension=mesh.dimension,
        face_local=mesh.face_local,
        cell_ids=mesh.cell_ids,
        boundary=mesh.boundary,
    )
