"""What every review of schedules needs: their name, their sweeps on the host, and their mesh."""

import os
from collections.abc import Iterator

import numpy as np

from ..base.errors import InputError
from ..formats.reading import MeshLike, read_unjudged, read_whole
from ..mesh.checked import CheckedMesh, Reading
from ..mesh.findings import as_allowed
from ..mesh.mesh import Mesh, unwrap
from ..mesh.periodic.request import as_recorded
from ..schedule.header import full_provenance
from ..schedule.results import Sweep, on_host
from ..store.sweeps import Sweeps, store_of


def name_of(sweeps: Sweeps) -> str:
    """Return what a message calls them."""
    return store_of(sweeps).name


def sweep_on_host(sweeps: Sweeps, ordinate: int) -> Sweep:
    """Return the sweep of an ordinate that a user has named."""
    last = len(sweeps) - 1
    if not (isinstance(ordinate, int | np.integer) and 0 <= ordinate <= last):
        raise InputError(f"{name_of(sweeps)} has the ordinates 0 to {last}, not {ordinate}")
    return on_host(sweeps[int(ordinate)])


def raise_first(sweeps: Sweeps, problems: Iterator[str], place: str = "") -> None:
    """Raise an InputError for the first problem, if there is any."""
    if problem := next(problems, None):
        raise InputError(f"{name_of(sweeps)}: {place}{problem}")


def mesh_of(sweeps: Sweeps, mesh: MeshLike) -> CheckedMesh:
    """Read a mesh as the build did, whatever its faults, and see that it is the same."""
    recorded = full_provenance(sweeps)
    allowed = as_allowed(recorded.get("allow"))
    materials = tuple(recorded.get("materials_from", "").splitlines())
    reading = Reading(bool(recorded.get("weld")), as_recorded(recorded), allowed, materials)
    if isinstance(mesh, Mesh):
        found = unwrap(mesh)
    elif "pieces" in recorded:
        found = read_whole(mesh, recorded["pieces"], reading)
    else:
        found = read_unjudged(mesh, reading)
    has_its_cells = len(found.topology.cells) == sweeps.cells
    if "pieces" in recorded:  # no rank has seen the whole, so it has no hash
        if not has_its_cells:
            raise InputError(f"{name_of(sweeps)} was not built from this mesh: their cells differ")
    elif not has_its_cells or recorded.get("mesh_hash") != found.hash:
        name = mesh if isinstance(mesh, str | os.PathLike) else "this mesh"
        raise InputError(f"{name_of(sweeps)} was not built from {name}: their hashes differ")
    return found
