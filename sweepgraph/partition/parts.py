"""Partitions of a mesh: from METIS, or as the user gives them."""

import io
import os
import re

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, FloatArray, Int32Array, as_integers, first_outside
from ..base.errors import InputError, import_extra, naming, parsing
from ..base.files import PathLike, read_text
from ..base.limits import MAX_PARTS
from ..base.text import read_table
from ..graph.csr import simple_graph
from ..runtime.progress import stage

_ALL_WEIGHTS = 2**30  # METIS sums whole numbers, which some builds keep in 32 bits


def by_metis(
    cells: int, face_cells: Int32Array, count: int, weights: FloatArray | None
) -> Int32Array:
    """Cut the graph of the cells into parts of nearly equal weight."""
    if count == 1 or cells < 2 * count:  # METIS complains aloud, and cannot do better
        return (np.arange(cells) * min(count, cells) // cells).astype(np.int32)
    pymetis = import_extra("pymetis", "mpi", "partitioning")
    stage("partitioning")
    graph = simple_graph(cells, face_cells.ravel(), face_cells[:, ::-1].ravel())
    adjacency = pymetis.CSRAdjacency(graph.offsets.astype(np.int64), graph.targets.astype(np.int64))
    whole = None
    if weights is not None:
        whole = np.ceil(weights * (_ALL_WEIGHTS / weights.sum())).astype(np.int64)
    _, parts = pymetis.part_graph(count, adjacency, vweights=whole)
    return _with_none_empty(np.array(parts, np.int32), count)


def _with_none_empty(parts: Int32Array, count: int) -> Int32Array:
    """METIS may leave some parts of a small mesh empty. Each takes half of the largest."""
    sizes = np.bincount(parts, minlength=count)
    for empty in np.flatnonzero(sizes == 0):
        largest = sizes.argmax()
        sizes[empty] = sizes[largest] // 2
        sizes[largest] -= sizes[empty]
        parts[np.flatnonzero(parts == largest)[: sizes[empty]]] = empty
    return parts


def _listed_parts(data: bytes, cells: int) -> Array:
    """pandas may add a first column that counts the rows, and call the other 0."""
    rows = read_table(re.sub(rb"^[,;\t]0\r?\n", b"\n", data), np.int64).rows
    if rows.shape == (cells, 2) and np.array_equal(rows[:, 0] - rows[0, 0], np.arange(cells)):
        return rows[:, 1]
    return rows.ravel()


def checked_parts(given: ArrayLike | PathLike, cells: int, most: int = MAX_PARTS) -> Int32Array:
    """Take one part per cell, as an array or as a text or `.npy` file."""
    if isinstance(given, str | os.PathLike):
        with naming(given):
            data = read_text(given)
            with parsing("a partition"):
                if data.startswith(b"\x93NUMPY"):
                    parts = np.load(io.BytesIO(data), allow_pickle=False)
                else:
                    parts = _listed_parts(data, cells)
            return checked_parts(parts, cells, most)
    parts = as_integers(given, "parts")
    if parts.shape != (cells,):
        raise InputError(f"a partition has one part for each of {cells:,} cells, not {parts.shape}")
    if (cell := first_outside(parts, most)) is not None:
        raise InputError(
            f"cell {cell} has part {parts[cell]}, but parts run from 0 to {most - 1:,}"
        )
    return parts.astype(np.int32)
