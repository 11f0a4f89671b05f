"""The level-symmetric sets LQn of Lathrop and Carlson, solved to full precision.

The least cosine fixes all others. It and the weights follow from integrating the even powers of one
cosine up to the order. S14 and S16 have one weight to spare, which takes its customary value.
"""

from itertools import product

import numpy as np

from ..base.errors import InputError
from .product import Rule

_LEAST_COSINES = {4: 0.35, 6: 0.2666, 8: 0.2182, 10: 0.1893, 12: 0.1672, 14: 0.152, 16: 0.139}
_CENTRAL_WEIGHTS = {14: 0.0082700, 16: 0.0085179}  # of an octant whose weights sum to 1


def level_symmetric(order: int) -> Rule:
    """Return S`order`: order·(order + 2) ordinates, of degree min(order + 1, 11)."""
    if order != 2 and order not in _LEAST_COSINES:
        raise InputError(f"level-symmetric sets are S2, S4, … S16, not S{order}")
    levels = np.array([p for p in product(range(order // 2), repeat=3) if sum(p) == order // 2 - 1])
    octant, weights = _solve(order, levels) if order > 2 else (np.full((1, 3), 3**-0.5), np.ones(1))
    signs = np.array(list(product((1, -1), repeat=3)))
    return (signs[:, None] * octant).reshape(-1, 3), np.tile(weights, 8) * np.pi / 2


def _solve(order: int, levels: np.ndarray) -> Rule:
    from scipy.optimize import least_squares

    family = np.unique(np.sort(levels, axis=1), axis=0, return_inverse=True)[1].ravel()
    fixed = [_CENTRAL_WEIGHTS[order]] if order in _CENTRAL_WEIGHTS else []
    powers = np.array([0, *range(4, order + 1, 2)])  # the second follows from symmetry

    def octant(unknowns: np.ndarray) -> Rule:
        least = unknowns[0] ** 2
        cosines = np.sqrt(least + levels * 2 * (1 - 3 * least) / (order - 2))
        return cosines, np.append(unknowns[1:], fixed)[family]

    def errors(unknowns: np.ndarray) -> np.ndarray:
        cosines, weights = octant(unknowns)
        return weights @ cosines[:, :1] ** powers * (powers + 1) - 1

    start = [_LEAST_COSINES[order], *[1 / len(levels)] * (len(powers) - 1)]
    return octant(
        least_squares(errors, start, "cs", method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    )
