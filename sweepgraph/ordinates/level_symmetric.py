"""The level-symmetric sets, solved to full precision. Their least cosine fixes all others.

In the sets LQn of Lathrop and Carlson, it and the weights follow from integrating the even powers
of one cosine up to the order. S14 and S16 have one weight to spare, which takes its customary
value. The sets of heat transfer integrate all powers up to half the order, over a hemisphere.
"""

from itertools import product

import numpy as np

from ..base.errors import InputError
from .product import Rule, in_all_octants

_LEAST_COSINES = {4: 0.35, 6: 0.2666, 8: 0.2182, 10: 0.1893, 12: 0.1672, 14: 0.152, 16: 0.139}
_THERMAL_COSINES = {4: 0.3, 6: 0.18, 8: 0.14}  # these and those above only start the search
_CENTRAL_WEIGHTS = {14: 0.0082700, 16: 0.0085179}  # of an octant whose weights sum to 1


def level_symmetric(order: int) -> Rule:
    """Return S`order`: order·(order + 2) ordinates, of degree min(order + 1, 11)."""
    if order != 2 and order not in _LEAST_COSINES:
        raise InputError(f"level-symmetric sets are S2, S4, … S16, not S{order}")
    if order == 2:
        return in_all_octants(np.full((1, 3), 3**-0.5), np.full(1, np.pi / 2))
    return _solve(order, np.array([0, *range(4, order + 1, 2)]), _LEAST_COSINES[order])


def thermal(order: int) -> Rule:
    """Return the S`order` whose first moment over a hemisphere is π, as a wall's emission needs."""
    if order not in _THERMAL_COSINES:
        raise InputError(f"the thermal sets are S4, S6 and S8, not S{order}")
    return _solve(order, np.array([0, 1, *range(3, order // 2 + 1)]), _THERMAL_COSINES[order])


def _solve(order: int, powers: np.ndarray, least_cosine: float) -> Rule:
    """Integrate these powers of a cosine over an octant. The second follows from symmetry."""
    from scipy.optimize import least_squares

    levels = np.array([p for p in product(range(order // 2), repeat=3) if sum(p) == order // 2 - 1])
    family = np.unique(np.sort(levels, axis=1), axis=0, return_inverse=True)[1].ravel()
    fixed = [_CENTRAL_WEIGHTS[order]] if order in _CENTRAL_WEIGHTS else []

    def octant(unknowns: np.ndarray) -> Rule:
        least = unknowns[0] ** 2
        cosines = np.sqrt(least + levels * 2 * (1 - 3 * least) / (order - 2))
        return cosines, np.append(unknowns[1:], fixed)[family]

    def errors(unknowns: np.ndarray) -> np.ndarray:
        cosines, weights = octant(unknowns)
        return weights @ cosines[:, :1] ** powers * (powers + 1) - 1

    start = [least_cosine, *[1 / len(levels)] * (len(powers) - 1)]
    solved = least_squares(errors, start, "cs", method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    directions, weights = octant(solved.x)
    return in_all_octants(directions, weights * np.pi / 2)
