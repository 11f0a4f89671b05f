"""Measuring how well an ordinate set integrates, whatever it is called."""

from typing import Any

import numpy as np

from ..base.arrays import FloatArray, unit
from .ordinates import HasOrdinates

_EXACT = 1e-6  # of the weights' sum, since published tables have seven digits
_BY_SYMMETRY = 5  # the highest degree that may be exact however few the digits are
_HIGHEST = 255  # that is tried
# Directions of no symmetry. Some lie in the planes of the axes, where a product set first fails.
_PROBES = np.array([[3, 7.1, 0], [0, 2.3, 9], [5, 0, 1.7], [2.9, 4.3, 6.7], [8.3, -3.1, 1.9]])


def figures_of_ordinates(ordinates: HasOrdinates) -> dict[str, Any]:
    """Return the degree and the number of negative weights, fit for JSON."""
    return {
        "degree": degree_of(ordinates.directions, ordinates.weights),
        "negative_weights": int(np.count_nonzero(ordinates.weights < 0)),
    }


def degree_of(directions: FloatArray, weights: FloatArray) -> int:
    """Return the highest degree up to which every polynomial is integrated exactly.

    The harmonics of degree n all sum to zero just if Pn(Ω·u) does for every u. A set that goes only
    one way along an axis is judged without that axis, and one in a plane on its circle.
    """
    is_spanned = (directions.min(axis=0) < -_EXACT) & (directions.max(axis=0) > _EXACT)
    if not is_spanned.any() or not weights.any():
        return 0
    is_a_circle = (np.abs(directions).max(axis=0) > _EXACT).sum() == 2
    probes = _PROBES * is_spanned
    cosines = np.einsum("px,kx->pk", unit(probes[probes.any(axis=1)], 1), directions)
    shares = weights / np.abs(weights).max()
    before = np.ones_like(cosines)
    latest = cosines
    rounding = 1e-14
    for degree in range(_HIGHEST):
        error = np.abs(np.einsum("pk,k->p", latest, shares)).max() / max(abs(shares.sum()), _EXACT)
        if error > _EXACT or (degree > _BY_SYMMETRY and error > 1e4 * rounding):
            return degree
        rounding = max(rounding, error)
        step = 1 if is_a_circle else (degree + 1) / (degree + 2)  # Chebyshev's, or Legendre's
        following = (1 + step) * cosines * latest - step * before
        before = latest
        latest = following
    return _HIGHEST
