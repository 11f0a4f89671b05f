"""Splitting a matrix along a sweep, and factoring the blocks on its diagonal."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from ..base.arrays import Array, BoolArray, FloatArray, Int32Array, offsets_of, owners, ranges
from ..runtime.jit import inline, kernel, prefetch, u32
from .blocks import MOST_DENSE, Blocks, sparse_blocks
from .inputs import Sparse, as_sparse

# The spectral radius of |inverse| @ |block| bounds the growth of round-off under the best scaling
# of rows and columns (Bauer, 1963). A singular block's is about 1e16 over a modest factor.
MOST_GROWTH = 1e13
ROUND_OFF = 1e-14  # of its row's largest: an entry that goes against a sweep is then left out
_SIGNIFICANT = 1e-7  # of its row's largest: an entry that is more than a grazing face gives
_AHEAD = 8  # rows


class SingularBlock(Exception):
    """Its one argument is the block's number."""


class SparseFactors(NamedTuple):
    """SuperLU's factors of the large blocks, one after another, as compressed columns."""

    rows: Int32Array  # by equation: its row in the factors, counted within its block
    columns: Int32Array  # the same by unknown
    lower: Sparse  # without the diagonal, which is 1; rows are counted within the block
    upper: Sparse  # without the diagonal
    pivots: Array  # the reciprocals of that


class Factors(NamedTuple):
    """All that a sweep needs of a matrix."""

    blocks: Blocks
    inflow: Sparse  # the entries whose columns are in earlier blocks, by position
    inverses: Array  # of the small blocks, row by row
    sparse: SparseFactors


class Against(NamedTuple):
    """The entries whose columns are in later blocks, but for those that are round-off."""

    entries: int
    significant: int
    row: int  # of the first significant one
    column: int


def split(rows: Sparse, blocks: Blocks, keeps_later: bool = False) -> tuple[Sparse, Array, Against]:
    """Return the entries from earlier blocks, the small blocks, and what is left out.

    With `keeps_later`, only round-off is left out. Columns past the last row are always kept.
    """
    inflow = Sparse(*(np.empty_like(array) for array in rows))
    dense = np.zeros(blocks.dense_offsets[-1], rows.values.dtype)
    against = Against(*_split(rows, blocks, keeps_later, inflow, dense))
    for array in (inflow.columns, inflow.values):
        array.resize(inflow.offsets[-1], refcheck=False)
    return inflow, dense, against


def factored(rows: Sparse, blocks: Blocks, inflow: Sparse, dense: Array) -> Factors:
    """Invert the small blocks of `split` in place, and factor the large ones."""
    work = np.empty((MOST_DENSE, 2 * MOST_DENSE), dense.dtype)
    if (block := _invert_all(blocks, dense, work, np.empty(MOST_DENSE))) >= 0:
        raise SingularBlock(block)
    return Factors(blocks, inflow, dense, _sparse_factors(rows, blocks, sparse_blocks(blocks)))


@kernel
def _split(
    rows: Sparse, blocks: Blocks, keeps_later: bool, inflow: Sparse, dense: Array
) -> tuple[int, int, int, int]:
    offsets, columns, values = rows
    last = len(blocks.dofs) - 1
    count = against = significant = first_row = first_column = 0
    inflow.offsets[0] = 0
    for block in range(len(blocks.offsets) - 1):
        begin, end = blocks.offsets[block], blocks.offsets[block + 1]
        is_dense = blocks.dense_offsets[block + 1] > blocks.dense_offsets[block]
        for position in range(begin, end):
            prefetch(offsets, blocks.dofs[min(position + 2 * _AHEAD, last)])
            coming = offsets[u32(blocks.dofs[min(position + _AHEAD, last)])]
            prefetch(columns, coming)
            prefetch(values, coming)
            row = blocks.dofs[position]
            dense_row = blocks.dense_offsets[block] + (position - begin) * (end - begin) - begin
            largest = -1.0  # until it is needed
            for entry in range(u32(offsets[row]), u32(offsets[row + 1])):
                if values[entry] == 0:
                    continue
                other = blocks.positions[u32(columns[entry])]
                is_kept = other < begin or other > last
                if end <= other <= last:
                    largest = largest_in(rows, row) if largest < 0 else largest
                    counts = abs(values[entry]) > ROUND_OFF * largest
                    is_kept = keeps_later and counts
                    against += counts
                    if abs(values[entry]) > _SIGNIFICANT * largest:
                        if not significant:
                            first_row, first_column = row, columns[entry]
                        significant += 1
                if is_kept:
                    inflow.columns[count] = other
                    inflow.values[count] = values[entry]
                    count += 1
                elif is_dense and begin <= other < end:
                    dense[dense_row + other] = values[entry]
            inflow.offsets[position + 1] = count
    return against, significant, first_row, first_column


@inline
def largest_in(rows: Sparse, row: int) -> float:
    largest = 0.0
    for entry in range(rows.offsets[row], rows.offsets[row + 1]):
        largest = max(largest, abs(rows.values[entry]))
    return largest


@kernel
def _invert_all(blocks: Blocks, dense: Array, work: Array, scales: FloatArray) -> int:
    """Return the first block that is singular, or -1."""
    for block in range(len(blocks.offsets) - 1):
        size = blocks.offsets[block + 1] - blocks.offsets[block]
        first = blocks.dense_offsets[block]
        if size == 1:
            if dense[first] == 0:
                return block
            dense[first] = 1 / dense[first]
        elif size <= MOST_DENSE and not _invert(dense[first:], size, work, scales):
            return block
    return -1


@inline
def _invert(matrix: Array, size: int, work: Array, scales: FloatArray) -> bool:
    """Gauss–Jordan elimination beside the identity. A pivot is judged against its own row."""
    for i in range(size):
        scales[i] = 0
        for j in range(size):
            work[i, j] = matrix[i * size + j]
            work[i, size + j] = i == j
            scales[i] = max(scales[i], abs(work[i, j]))
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(work[i, k]) / scales[i] > abs(work[best, k]) / scales[best]:
                best = i
        if work[best, k] == 0:
            return False
        scales[k], scales[best] = scales[best], scales[k]
        reciprocal = 1 / work[best, k]
        for j in range(k, 2 * size):
            work[k, j], work[best, j] = work[best, j], work[k, j]
            work[k, j] *= reciprocal
        pivot_row = work[k, k:]
        for i in range(size):
            row = work[i, k:]
            factor = row[0]
            if i != k and factor != 0:
                for j in range(2 * size - k):
                    row[j] -= factor * pivot_row[j]
    growth = 0.0  # the trace of |inverse| @ |matrix|, which is near its radius if that is large
    for i in range(size):
        for j in range(size):
            growth += abs(work[i, size + j] * matrix[j * size + i])
    if not growth < MOST_GROWTH:
        return False
    for i in range(size):
        for j in range(size):
            matrix[i * size + j] = work[i, size + j]
    return True


def _sparse_factors(rows: Sparse, blocks: Blocks, chosen: Array) -> SparseFactors:
    """Factor these blocks in one call, as one matrix with nothing between them."""
    if not len(chosen):
        none = Sparse(np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0, rows.values.dtype))
        return SparseFactors(none.columns, none.columns, none, none, none.values)
    sizes = np.diff(blocks.offsets)[chosen]
    starts = offsets_of(sizes)
    block_of = owners(starts)
    dofs = blocks.dofs[ranges(blocks.offsets[chosen], sizes)]
    whole = csr_array(rows[::-1], shape=(len(blocks.dofs),) * 2)
    entries = whole[dofs][:, dofs].tocoo()
    entries.data *= block_of[entries.row] == block_of[entries.col]
    entries.eliminate_zeros()
    try:
        factors = splu(entries.tocsc())
    except RuntimeError as error:
        if "singular" not in str(error):
            raise MemoryError(str(error)) from error
        if len(chosen) > 1:  # the half that has the singular block raises
            for half in np.array_split(chosen, 2):
                _sparse_factors(rows, blocks, half)
        raise SingularBlock(chosen[0]) from None

    if (is_singular := _are_singular(entries.tocsr(), factors, starts)).any():
        raise SingularBlock(chosen[is_singular.argmax()])

    # SuperLU may interleave the blocks' pivots. Sorting them by block keeps the factors triangular.
    steps = np.argsort(block_of[np.argsort(factors.perm_c)], kind="stable")
    within = (np.argsort(steps) - starts[block_of][np.argsort(steps)]).astype(np.int32)
    lower, upper = factors.L, factors.U
    pivots = upper.diagonal()
    return SparseFactors(
        rows=within[factors.perm_r],
        columns=within[factors.perm_c],
        lower=_off_diagonal(lower, steps, within),
        upper=_off_diagonal(upper, steps, within),
        pivots=1 / pivots[steps],
    )


def _are_singular(matrix: csr_array, factors: SuperLU, starts: Array) -> BoolArray:
    """Estimate each block's growth of round-off by a few steps of the power method.

    Badly scaled rows spoil the factors, and so hide some growth. A step of refinement shows that.
    """

    def largest(flux: Array) -> FloatArray:
        return np.maximum.reduceat(np.abs(flux), starts[:-1])

    sizes = abs(matrix)
    random = np.random.default_rng(0)
    flux = np.ones(matrix.shape[0])
    with np.errstate(all="ignore"):
        for _ in range(3):
            before = np.abs(flux) / largest(flux).repeat(np.diff(starts))
            source = (sizes @ before * random.random(len(flux))).astype(matrix.dtype)
            flux = factors.solve(source)
        correction = factors.solve(source - matrix @ flux)
        return ~((largest(flux) < MOST_GROWTH) & (largest(correction) < 0.01 * largest(flux)))


def _off_diagonal(factor: csr_array, steps: Array, within: Int32Array) -> Sparse:
    factor.data[factor.indices == owners(factor.indptr)] = 0
    factor.eliminate_zeros()
    offsets, rows, values = as_sparse(factor[:, steps])
    return Sparse(offsets, within[rows], values)
