"""The mesh as users hold it."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, Int64Array, frozen
from ..base.threads import Workers
from .checked import Boundary, CheckedMesh


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A checked mesh with its faces. Get one from `read_mesh`, `make_mesh` or `generate_mesh`."""

    _checked: CheckedMesh

    @property
    def points(self) -> FloatArray:
        """The nodes' coordinates, as (nodes, 3)."""
        return frozen(self._checked.points)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self._checked.topology.cells)

    @property
    def dimension(self) -> int:
        """3 for a volume mesh; 2 for a planar or surface mesh."""
        return self._checked.dimension

    @property
    def face_cells(self) -> Int32Array:
        """The first and second cell of each interior face, as (faces, 2)."""
        return frozen(self._checked.topology.faces.cells)

    @property
    def face_local(self) -> Int32Array:
        """Each interior face's index within its first and its second cell, as (faces, 2)."""
        return self._checked.topology.face_local

    @property
    def boundary(self) -> Boundary:
        """The faces that belong to one cell only."""
        return self._checked.boundary

    @property
    def cell_ids(self) -> Int64Array | None:
        """The file's own element numbers, if it has any."""
        return self._checked.cell_ids

    def with_points(self, points: ArrayLike, *, threads: int | None = None) -> "Mesh":
        """Return the same cells on moved points. All work on the topology is kept.

        Points on a GPU stay there, and so do the results of building from them.
        """
        with Workers(threads) as workers:
            return Mesh(self._checked.moved(points, workers))

    def __repr__(self) -> str:
        return f"<Mesh: {self.dimension}D, {self.cells:,} cells, {len(self.face_cells):,} faces>"


def unwrap(mesh: Mesh) -> CheckedMesh:
    """Every public function that takes a `Mesh` calls this once, and passes on the result."""
    return mesh._checked
