"""Finding the lagged flux that a pass gives back unchanged, for all groups at once."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import InputError

Operator = Callable[[FloatArray], FloatArray]

_RESTART = 40
_LEAST_GAIN = 0.99  # what a restart must leave of the residual, at most
_MOST_LEFT = 1e-6  # of the first residual. A singular system's flux grows, and so seems to settle.
_ROUND_OFF = 1e-10  # of the flux: a residual that may not get any smaller


def settle(
    sweep: Operator, respond: Operator, lagged: FloatArray, total: Operator, tolerance: float
) -> None:
    """Iterate until the last call of `sweep` has returned what it was given.

    `respond` is its linear part, and `total` sums over the ranks. Arrays are (lagged, groups).
    """

    def norms_of(flux: FloatArray) -> FloatArray:
        return np.sqrt(total(np.einsum("lg,lg->g", flux, flux)))

    first = before = None
    while True:
        swept = sweep(lagged)
        residual = swept - lagged
        left = norms_of(residual)
        first = left if first is None else first
        sizes = norms_of(swept)
        goal = np.minimum(tolerance * sizes, max(tolerance, _MOST_LEFT) * first)
        is_open = ~(left <= goal)
        if before is not None and not (left < _LEAST_GAIN * before)[is_open].any():
            is_open &= ~(left <= np.minimum(_ROUND_OFF * sizes, _MOST_LEFT * first))
            if is_open.any():
                raise InputError(
                    f"the lagged flux of group {is_open.argmax()} does not settle: the system is "
                    "singular or nearly so, as between mirrors where nothing is removed"
                )
        if not is_open.any():
            return
        before = left
        lagged = lagged + _correction(respond, residual * is_open, total, goal / 2)


def _correction(
    respond: Operator, residual: FloatArray, total: Operator, goal: FloatArray
) -> FloatArray:
    """Solve x − respond(x) = residual by GCR, which minimises the residual as GMRES does.

    Each direction has an image under that matrix, and the images are orthonormal. Sums are taken
    by einsum, since BLAS would round them differently for each number of threads.
    """
    directions, images = np.empty((2, _RESTART, *residual.shape))
    correction = np.zeros_like(residual)
    for count in range(_RESTART):
        direction = residual.copy()
        image = direction - respond(direction)
        for _ in range(2):  # once is not enough in floating point
            shares = total(np.einsum("jlg,lg->jg", images[:count], image))
            image -= np.einsum("jlg,jg->lg", images[:count], shares)
            direction -= np.einsum("jlg,jg->lg", directions[:count], shares)
        lengths = np.sqrt(total(np.einsum("lg,lg->g", image, image)))
        scales = 1 / np.where(lengths > 0, lengths, np.inf)
        directions[count] = direction * scales
        images[count] = image * scales
        steps = total(np.einsum("lg,lg->g", images[count], residual))
        correction += steps * directions[count]
        residual = residual - steps * images[count]
        is_open = total(np.einsum("lg,lg->g", residual, residual)) > goal**2
        if not is_open.any():
            break
        residual *= is_open
    return correction
