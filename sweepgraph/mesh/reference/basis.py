"""Lagrange shape functions on lines, triangles and quadrilaterals."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ...base.arrays import FloatArray, Int64Array
from .cells import CellType, lattice


def shape_functions(kind: CellType, points: FloatArray) -> FloatArray:
    """Return value, d/du and d/dv of each node's function, as (3, points, nodes)."""
    # Not matmul: BLAS may round differently from one machine or thread count to the next.
    return np.einsum("dpm,mn->dpn", _modes(kind, points), mode_weights(kind))


@cache
def mode_weights(kind: CellType) -> FloatArray:
    """Return the (modes, nodes) matrix that turns values at the nodes into those of the modes."""
    return np.linalg.inv(_modes(kind, lattice(kind)[:, :2] / kind.order)[0])


def mode_degrees(kind: CellType) -> Int64Array:
    """Return each mode's degree in u and in v, as (2, modes)."""
    degrees = lattice(kind)[:, :2].T
    if kind.serendipity:  # this space has the mode uv in place of u²v²
        return np.where((degrees == 2).all(axis=0), 1, degrees)
    return degrees


def _modes(kind: CellType, points: FloatArray) -> FloatArray:
    """A well-conditioned basis of the same space: products of Chebyshev polynomials."""
    degrees = mode_degrees(kind)
    u, v = (chebyshev.chebvander(2 * x - 1, kind.order) for x in points.T)
    slope = 2 * np.pad(chebyshev.chebder(np.eye(kind.order + 1)), ((0, 1), (0, 0)))
    du, dv = (np.einsum("pm,mn->pn", x, slope) for x in (u, v))
    return np.stack([a[:, degrees[0]] * b[:, degrees[1]] for a, b in ((u, v), (du, v), (u, dv))])
