"""Faces that a solver lists itself, in place of a mesh."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import (
    AnyArray,
    Array,
    FloatArray,
    Int32Array,
    as_count,
    as_finite,
    as_integers,
    first_outside,
    frozen,
)
from ..base.errors import InputError
from ..base.limits import MAX_CELLS, MAX_COORDINATE, MAX_INDEX, check_limit
from ..mesh.boundary import Boundary, groups_of
from ..mesh.geometry.centres import storage_order_of
from ..mesh.topology.neighbours import Adjacency, banded_order
from ..runtime.cuda.device import as_cupy, gpu_holding, on_device, to_host
from ..runtime.small_meshes import is_small
from ..runtime.threads import Workers


@dataclass(frozen=True)
class GivenNormals:
    """Normals that a solver has sampled itself, with the methods of `MeshNormals`."""

    samples: AnyArray  # (samples, 3, faces), on either device

    def __len__(self) -> int:
        return self.samples.shape[2]

    @property
    def small(self) -> bool:
        return is_small(len(self) // 3)

    def chunks(self, faces: Array | None = None, coarse: bool = False) -> Iterator[Array]:
        count = len(self if faces is None else faces)
        size = 1 + 32_768 // len(self.samples)
        return (np.arange(first, min(first + size, count)) for first in range(0, count, size))

    def vectors(self, chunk: Array) -> FloatArray:
        return np.take(self._on_host, chunk, axis=2)

    kept_vectors = vectors

    @cached_property
    def _on_host(self) -> FloatArray:
        return to_host(self.samples)


@dataclass(frozen=True)
class GivenFaces:
    """What a `FaceList` holds."""

    adjacency: Adjacency
    normals: GivenNormals
    boundary: Boundary | None = None
    boundary_normals: GivenNormals | None = None
    periodic_faces: Int32Array | None = None
    centroids: FloatArray | None = None

    def spacings(self) -> FloatArray:
        """Return how far each cell's centroid is from its farthest neighbour's, or infinity."""
        assert self.centroids is not None
        wrapping = np.empty(0, int) if self.periodic_faces is None else self.periodic_faces
        pairs = np.delete(self.adjacency.face_cells, wrapping, axis=0)
        distances = np.linalg.norm(np.diff(self.centroids[pairs], axis=1)[:, 0], axis=1)
        spacings = np.zeros(self.adjacency.cells)
        np.maximum.at(spacings, pairs.ravel(), distances.repeat(2))
        return np.where(spacings > 0, spacings, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class FaceList:
    """A solver's own faces with their normals. `make_faces` makes one.

    Attributes
    ----------
    cells : int
        The number of cells.
    storage_order : ndarray of int32, shape (cells,)
        The order in which a solver best stores the cells: that of a build with `locality`.

    Examples
    --------
    >>> sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2).cells
    2
    """

    _faces: GivenFaces

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self._faces.adjacency.cells

    @cached_property
    def storage_order(self) -> Int32Array:
        """The order in which a solver best stores the cells: that of a build with `locality`."""
        if self._faces.centroids is None:
            return frozen(banded_order(self._faces.adjacency).astype(np.int32))
        with Workers() as workers:
            return storage_order_of(self._faces.centroids, workers)

    def with_normals(
        self,
        normals: ArrayLike,
        *,
        boundary_normals: ArrayLike | None = None,
        centroids: ArrayLike | None = None,
    ) -> "FaceList":
        """Return the same faces with new normals.

        All work on the topology is kept.

        Parameters
        ----------
        normals : array_like
            As for `make_faces`.
        boundary_normals : array_like, optional
            Those of the boundary, if it has moved too.
        centroids : array_like, optional
            The cells' new centroids. By default they stay.

        Returns
        -------
        FaceList
            The faces with these normals.

        Examples
        --------
        >>> faces = sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2)
        >>> sg.build(faces.with_normals([[-1, 0, 0]]), [[1, 0, 0]])[0].order.tolist()
        [1, 0]
        """
        faces = self._faces
        faces = replace(faces, normals=_checked_normals(normals, len(faces.normals), "normals"))
        if boundary_normals is not None:
            if faces.boundary is None:
                raise InputError("these faces have no boundary: give boundary_cells to make_faces")
            count = len(faces.boundary.cells)
            outer = _checked_normals(boundary_normals, count, "boundary_normals")
            faces = replace(faces, boundary_normals=outer)
        if centroids is not None:
            faces = replace(faces, centroids=_checked_centroids(centroids, self.cells))
        return FaceList(faces)


def unwrap_faces(faces: FaceList) -> GivenFaces:
    return faces._faces


def make_faces(
    face_cells: ArrayLike,
    normals: ArrayLike,
    *,
    cells: int,
    boundary_cells: ArrayLike | None = None,
    boundary_normals: ArrayLike | None = None,
    boundary_tags: ArrayLike | None = None,
    periodic: ArrayLike | None = None,
    centroids: ArrayLike | None = None,
) -> FaceList:
    """Take a solver's own faces, to build from in place of a mesh.

    The faces keep their order and direction in the results, on the boundary too.

    Parameters
    ----------
    face_cells : array_like of int, shape (faces, 2)
        The two cells of each interior face, counted from 0.
    normals : array_like, shape (faces, 3) or (faces, samples, 3)
        Each face's normal, from its first cell to its second, at one point or several. Two
        components will do in 2D. A normal's length is taken for an area, which weighs the lagging.
        A zero sample gives no edge, so zeros may pad a face. If they are on a GPU, so are the
        results.
    cells : int
        The number of cells, which may be 0.
    boundary_cells : array_like of int, shape (boundary faces,), optional
        The cell of each boundary face.
    boundary_normals : array_like, optional
        With `boundary_cells`: their outward normals, shaped as `normals` is.
    boundary_tags : array_like of int, shape (boundary faces,), optional
        Each one's wall, or 0.
    periodic : array_like of int, optional
        Those of the interior faces that wrap around a periodic domain, by their indices.
    centroids : array_like, shape (cells, 1 to 3), optional
        Where the cells are. They make builds and sweeps quicker, and `geometry` needs them.

    Returns
    -------
    FaceList
        What `build` takes.

    Raises
    ------
    InputError
        If a shape is wrong, an index is out of range, or a number is not finite.

    Examples
    --------
    >>> faces = sg.make_faces(
    ...     [[0, 1]], [[1, 0]], cells=2, boundary_cells=[0, 1], boundary_normals=[[-1, 0], [1, 0]]
    ... )
    >>> (sweep,) = sg.build(faces, [[-1, 0, 0]])
    >>> sweep.order.tolist(), sweep.boundary_flow.tolist()
    ([1, 0], [1, 2])
    """
    count = as_count(cells, "cells", 0, MAX_CELLS)
    pairs = as_integers(to_host(face_cells), "face_cells")
    pairs = pairs if pairs.size else pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"face_cells must have the shape (faces, 2), not {pairs.shape}")
    check_limit(len(pairs), MAX_INDEX // 2, "faces")
    if (entry := first_outside(pairs, count)) is not None:
        raise InputError(
            f"face {entry // 2} refers to cell {pairs.flat[entry]}, but there are {count:,} cells, "
            "counted from 0: pass interior faces only, and the others as boundary_cells"
        )
    faces = GivenFaces(
        adjacency=Adjacency(count, np.array(pairs, np.int32, order="C")),
        normals=_checked_normals(normals, len(pairs), "normals"),
        periodic_faces=None if periodic is None else _checked_periodic(periodic, len(pairs)),
        centroids=None if centroids is None else _checked_centroids(centroids, count),
    )
    if boundary_cells is None and boundary_normals is None and boundary_tags is None:
        return FaceList(faces)
    if boundary_cells is None or boundary_normals is None:
        raise InputError("a boundary needs both boundary_cells and boundary_normals")
    boundary = own_boundary(boundary_cells, boundary_tags, count)
    outer = _checked_normals(boundary_normals, len(boundary.cells), "boundary_normals")
    return FaceList(replace(faces, boundary=boundary, boundary_normals=outer))


def own_boundary(given_cells: ArrayLike, given_tags: ArrayLike | None, count: int) -> Boundary:
    cells = _indices(given_cells, "boundary_cells", count, "cells")
    tags = np.zeros_like(cells)
    if given_tags is not None:
        given = as_integers(to_host(given_tags), "boundary_tags")
        tags = given.astype(np.int32)
        if given.shape != cells.shape or not np.array_equal(tags, given):
            raise InputError(f"boundary_tags must be {len(cells):,} whole numbers of 32 bits")
    unknown = np.full_like(cells, -1)
    return Boundary(frozen(cells), frozen(unknown), frozen(tags), {}, groups_of(tags))


def _checked_periodic(given: Any, faces: int) -> Int32Array:
    listed = to_host(given)
    if np.asarray(listed, object).ndim != 1 or np.asarray(listed).dtype == bool:
        raise InputError("periodic must list the faces that wrap around, by their indices")
    return frozen(np.unique(_indices(listed, "periodic", faces, "faces")))


def _indices(given: Any, name: str, count: int, of: str) -> Int32Array:
    indices = as_integers(to_host(given), name)
    if indices.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, not of shape {indices.shape}")
    if (entry := first_outside(indices, count)) is not None:
        raise InputError(
            f"entry {entry} of {name} is {indices[entry]}, but there are {count:,} {of}, counted "
            "from 0"
        )
    return indices.astype(np.int32)


def _checked_centroids(given: Any, cells: int) -> FloatArray:
    centroids = as_finite(to_host(given), "centroids")
    if not cells and not centroids.size:
        return np.empty((0, 3))
    if centroids.ndim != 2 or len(centroids) != cells or not 1 <= centroids.shape[1] <= 3:
        raise InputError(f"centroids must be ({cells}, 1 to 3), not {centroids.shape}")
    if np.abs(centroids).max() > MAX_COORDINATE:
        raise InputError(f"centroids must be below {MAX_COORDINATE:g}")
    return frozen(np.ascontiguousarray(np.pad(centroids, ((0, 0), (0, 3 - centroids.shape[1])))))


def _checked_normals(normals: Any, faces: int, name: str) -> GivenNormals:
    with gpu_holding(normals):
        return _as_samples(normals, faces, name)


def _as_samples(normals: Any, faces: int, name: str) -> GivenNormals:
    xp: Any = np
    if on_device(normals):
        array = as_cupy(normals)
        xp = sys.modules["cupy"]
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} must be real numbers, not {array.dtype}")
    else:
        array = as_finite(to_host(normals), name)
    if not faces and not array.size:
        return GivenNormals(xp.zeros((1, 3, 0), np.float64))
    if (
        array.ndim not in (2, 3)
        or len(array) != faces
        or array.shape[-1] not in (1, 2, 3)
        or not array.size
    ):
        raise InputError(f"{name} must be ({faces}, 3) or ({faces}, samples, 3), not {array.shape}")
    array = array.reshape(faces, -1, array.shape[-1]).transpose(1, 2, 0)
    samples = xp.zeros((len(array), 3, faces), np.float64)
    samples[:, : array.shape[1]] = array
    sizes = abs(samples).max(axis=(0, 1))
    usable = to_host((sizes == 0) | ((sizes > 1e-140) & (sizes < 1e140)))
    if not usable.all():
        raise InputError(f"row {np.argmin(usable)} of {name} is NaN or out of range")
    return GivenNormals(samples)
