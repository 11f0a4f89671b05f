"""The mesh as users hold it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, FloatArray, Int32Array, as_finite, digest, frozen
from ..base.errors import InputError, MeshWarning
from ..base.limits import MAX_COORDINATE, MAX_INDEX, check_limit
from ..base.threads import Workers
from .checks.faults import Finding, shape_faults
from .geometry.geometry import Geometry, is_planar, measure


@dataclass(frozen=True)
class Boundary:
    """The faces that belong to one cell only, sorted by (cell, local index)."""

    cells: Int32Array
    local: Int32Array  # each face's index within its cell
    tags: Int32Array  # physical tags; 0 where there is none
    names: dict[str, int]  # the tags that have a name


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A checked mesh with its faces. Get one from `read_mesh`, `make_mesh` or `generate_mesh`."""

    _geometry: Geometry
    boundary: Boundary
    cell_ids: Array | None = None  # the file's own element numbers
    _findings: tuple[Finding, ...] = ()
    _welded: bool = False

    @property
    def points(self) -> FloatArray:
        """The nodes' coordinates, as (nodes, 3)."""
        return frozen(self._geometry.points)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self._geometry.topology.cells)

    @property
    def dimension(self) -> int:
        """3 for a volume mesh; 2 for a planar or surface mesh."""
        return self._geometry.topology.cells.dimension

    @property
    def face_cells(self) -> Int32Array:
        """The first and second cell of each interior face, as (faces, 2)."""
        return frozen(self._geometry.topology.faces.cells)

    @property
    def face_local(self) -> Array:
        """Each interior face's index within its first and its second cell, as (faces, 2)."""
        topology = self._geometry.topology
        if "face_local" not in topology.derived:
            faces, local = topology.faces, np.empty((len(topology.faces), 2), np.int32)
            for end, sides in enumerate((faces.first_sides, faces.second_sides)):
                local[:, end] = sides - topology.sides.offsets[faces.cells[:, end]]
            topology.derived["face_local"] = frozen(local)
        return topology.derived["face_local"]

    @cached_property
    def _hash(self) -> str:
        cells = self._geometry.topology.cells
        return digest(self.points, cells.offsets, cells.nodes)

    def with_points(self, points: ArrayLike, *, threads: int | None = None) -> "Mesh":
        """Return the same cells on moved points. All work on the topology is kept."""
        moved = checked_points(points)
        if len(moved) != len(self.points):
            raise InputError(f"the mesh has {len(self.points):,} points, not {len(moved):,}")
        with Workers(threads) as workers:
            planar = is_planar(moved, self.dimension)
            geometry = measure(moved, self._geometry.topology, planar, workers)
        found = shape_faults(geometry)
        warn_of(found)
        kept = [f for f in self._findings if f.kind not in ("tangled_faces", "flat_cells")]
        return replace(self, _geometry=geometry, _findings=(*kept, *found))

    def __repr__(self) -> str:
        return f"<Mesh: {self.dimension}D, {self.cells:,} cells, {len(self.face_cells):,} faces>"


def checked_points(points: ArrayLike) -> FloatArray:
    array = as_finite(points, "points")
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (nodes, 2) or (nodes, 3), not {array.shape}")
    check_limit(len(array), MAX_INDEX, "nodes")
    size = max(array.max(initial=0), -array.min(initial=0))
    if size and not 1 / MAX_COORDINATE < size < MAX_COORDINATE:
        raise InputError(
            f"the largest coordinate, {size:g}, is past the limit of "
            f"{1 / MAX_COORDINATE:g} to {MAX_COORDINATE:g}: scale the mesh"
        )
    return array if array.shape[1] == 3 else np.pad(array, ((0, 0), (0, 1)))


def warn_of(findings: Iterable[Finding], source: str = "") -> None:
    for finding in findings:
        prefix = f"{source}: " if source else ""
        warnings.warn(prefix + finding.message, MeshWarning, stacklevel=3)
