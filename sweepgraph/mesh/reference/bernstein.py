"""A face's normal as a polynomial in Bernstein form, whose coefficients bound its values."""

from functools import cache
from math import comb

import numpy as np

from ...base.arrays import Array, FloatArray
from ...base.jit import kernel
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


def conversions(shape: tuple[int, int]) -> tuple[FloatArray, FloatArray]:
    """Return the matrices that turn values into coefficients, along each axis of a grid."""
    return _inverse(shape[0]), _inverse(shape[1])


def from_values(values: FloatArray, shape: tuple[int, int]) -> FloatArray:
    """Turn (samples, 3, faces) values on a `fitting` grid into (rows, columns, 3, faces)."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    scratch, coefficients = np.zeros_like(flat), np.zeros_like(flat)
    _convert(flat, *conversions(shape), scratch, coefficients)
    return coefficients.reshape(*shape, *values.shape[1:])


@kernel
def _convert(
    values: FloatArray, down: FloatArray, across: FloatArray, half: FloatArray, out: FloatArray
) -> None:
    """Only the variation is converted, so a constant normal stays exactly constant."""
    rows, columns, first = len(down), len(across), values[0]
    for row in range(rows):
        for column in range(columns):
            total = half[row * columns + column]
            for other in range(rows):
                weight, given = down[row, other], values[other * columns + column]
                for i in range(len(first)):
                    total[i] += weight * (given[i] - first[i])
        for column in range(columns):
            total = out[row * columns + column]
            for other in range(columns):
                weight, given = across[column, other], half[row * columns + other]
                for i in range(len(first)):
                    total[i] += weight * given[i]
            for i in range(len(first)):
                total[i] += first[i]
