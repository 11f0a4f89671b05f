"""A mesh as the stages see it. Users hold it inside a `Mesh`."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, Int64Array, as_reals, digest
from ..base.errors import InputError
from ..runtime.cuda.device import fitting, gpu_holding, on_device, open_cuda, to_host
from ..runtime.threads import Workers
from .boundary import Boundary
from .checks.faults import shape_findings
from .findings import Allowed, Finding, judge, record_of
from .geometry.cuda.moved import DeviceGeometry, measure_on_device
from .geometry.geometry import Geometry, is_planar, measure
from .geometry.points import checked_points
from .joining import join_by_geometry
from .mfem_cells import MfemMesh, moved_nodes
from .moving.joins import Joins
from .moving.sector_walls import SectorWalls
from .periodic.request import Periodic
from .periodic.sectors import Sectors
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

    weld: bool = False
    periodic: Periodic = field(default_factory=Periodic)
    allowed: Allowed = frozenset()
    materials: tuple[str, ...] = ()  # the names or patterns of what gives them
    nurbs_order: int | None = None

    @property
    def record(self) -> dict[str, int | str]:
        """The attributes of a schedule file that say so."""
        nurbs = {} if self.nurbs_order is None else {"nurbs_order": int(self.nurbs_order)}
        return {"weld": int(self.weld)} | self.periodic.record | nurbs | self.choices

    @property
    def choices(self) -> dict[str, str]:
        """Those of the attributes that are there only if the caller has chosen something."""
        materials = {"materials_from": "\n".join(self.materials)} if self.materials else {}
        return materials | record_of(self.allowed)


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
    of_points: tuple[Finding, ...] = ()  # those of the findings that a move outdates
    material_choices: tuple[str, ...] = ()  # the arrays and sets of cells that its file has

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

    def judged(self) -> "CheckedMesh":
        """Return the mesh, unless it has a fault that is not allowed."""
        judge(self.findings, self.reading.allowed)
        return self

    def moved(self, points: ArrayLike | MfemMesh, workers: Workers) -> "CheckedMesh":
        """Measure the cells again, and find the cells and joins that the move has spoilt."""
        if isinstance(points, MfemMesh):
            points = moved_nodes(points, self.topology.cells)
        if not on_device(points):
            return self._with(*self._measured(points, workers), workers)
        with gpu_holding(points), fitting("the mesh"):
            device = open_cuda(threads=workers.count)
            geometry = measure_on_device(points, self.topology, device)
            if geometry and not self.joins.has_several_bodies:
                return self._with(geometry, [], workers)
            host, found = self._measured(points, workers)
            return self._with(DeviceGeometry(host.on(device), self.topology, host), found, workers)

    def _measured(self, given: ArrayLike, workers: Workers) -> tuple[Geometry, list[Finding]]:
        given = as_reals(to_host(given), "points")
        count = len(self.topology.node_ids)
        if given.ndim == 2 and len(given) != count:
            raise InputError(f"the mesh has {count:,} points, not {len(given):,}")
        points = checked_points(given, workers)
        geometry = measure(points, self.topology, is_planar(points, self.dimension), workers)
        _, seams = join_by_geometry(geometry, self.boundary, False, self.reading.weld, workers)
        return geometry, shape_findings(geometry) + seams

    def _with(self, geometry: Geometry, found: list[Finding], workers: Workers) -> "CheckedMesh":
        found = found + self.joins.faults(geometry, workers)
        sectors = None
        if self.sector_walls:
            sectors, unlike = self.sector_walls.refitted(geometry)
            found += unlike
        kept = [finding for finding in self.findings if finding not in self.of_points]
        return replace(
            self,
            geometry=geometry,
            sectors=sectors,
            findings=(*kept, *found),
            of_points=tuple(found),
        )
