"""Checking a sparse matrix, and which of its unknowns are each cell's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ..base.arrays import (
    Array,
    Int32Array,
    as_count,
    as_integers,
    first_outside,
    offsets_of,
    owners,
)
from ..base.errors import InputError, parsing
from ..base.limits import MAX_INDEX, check_limit
from ..runtime.cuda.device import to_host

MatrixLike = Any  # a SciPy sparse array or matrix, or a dense one
CellDofs = int | ArrayLike | Sequence[Sequence[int]] | None


class Sparse(NamedTuple):
    """Compressed sparse rows, as a kernel takes them."""

    offsets: Int32Array
    columns: Int32Array
    values: Array  # float64 or complex128


class Unknowns(NamedTuple):
    """Each cell's unknowns. Every unknown is there once."""

    offsets: Int32Array  # by cell, into `dofs`
    dofs: Int32Array

    @property
    def cells(self) -> int:
        return len(self.offsets) - 1


def checked_matrix(matrix: MatrixLike) -> Sparse:
    """Return a square matrix of finite entries, each stored once. The caller's is not changed."""
    rows = checked_rows(matrix)
    if rows.shape[0] != rows.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {rows.shape}")
    return as_sparse(rows)


def checked_rows(matrix: MatrixLike) -> csr_array:
    """Return a matrix of any shape, whose entries are finite and each stored once."""
    if type(matrix).__module__.startswith("cupyx"):
        matrix = matrix.get()
    if not (issparse(matrix) or isinstance(matrix, np.ndarray | list | tuple)):
        raise InputError(
            f"the matrix is one of scipy.sparse, not {type(matrix).__name__}: its entries are "
            "needed. The manual's recipes show how to get them from other libraries"
        )
    if issparse(matrix):  # before its rows are allocated
        check_limit(max(matrix.shape), MAX_INDEX, "rows of a matrix")
    elif isinstance(matrix, np.ndarray) and matrix.size > MAX_INDEX:
        check_limit(int(np.count_nonzero(matrix)), MAX_INDEX, "entries of a matrix")
    with parsing("a matrix of numbers", verdict="the matrix is not"):
        rows = csr_array(matrix if issparse(matrix) else np.asarray(matrix))
        rows.check_format(full_check=True)
    if rows.ndim != 2:
        raise InputError(f"the matrix must have rows and columns, not the shape {rows.shape}")
    check_limit(rows.nnz, MAX_INDEX, "entries of a matrix")
    rows = rows.astype(complex if rows.dtype.kind == "c" else float, copy=False)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        row = np.searchsorted(rows.indptr, np.argmin(np.isfinite(rows.data)), "right") - 1
        raise InputError(f"row {row} of the matrix has an entry that is NaN or infinite")
    return rows


def as_sparse(compressed: Any) -> Sparse:
    """Take SciPy's compressed rows, or its columns as the rows of the transpose."""
    return Sparse(
        offsets=np.require(compressed.indptr, np.int32, ["C", "W"]),
        columns=np.require(compressed.indices, np.int32, ["C", "W"]),
        values=np.require(compressed.data, None, ["C", "W"]),
    )


def checked_unknowns(cell_dofs: CellDofs, size: int | None, cells: int = 0) -> Unknowns:
    """Take any form of `cell_dofs`, for a matrix with `size` rows, or else for so many `cells`."""
    if cell_dofs is None or np.isscalar(cell_dofs):
        each = as_count(1 if cell_dofs is None else cell_dofs, "cell_dofs", 1, MAX_INDEX)
        size = each * cells if size is None else size
        check_limit(size, MAX_INDEX, "unknowns")
        if size % each:
            raise InputError(f"the matrix's {size:,} rows are not blocks of cell_dofs={each}")
        return Unknowns(
            np.arange(0, size + 1, each, dtype=np.int32), np.arange(size, dtype=np.int32)
        )
    counts, dofs = _listed(to_host(cell_dofs))
    size = len(dofs) if size is None else size
    offsets = offsets_of(counts)
    if (entry := first_outside(dofs, size)) is not None:
        raise InputError(
            f"cell_dofs gives cell {owners(offsets)[entry]} the unknown {dofs[entry]}, but the "
            f"matrix has {size:,} rows, counted from 0"
        )
    dofs = dofs.astype(np.int32)
    uses = np.bincount(dofs, minlength=size)
    if (uses > 1).any():
        first, second = owners(offsets)[dofs == np.argmax(uses)][:2]
        raise InputError(
            f"cell_dofs gives the unknown {np.argmax(uses)} to cells {first} and {second}: a "
            "sweep needs discontinuous elements, whose unknowns each belong to one cell"
        )
    if not uses.all():
        raise InputError(f"cell_dofs gives the unknown {np.argmin(uses)} to no cell")
    return Unknowns(offsets.astype(np.int32), dofs)


def _listed(cell_dofs: Any) -> tuple[Array, Array]:
    """Return how many unknowns each cell has, and all of them in a row."""
    if isinstance(cell_dofs, np.ndarray) and cell_dofs.ndim == 2:
        return np.full(len(cell_dofs), cell_dofs.shape[1]), as_integers(
            cell_dofs, "cell_dofs"
        ).ravel()
    try:
        rows = list(cell_dofs)
        counts = np.array([len(row) for row in rows], np.int64)
    except TypeError:
        raise InputError(
            "cell_dofs is a count, an array of shape (cells, n), or a list of each cell's unknowns"
        ) from None
    dofs = as_integers([dof for row in rows for dof in row], "cell_dofs")
    if dofs.ndim != 1:
        raise InputError("cell_dofs must list numbers for each cell, not lists of them")
    return counts, dofs
