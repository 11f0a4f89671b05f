"""What the later stages need of a mesh or a list of faces, whichever was given."""

from dataclasses import dataclass

from ..base.arrays import FloatArray, Int32Array
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.centres import cell_centres, storage_order_of
from ..mesh.geometry.geometry import Geometry
from ..mesh.geometry.morton import local_order
from ..mesh.geometry.normals import MeshNormals
from ..mesh.reference.rules import FaceRule
from ..mesh.topology.neighbours import Adjacency, Neighbours, banded_order
from ..runtime.threads import Workers
from .face_list import GivenFaces
from .normals import Normals


@dataclass(frozen=True)
class Domain:
    """The cells to sweep, which faces join them, and those faces' normals."""

    adjacency: Adjacency
    normals: Normals
    boundary_normals: Normals | None
    geometry: Geometry | None  # None for a list of faces
    centroids: FloatArray | None = None  # those that such a list may have

    @property
    def cells(self) -> int:
        return self.adjacency.cells

    @property
    def face_cells(self) -> Int32Array:
        return self.adjacency.face_cells

    def neighbours(self, workers: Workers) -> Neighbours:
        return self.adjacency.neighbours(self.local_order, workers)

    def local_order(self, workers: Workers) -> Int32Array:
        """Return an order of the cells in which neighbours are mostly close."""
        if self.geometry is not None:
            return local_order(self.geometry.topology.cells, self.geometry.points, workers)
        if self.centroids is not None:
            return storage_order_of(self.centroids, workers)
        return banded_order(self.adjacency)

    def cell_centres(self, workers: Workers) -> FloatArray | None:
        """Return roughly where each cell is, if that is known."""
        if self.geometry is None:
            return self.centroids
        return cell_centres(self.geometry.points, self.geometry.topology.cells, workers)

    def centres(self, workers: Workers) -> FloatArray | None:
        """Return the same by place."""
        centres = self.cell_centres(workers)
        return None if centres is None else centres[self.neighbours(workers).cell_at]


def domain_of(source: CheckedMesh | GivenFaces, rule: FaceRule) -> Domain:
    if isinstance(source, CheckedMesh):
        geometry, topology = source.geometry, source.topology
        inner = MeshNormals(geometry, rule)
        outer = MeshNormals(geometry, rule, on_boundary=True)
        return Domain(topology.adjacency, inner, outer, geometry)
    return Domain(source.adjacency, source.normals, source.boundary_normals, None, source.centroids)
