"""A mesh as the stages see it. Users hold it inside a `Mesh`."""

from dataclasses import dataclass, replace
from functools import cached_property

from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, Int64Array, digest
from ..base.cuda.device import fitting, on_device, open_cuda, to_host
from ..base.errors import InputError
from ..base.threads import Workers
from .checks.faults import Finding, shape_faults, warn_of
from .geometry.cuda.moved import DeviceGeometry, measure_on_device
from .geometry.geometry import Geometry, is_planar, measure
from .geometry.points import checked_points
from .topology.topology import Topology


@dataclass(frozen=True)
class Boundary:
    """The faces that belong to one cell only, sorted by (cell, local index)."""

    cells: Int32Array
    local: Int32Array  # each face's index within its cell
    tags: Int32Array  # physical tags; 0 where there is none
    names: dict[str, int]  # the tags that have a name


@dataclass(frozen=True, eq=False)
class CheckedMesh:
    geometry: Geometry
    boundary: Boundary
    cell_ids: Int64Array | None  # the file's own element numbers
    findings: tuple[Finding, ...]
    welded: bool

    @property
    def topology(self) -> Topology:
        return self.geometry.topology

    @property
    def points(self) -> FloatArray:
        return self.geometry.points

    @property
    def dimension(self) -> int:
        return self.topology.cells.dimension

    @property
    def on_device(self) -> bool:
        return isinstance(self.geometry, DeviceGeometry)

    @cached_property
    def hash(self) -> str:
        cells = self.topology.cells
        return digest(self.points, cells.offsets, cells.nodes)

    def moved(self, points: ArrayLike, workers: Workers) -> "CheckedMesh":
        """Measure the cells again, and warn of those that the move has spoilt."""
        if not on_device(points):
            return self._with(*self._measured(points, workers))
        device = open_cuda()
        with fitting("the mesh"):
            if geometry := measure_on_device(points, self.topology, device):
                return self._with(geometry, [])
            host, found = self._measured(points, workers)
            return self._with(DeviceGeometry(host.on(device), self.topology, host), found)

    def _measured(self, given: ArrayLike, workers: Workers) -> tuple[Geometry, list[Finding]]:
        points, count = checked_points(to_host(given), workers), len(self.topology.node_ids)
        if len(points) != count:
            raise InputError(f"the mesh has {count:,} points, not {len(points):,}")
        geometry = measure(points, self.topology, is_planar(points, self.dimension), workers)
        return geometry, shape_faults(geometry)

    def _with(self, geometry: Geometry, found: list[Finding]) -> "CheckedMesh":
        warn_of(found)
        kept = [f for f in self.findings if f.kind not in ("tangled_faces", "flat_cells")]
        return replace(self, geometry=geometry, findings=(*kept, *found))
