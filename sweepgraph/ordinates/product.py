"""Quadratures made of rings of equally spaced azimuths, and the equal-weight spiral."""

from fractions import Fraction

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..base.arrays import Array, FloatArray, as_count, ranges
from ..base.errors import InputError
from ..base.limits import MAX_ORDINATES, MAX_POLAR_LEVELS

Rule = tuple[FloatArray, FloatArray]  # directions, and weights that sum to 4π


def product(polar: int, azimuthal: int) -> Rule:
    """Gauss–Legendre cosines times equal azimuths. Degree min(2·polar, azimuthal) − 1."""
    as_count(polar, "the number of polar levels", 1, MAX_POLAR_LEVELS)
    as_count(polar * azimuthal, "the number of ordinates", 1, MAX_ORDINATES)
    return _rings(*leggauss(polar), np.full(polar, azimuthal))


def triangular(order: int) -> Rule:
    """Gauss–Legendre–Chebyshev with 4, 8, … azimuths from each pole.

    It has order·(order + 2) ordinates. Degree 3, and 2·order − 1 in z alone.
    """
    as_count(order * (order + 2), "the number of ordinates", 1, MAX_ORDINATES)
    if order % 2:
        raise InputError(f"a triangular set has an even order, not {order}")
    from_pole = np.minimum(np.arange(order), np.arange(order)[::-1]) + 1
    return _rings(*leggauss(order), 4 * from_pole)


def circle(count: int) -> Rule:
    """Equal steps in the xy plane. Degree count − 1 on that circle."""
    as_count(count, "the number of ordinates", 1, MAX_ORDINATES)
    return _rings(np.zeros(1), np.full(1, 2.0), np.array([count]))


def spiral(count: int) -> Rule:
    """Equal steps in z, each turned by the golden angle. Degree 0."""
    steps = np.arange(as_count(count, "the number of ordinates", 1, MAX_ORDINATES))
    directions = from_angles((2 * steps + 1) / count - 1, steps * np.pi * (3 - 5**0.5))
    return directions, np.full(count, 4 * np.pi / count)


def by_count(count: int) -> Rule:
    polar = _polar_cosines_of(as_count(count, "the number of ordinates", 1, MAX_ORDINATES))
    return product(polar, count // polar) if polar else spiral(count)


def name_of_count(count: int) -> str:
    """Return the name of the set that a count stands for."""
    polar = _polar_cosines_of(count)
    return f"product:{polar}x{count // polar}" if polar else f"spiral:{count}"


def _polar_cosines_of(count: int) -> int | None:
    """If 8 divides the count, its product set has about twice as many azimuths as cosines."""
    ratios = {p: Fraction(count, 2 * p * p) for p in range(2, count, 2) if count % (4 * p) == 0}
    return min(ratios, key=lambda p: (max(ratios[p], 1 / ratios[p]), p), default=None)


def _rings(cosines: FloatArray, weights: FloatArray, sizes: Array) -> Rule:
    size = np.repeat(sizes, sizes)
    azimuths = (ranges(0 * sizes, sizes) + 0.5) * 2 * np.pi / size
    directions = from_angles(np.repeat(cosines, sizes), azimuths)
    return directions, np.repeat(weights, sizes) * 2 * np.pi / size


def from_angles(cosines: FloatArray, azimuths: FloatArray) -> FloatArray:
    sines = np.sqrt(1 - cosines**2)
    return np.stack([sines * np.cos(azimuths), sines * np.sin(azimuths), cosines], axis=1)


def in_all_octants(directions: FloatArray, weights: FloatArray) -> Rule:
    """Mirror the directions of the first octant into the others, with z changing sign fastest."""
    signs = 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T
    return (signs[:, None] * directions).reshape(-1, 3), np.tile(weights, 8)
