"""How much of its coordinates a file has kept."""

import numpy as np

from ...base.arrays import FloatArray

_SAMPLES = 2_000
_DIGITS = range(6, 13)  # with fewer, the numbers are taken for exact and short, as 0.25 is


def rounding_of(points: FloatArray) -> float:
    """Return how far a coordinate may be from its true value, judged by the digits that it has.

    It is 0 for double precision. Significant digits are tried, and so are places after the point.
    """
    values = np.abs(points[:: 1 + len(points) // _SAMPLES]).ravel()
    values = values[values > 1e-30]
    if not len(values):
        return 0.0
    powers = np.floor(np.log10(values)) + 1
    for digits in _DIGITS:
        scaled = values * 10.0 ** (digits - powers)
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all():
            return 0.5 * 10.0 ** (powers.max() - digits)
        if digits == 6 and is_single(values):
            return float(np.spacing(np.float32(values.max()))) / 2
    return 0.0


def is_single(values: FloatArray) -> bool:
    return bool((values.astype(np.float32) == values).all())
