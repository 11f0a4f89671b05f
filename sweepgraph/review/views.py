"""Schedules under review, whether they are in memory or in a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..base.errors import InputError
from ..mesh.checked import CheckedMesh
from ..mesh.mesh import Mesh, unwrap
from ..mesh.periodic.request import as_recorded
from ..mesh.reading import MeshLike, as_checked, read_whole
from ..schedule.header import full_provenance
from ..schedule.results import Sweep, on_host
from ..store.loading import SweepsLike, as_sweeps
from ..store.sweeps import Sweeps, store_of


class ScheduleView:
    """Schedules on the host, with the errors that name them and the mesh that they are of."""

    def __init__(self, sweeps: Sweeps) -> None:
        self.header = sweeps
        self.store = store_of(sweeps)
        self.name = self.store.name

    def __len__(self) -> int:
        return len(self.header)

    def __getitem__(self, ordinate: int) -> Sweep:
        if not (isinstance(ordinate, int | np.integer) and 0 <= ordinate < len(self)):
            raise InputError(f"{self.name} has the ordinates 0 to {len(self) - 1}, not {ordinate}")
        return on_host(self.store[int(ordinate)])

    def __iter__(self) -> Iterator[Sweep]:
        return (self[ordinate] for ordinate in range(len(self)))

    def raise_first(self, problems: Iterator[str], place: str = "") -> None:
        """Raise an InputError for the first problem, if there is any."""
        if problem := next(problems, None):
            raise InputError(f"{self.name}: {place}{problem}")

    def its_mesh(self, mesh: MeshLike) -> CheckedMesh:
        """Read a mesh as it was read for the build, and see that it is the same."""
        recorded = full_provenance(self.header)
        periodic = as_recorded(recorded)
        if "pieces" in recorded:  # no rank has seen the whole, so it has no hash
            if isinstance(mesh, Mesh):
                found = unwrap(mesh)
            else:
                found = read_whole(mesh, recorded["pieces"], periodic)
            if len(found.topology.cells) != self.header.cells:
                raise InputError(f"{self.name} was not built from this mesh: their cells differ")
            return found
        weld = bool(recorded.get("weld"))
        found = as_checked(mesh, weld, periodic)
        if recorded.get("mesh_hash") != found.hash or self.header.cells != len(
            found.topology.cells
        ):
            name = mesh if isinstance(mesh, str | os.PathLike) else "this mesh"
            raise InputError(f"{self.name} was not built from {name}: their hashes differ")
        return found


@contextmanager
def opened(sweeps: SweepsLike) -> Iterator[ScheduleView]:
    with as_sweeps(sweeps) as held:
        yield ScheduleView(held)
