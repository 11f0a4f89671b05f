"""A face's normal as a polynomial in Bernstein form, whose coefficients bound its values."""

from functools import cache
from math import comb

import numpy as np

from ...base.arrays import Array, FloatArray
from .basis import shape_functions
from .cells import LINE, TRIANGLE, CellType
from .rules import grid


@cache
def fitting(patch: CellType) -> tuple[FloatArray, FloatArray, tuple[int, int]]:
    """Return a grid that determines the patch's normal, the basis there, and the grid's shape.

    A triangle is taken as a square with one side collapsed, so every face is a tensor product.
    """
    order = patch.order
    shapes = {LINE: (order, 1), TRIANGLE: (2 * order - 1,) * 2}
    rows, columns = shapes.get(patch.shape, (2 * order,) * 2)
    points = grid(_nodes(rows), _nodes(columns))
    if patch.shape is TRIANGLE:
        points[:, 1] *= 1 - points[:, 0]
    return points, np.ascontiguousarray(shape_functions(patch, points)), (rows, columns)


def _nodes(count: int) -> FloatArray:
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


@cache
def _inverse(count: int) -> Array:
    t, k = _nodes(count)[:, None], np.arange(count)
    return np.linalg.inv([comb(count - 1, i) for i in k] * t**k * (1 - t) ** k[::-1])


def from_values(values: FloatArray, shape: tuple[int, int]) -> FloatArray:
    """Turn (samples, 3, faces) values on a `fitting` grid into (rows, columns, 3, faces)."""
    # Only the variation is converted, so a constant normal stays exactly constant.
    variation = (values - values[0]).reshape(*shape, *values.shape[1:])
    variation = np.einsum("ia,abxf->ibxf", _inverse(shape[0]), variation)
    return np.ascontiguousarray(
        np.einsum("jb,ibxf->ijxf", _inverse(shape[1]), variation) + values[0]
    )


def halves(coefficients: FloatArray, axis: int) -> FloatArray:
    """Split each polynomial at the middle of one axis (de Casteljau), doubling the last axis."""
    row = np.moveaxis(coefficients, axis, 0)
    lower, upper = [row[0]], [row[-1]]
    while len(row) > 1:
        row = (row[1:] + row[:-1]) / 2
        lower.append(row[0])
        upper.append(row[-1])
    return np.moveaxis(np.concatenate([np.stack(lower), np.stack(upper[::-1])], axis=-1), 0, axis)
