"""Partitions of a mesh: from METIS, in columns, or as the user gives them."""

import io
import os

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Int32Array, as_count, as_integers, first_outside
from ..base.errors import InputError, import_extra, naming, parsing
from ..base.files import PathLike, as_utf8, read_bytes
from ..base.limits import MAX_PARTS
from ..base.progress import stage
from ..base.text import read_table
from ..base.threads import SERIAL
from ..graph.csr import simple_graph
from ..mesh.geometry.centres import cell_centres
from ..mesh.mesh import Mesh, unwrap
from ..mesh.reading import MeshLike, read_mesh
from ..store.sweeps import Sweeps
from .columns import in_columns


def partition_mesh(mesh: MeshLike | Sweeps, parts: int, *, method: str = "metis") -> Int32Array:
    """Cut a mesh into parts with nearly equal numbers of cells.

    No part is empty, unless there are too few cells.

    Parameters
    ----------
    mesh : Mesh, Sweeps, path or another library's mesh
        The mesh, or schedules that were built on it.
    parts : int
        The number of parts.
    method : {'metis', 'columns'}, default 'metis'
        METIS cuts few faces, and comes with the ``mpi`` extra. Columns cut about twice as many, but
        keep more ranks busy in a sweep. They need the mesh itself.

    Returns
    -------
    ndarray of int32, shape (cells,)
        Each cell's part, counted from 0.

    Raises
    ------
    SweepgraphError
        If METIS is not installed.

    Examples
    --------
    >>> np.bincount(sg.partition_mesh(sg.generate_mesh("beam-hex"), 2)).tolist()
    [4, 4]
    """
    check_method(method)
    if method == "columns" and isinstance(mesh, Sweeps):
        raise InputError("columns need the mesh itself, since schedules do not say where cells are")
    if not isinstance(mesh, Mesh | Sweeps):
        mesh = read_mesh(mesh)
    if as_count(parts, "the number of parts", 1, MAX_PARTS) == 1:
        return np.zeros(mesh.cells, np.int32)
    if method == "columns" and isinstance(mesh, Mesh):
        checked = unwrap(mesh)
        centres = cell_centres(checked.points, checked.topology.cells, SERIAL)
        return in_columns(centres, min(parts, mesh.cells))
    if mesh.cells < 2 * parts:  # METIS complains aloud, and cannot do better
        return (np.arange(mesh.cells) * min(parts, mesh.cells) // mesh.cells).astype(np.int32)
    pymetis = import_extra("pymetis", "mpi", "partitioning")
    stage("partitioning")
    graph = simple_graph(mesh.cells, mesh.face_cells.ravel(), mesh.face_cells[:, ::-1].ravel())
    adjacency = pymetis.CSRAdjacency(graph.offsets.astype(np.int64), graph.targets.astype(np.int64))
    return _with_none_empty(np.array(pymetis.part_graph(parts, adjacency)[1], np.int32), parts)


def check_method(method: str) -> None:
    if not isinstance(method, str) or method not in ("metis", "columns"):
        raise InputError(f"unknown method of partitioning {method!r}: use metis or columns")


def _with_none_empty(parts: Int32Array, count: int) -> Int32Array:
    """METIS may leave some parts of a small mesh empty. Each takes half of the largest."""
    sizes = np.bincount(parts, minlength=count)
    for empty in np.flatnonzero(sizes == 0):
        largest = sizes.argmax()
        sizes[empty] = sizes[largest] // 2
        sizes[largest] -= sizes[empty]
        parts[np.flatnonzero(parts == largest)[: sizes[empty]]] = empty
    return parts


def checked_parts(given: ArrayLike | PathLike, cells: int, most: int = MAX_PARTS) -> Int32Array:
    """Take one part per cell, as an array or as a text or `.npy` file."""
    if isinstance(given, str | os.PathLike):
        with naming(given):
            data = read_bytes(given)
            with parsing("a partition"):
                if data.startswith(b"\x93NUMPY"):
                    parts = np.load(io.BytesIO(data), allow_pickle=False)
                else:
                    parts = read_table(as_utf8(data), np.int64).rows.ravel()
            return checked_parts(parts, cells, most)
    parts = as_integers(given, "parts")
    if parts.shape != (cells,):
        raise InputError(f"a partition has one part for each of {cells:,} cells, not {parts.shape}")
    if (cell := first_outside(parts, most)) is not None:
        raise InputError(
            f"cell {cell} has part {parts[cell]}, but parts run from 0 to {most - 1:,}"
        )
    return parts.astype(np.int32)
