"""One sweep of a factored matrix, or of its transpose, for any number of right-hand sides.

An unknown's values for all right-hand sides are side by side. The flux is kept by
position while it is in flight, so that what a block reads was written a short while ago.
"""

import numpy as np

from ..base.arrays import Array
from ..runtime.jit import inline, kernel, prefetch, u32, u64
from .blocks import MOST_DENSE
from .factors import Factors, SparseFactors
from .inputs import Sparse

_AHEAD = 24  # positions whose source is loaded early


def swept(factors: Factors, source: Array, transposed: bool) -> Array:
    """Return the flux of a source of shape (unknowns, sides), which has the factors' type."""
    source = np.require(source, requirements=["C", "W"])
    result = np.empty_like(source)
    flux = np.empty_like(source)
    work = np.empty((2, max(MOST_DENSE, len(factors.sparse.pivots))), source.dtype)
    are_scalars = len(factors.inverses) == len(source) and not len(factors.sparse.pivots)
    if are_scalars and source.shape[1] == 1:
        _sweep_scalars(factors, source.ravel(), flux.ravel(), result.ravel(), transposed)
    elif source.size:
        sweep = _backward if transposed else _forward
        sweep(factors, source.ravel(), flux.ravel(), work, result.ravel(), source.shape[1])
    return result


@kernel
def _sweep_scalars(
    factors: Factors, source: Array, flux: Array, result: Array, transposed: bool
) -> None:
    """Every block is one unknown. The sweep is bare, and the other loops can look far ahead."""
    dofs, positions, _, _ = factors.blocks
    for position in range(len(dofs)):
        flux[position] = source[u32(dofs[position])]
    if transposed:
        for position in range(len(dofs) - 1, -1, -1):
            flux[u64(position)] = value = flux[u64(position)] * factors.inverses[u64(position)]
            _subtract_column(factors.inflow, position, value, flux, 1, 0)
    else:
        for position in range(len(dofs)):
            gain = _gain(factors.inflow, position, flux[position], flux, 1, 0)
            flux[position] = gain * factors.inverses[position]
    for dof in range(len(dofs)):
        result[dof] = flux[u32(positions[dof])]


@kernel
def _forward(
    factors: Factors, source: Array, flux: Array, work: Array, result: Array, sides: int
) -> None:
    if sides == 1:  # which the compiler then knows
        _forward_sides(factors, source, flux, work, result, 1)
    else:
        _forward_sides(factors, source, flux, work, result, sides)


@inline
def _forward_sides(
    factors: Factors, source: Array, flux: Array, work: Array, result: Array, sides: int
) -> None:
    """A block takes in the flux of those before it."""
    dofs, _, offsets, dense_offsets = factors.blocks
    inverses = factors.inverses
    gains = work[0]
    last = len(dofs) - 1
    factored = 0  # unknowns of the large blocks so far
    for block in range(len(offsets) - 1):
        begin = offsets[block]
        size = offsets[block + 1] - begin
        first = dense_offsets[block]
        coming = sides * dofs[u64(min(begin + _AHEAD, last))]
        prefetch(source, coming)
        prefetch(result, coming)
        for side in range(sides):
            if size == 1:
                own = u64(sides * dofs[u32(begin)] + side)
                gain = _gain(factors.inflow, begin, source[own], flux, sides, side)
                result[own] = flux[u64(sides * begin + side)] = gain * inverses[u64(first)]
                continue
            for i in range(size):
                own = u64(sides * dofs[u32(begin + i)] + side)
                gains[i] = _gain(factors.inflow, begin + i, source[own], flux, sides, side)
            _solve_block(factors, first, factored, size, work, False)
            for i in range(size):
                own = u64(sides * dofs[u32(begin + i)] + side)
                result[own] = flux[u64(sides * (begin + i) + side)] = work[1, i]
        factored += size * (size > MOST_DENSE)


@inline
def _gain(
    inflow: Sparse, position: int, source: float, flux: Array, sides: int, side: int
) -> float:
    for entry in range(u32(inflow.offsets[u32(position)]), u32(inflow.offsets[u32(position + 1)])):
        source -= inflow.values[entry] * flux[u64(sides * inflow.columns[entry] + side)]
    return source


@kernel
def _backward(
    factors: Factors, source: Array, flux: Array, work: Array, result: Array, sides: int
) -> None:
    if sides == 1:
        _backward_sides(factors, source, flux, work, result, 1)
    else:
        _backward_sides(factors, source, flux, work, result, sides)


@inline
def _backward_sides(
    factors: Factors, source: Array, flux: Array, work: Array, result: Array, sides: int
) -> None:
    """A block passes its flux on to those before it, whose sources gather in `flux`."""
    dofs, _, offsets, dense_offsets = factors.blocks
    inflow = factors.inflow
    for entry in range(len(flux)):
        flux[entry] = 0
    factored = len(factors.sparse.pivots)
    for block in range(len(offsets) - 2, -1, -1):
        begin = offsets[block]
        size = offsets[block + 1] - begin
        factored -= size * (size > MOST_DENSE)
        first = dense_offsets[block]
        coming = sides * dofs[u64(max(begin - _AHEAD, 0))]
        prefetch(source, coming)
        prefetch(result, coming)
        for side in range(sides):
            if size == 1:
                own = u64(sides * dofs[u32(begin)] + side)
                gain = source[own] + flux[u64(sides * begin + side)]
                result[own] = value = gain * factors.inverses[u64(first)]
                _subtract_column(inflow, begin, value, flux, sides, side)
                continue
            for i in range(size):
                own = u64(sides * dofs[u32(begin + i)] + side)
                work[0, i] = source[own] + flux[u64(sides * (begin + i) + side)]
            _solve_block(factors, first, factored, size, work, True)
            for i in range(size):
                result[u64(sides * dofs[u32(begin + i)] + side)] = work[1, i]
                _subtract_column(inflow, begin + i, work[1, i], flux, sides, side)


@inline
def _solve_block(
    factors: Factors, first: int, factored: int, size: int, work: Array, transposed: bool
) -> None:
    """Turn the first row of `work`, which is used up, into the solution in its second."""
    if size > MOST_DENSE:
        if transposed:
            _solve_transposed(factors.sparse, factored, size, work)
        else:
            _solve_sparse(factors.sparse, factored, size, work)
        return
    down, across = (1, size) if transposed else (size, 1)
    for i in range(size):
        total = 0 * work[0, 0]
        for j in range(size):
            total += factors.inverses[u64(first + i * down + j * across)] * work[0, j]
        work[1, i] = total


@inline
def _solve_sparse(sparse: SparseFactors, first: int, size: int, work: Array) -> None:
    given, solved = work[0], work[1]
    for i in range(size):
        solved[sparse.rows[first + i]] = given[i]
    for j in range(size):
        _subtract_column(sparse.lower, first + j, solved[j], solved, 1, 0)
    for j in range(size - 1, -1, -1):
        given[j] = solved[j] * sparse.pivots[first + j]
        _subtract_column(sparse.upper, first + j, given[j], solved, 1, 0)
    for i in range(size):
        solved[i] = given[sparse.columns[first + i]]


@inline
def _solve_transposed(sparse: SparseFactors, first: int, size: int, work: Array) -> None:
    given, solved = work[0], work[1]
    for i in range(size):
        solved[sparse.columns[first + i]] = given[i]
    for j in range(size):
        solved[j] = (
            _gain(sparse.upper, first + j, solved[j], solved, 1, 0) * sparse.pivots[first + j]
        )
    for j in range(size - 1, -1, -1):
        given[j] = _gain(sparse.lower, first + j, solved[j], given, 1, 0)
    for i in range(size):
        solved[i] = given[sparse.rows[first + i]]


@inline
def _subtract_column(
    factor: Sparse, column: int, times: float, flux: Array, sides: int, side: int
) -> None:
    for entry in range(u32(factor.offsets[u32(column)]), u32(factor.offsets[u32(column + 1)])):
        flux[u64(sides * factor.columns[entry] + side)] -= factor.values[entry] * times
