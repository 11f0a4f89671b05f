"""A mesh as the stages see it. Users hold it inside a `Mesh`."""

from dataclasses import dataclass, replace
from functools import cached_property

from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, Int64Array, digest
from ..base.cuda.device import fitting, gpu_holding, on_device, open_cuda, to_host
from ..base.errors import InputError
from ..base.threads import Workers
from .boundary import Boundary
from .checks.faults import Finding, shape_faults, warn_of
from .formats.mfem_cells import MfemMesh, moved_nodes
from .geometry.cuda.moved import DeviceGeometry, measure_on_device
from .geometry.geometry import Geometry, is_planar, measure
from .geometry.points import checked_points
from .moving.joins import Joins
from .moving.sector_walls import SectorWalls
from .periodic.request import Periodic
from .sectors import Sectors
from .topology.topology import Topology


@dataclass(frozen=True)
class Labels:
    """The numbers and names that came with the mesh."""

    cell_ids: Int64Array | None  # the file's own element numbers
    face_ids: Int32Array | None  # MFEM's own, of the interior faces
    materials: Int32Array
    material_names: dict[str, int]


@dataclass(frozen=True)
class Reading:
    """How the mesh was read."""

    weld: bool
    periodic: Periodic
    nurbs_order: int | None

    @property
    def record(self) -> dict[str, int | str]:
        """The attributes of a schedule file that say so."""
        nurbs = {} if self.nurbs_order is None else {"nurbs_order": int(self.nurbs_order)}
        return {"weld": int(self.weld)} | self.periodic.record | nurbs


@dataclass(frozen=True, eq=False)
class CheckedMesh:
    """A connected, measured mesh, with all that was found when it was read."""

    geometry: Geometry
    boundary: Boundary
    labels: Labels
    reading: Reading
    joins: Joins
    sectors: Sectors | None = None
    sector_walls: SectorWalls | None = None
    findings: tuple[Finding, ...] = ()
    of_shape: tuple[Finding, ...] = ()  # those of the findings that a move outdates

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
    def periodic_faces(self) -> Int32Array | None:
        return self.topology.periodic_faces if self.reading.periodic else None

    @property
    def on_device(self) -> bool:
        return isinstance(self.geometry, DeviceGeometry)

    @cached_property
    def hash(self) -> str:
        cells = self.topology.cells
        return digest(self.points, cells.offsets, cells.nodes)

    def moved(self, points: ArrayLike | MfemMesh, workers: Workers) -> "CheckedMesh":
        """Measure the cells again, and warn of the cells and joins that the move has spoilt."""
        if isinstance(points, MfemMesh):
            points = moved_nodes(points, self.topology.cells)
        if not on_device(points):
            return self._with(*self._measured(points, workers), workers)
        with gpu_holding(points), fitting("the mesh"):
            device = open_cuda()
            if geometry := measure_on_device(points, self.topology, device):
                return self._with(geometry, [], workers)
            host, found = self._measured(points, workers)
            return self._with(DeviceGeometry(host.on(device), self.topology, host), found, workers)

    def _measured(self, given: ArrayLike, workers: Workers) -> tuple[Geometry, list[Finding]]:
        points = checked_points(to_host(given), workers)
        count = len(self.topology.node_ids)
        if len(points) != count:
            raise InputError(f"the mesh has {count:,} points, not {len(points):,}")
        geometry = measure(points, self.topology, is_planar(points, self.dimension), workers)
        return geometry, shape_faults(geometry)

    def _with(self, geometry: Geometry, found: list[Finding], workers: Workers) -> "CheckedMesh":
        found = found + self.joins.faults(geometry, workers)
        sectors = None
        if self.sector_walls:
            sectors, unlike = self.sector_walls.refitted(geometry)
            found += unlike
        warn_of(found)
        kept = [finding for finding in self.findings if finding not in self.of_shape]
        return replace(
            self,
            geometry=geometry,
            sectors=sectors,
            findings=(*kept, *found),
            of_shape=tuple(found),
        )
