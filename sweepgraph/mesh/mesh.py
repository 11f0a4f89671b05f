"""The mesh as users hold it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, Int64Array, frozen
from ..runtime.threads import Workers
from .boundary import Boundary
from .cell_faces import CellFaces, list_cell_faces
from .checked import CheckedMesh
from .findings import AllowLike, as_allowed
from .geometry.centres import cell_centres, storage_order_of
from .geometry.measures import areas_of, centroids_of, volumes_of
from .handing_back import as_meshio, share_of
from .mfem_cells import MfemMesh


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A checked mesh with its faces.

    Get one from `read_mesh`, `make_mesh` or `generate_mesh`. Its arrays are read-only, and the
    measures are computed when they are first asked for.

    Attributes
    ----------
    cells : int
        The number of cells.
    dimension : int
        3 for a volume mesh, 2 for a planar or surface mesh, and 1 for a slab.
    points : ndarray of float64, shape (nodes, 3)
        The nodes' coordinates.
    face_cells : ndarray of int32, shape (faces, 2)
        The first and the second cell of each interior face.
    face_local : ndarray of int32, shape (faces, 2)
        Each interior face's index within those two cells.
    periodic_faces : ndarray of int32 or None
        The interior faces that are glued across a translation, if the mesh was read as periodic.
    cell_ids : ndarray of int64, shape (cells,), or None
        The file's own element numbers, if it has any.
    face_ids : ndarray of int32, shape (faces,), or None
        MFEM's own number of each interior face, for its meshes.
    materials : ndarray of int32, shape (cells,)
        Each cell's physical group, block or attribute, or 0.
    material_names : dict of str to int
        The materials that have a name.
    boundary : Boundary
        The faces that belong to one cell only.
    volumes : ndarray of float64, shape (cells,)
        Each cell's volume; in 2D its area, and in 1D its length.
    centroids : ndarray of float64, shape (cells, 3)
        Each cell's centre of volume.
    face_areas : ndarray of float64, shape (faces, 3)
        The integral of each interior face's normal, out of its first cell.
    boundary_areas : ndarray of float64, shape (boundary faces, 3)
        The integral of each boundary face's outward normal.
    storage_order : ndarray of int32, shape (cells,)
        The order in which a solver best stores the cells: that of a build with `locality`.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> mesh.face_cells.tolist()
    [[0, 1], [0, 2], [1, 3], [2, 3]]
    >>> mesh.volumes.round(2).tolist()
    [0.25, 0.25, 0.25, 0.25]
    """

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
        """3 for a volume mesh; 2 for a planar or surface mesh; 1 for a slab."""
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
    def periodic_faces(self) -> Int32Array | None:
        """The interior faces that are glued across a translation, if it was read as periodic."""
        return self._checked.periodic_faces

    @property
    def boundary(self) -> Boundary:
        """The faces that belong to one cell only."""
        return self._checked.boundary

    @property
    def cell_ids(self) -> Int64Array | None:
        """The file's own element numbers, if it has any."""
        return self._checked.labels.cell_ids

    @property
    def face_ids(self) -> Int32Array | None:
        """For a mesh from MFEM, its own number of each interior face."""
        return self._checked.labels.face_ids

    @property
    def materials(self) -> Int32Array:
        """Each cell's material: its physical group, block or attribute, or 0 if it has none."""
        return self._checked.labels.materials

    @property
    def material_names(self) -> dict[str, int]:
        """The materials that have a name."""
        return self._checked.labels.material_names

    @cached_property
    def volumes(self) -> FloatArray:
        """Each cell's volume; in 2D its area, and in 1D its length."""
        with Workers() as workers:
            return frozen(volumes_of(self._checked.geometry, workers))

    @cached_property
    def centroids(self) -> FloatArray:
        """Each cell's centre of volume, as (cells, 3)."""
        with Workers() as workers:
            return frozen(centroids_of(self._checked.geometry, workers))

    @cached_property
    def face_areas(self) -> FloatArray:
        """The integral of each interior face's normal, out of its first cell, as (faces, 3)."""
        with Workers() as workers:
            return frozen(areas_of(self._checked.geometry, False, workers))

    @cached_property
    def boundary_areas(self) -> FloatArray:
        """The integral of each boundary face's outward normal, as (boundary faces, 3)."""
        with Workers() as workers:
            return frozen(areas_of(self._checked.geometry, True, workers))

    @cached_property
    def storage_order(self) -> Int32Array:
        """The order in which a solver best stores the cells: that of a build with `locality`."""
        with Workers() as workers:
            centres = cell_centres(self.points, self._checked.topology.cells, workers)
            return storage_order_of(centres, workers)

    def cell_faces(self) -> CellFaces:
        """List each cell's faces, interior and boundary, with the cells beyond them.

        Returns
        -------
        CellFaces
            The faces, their neighbours, and the signs of their normals.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> offsets, faces, neighbours, signs = mesh.cell_faces()
        >>> outward = np.vstack([mesh.face_areas, mesh.boundary_areas])[faces] * signs[:, None]
        >>> np.allclose(np.add.reduceat(outward, offsets[:-1]), 0)
        True
        """
        return list_cell_faces(self.cells, self.face_cells, self.face_local, self.boundary)

    def to_meshio(self) -> Any:
        """Return the points and each cell's nodes, so that a solver need not read the file again.

        Returns
        -------
        meshio.Mesh
            It has a block for each run of cells of one type, so they keep their order. The names
            and the orders of nodes are those of `make_mesh`. Its `cell_data` has "material".

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
        >>> mesh.to_meshio().cells_dict["line"].tolist()
        [[0, 1], [1, 2]]
        """
        return as_meshio(self._checked)

    def share(self, parts: ArrayLike, rank: int) -> dict[str, Any]:
        """Return one rank's cells, with their walls and materials, for `build_distributed`.

        Parameters
        ----------
        parts : array_like of int, shape (cells,)
            Each cell's rank, as `partition_mesh` gives them.
        rank : int
            The rank whose share is wanted.

        Returns
        -------
        dict
            Keywords for `build_distributed`, with any periodic motions and allowed faults. Its
            "cell_ids" are the cells' numbers in this mesh. It can be sent to that rank.

        Raises
        ------
        InputError
            If the mesh has baffles, or periodic walls that motions alone do not tell.

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
        >>> share = mesh.share([0, 1], rank=1)
        >>> share["cell_ids"].tolist(), share["node_ids"].tolist()
        ([1], [1, 2])
        """
        return share_of(self._checked, parts, rank)

    def with_points(
        self, points: ArrayLike | MfemMesh, *, allow: AllowLike = (), threads: int | None = None
    ) -> "Mesh":
        """Return the same cells on moved points.

        All work on the topology is kept, and a periodic sector's rotation follows the points.

        Parameters
        ----------
        points : array_like, shape (nodes, 1 to 3), or mfem.Mesh
            The new points, or the MFEM mesh whose nodes have moved. Points on a GPU stay there,
            and so do the results of building from them.
        allow : list of str, optional
            The kinds of fault to go on with, beside those that this mesh was allowed.
        threads : int, optional
            The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

        Returns
        -------
        Mesh
            The moved mesh.

        Raises
        ------
        InputError
            If the points are too few, too many or not finite. Or if the move makes a fault: a cell
            turns inside out, bodies collide, or welded, periodic or hanging faces part.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> mesh.with_points(2 * mesh.points).volumes.round(2).tolist()
        [1.0, 1.0, 1.0, 1.0]
        """
        reading = self._checked.reading
        reading = replace(reading, allowed=reading.allowed | as_allowed(allow))
        with Workers(threads) as workers:
            moved = self._checked.moved(points, workers)
        return Mesh(replace(moved, reading=reading).judged())

    def __repr__(self) -> str:
        return f"<Mesh: {self.dimension}D, {self.cells:,} cells, {len(self.face_cells):,} faces>"


def unwrap(mesh: Mesh) -> CheckedMesh:
    """Every public function that takes a `Mesh` calls this once, and passes on the result."""
    return mesh._checked
