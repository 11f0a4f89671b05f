"""The check on coordinates, wherever they come from."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, FloatArray, as_reals
from ...base.errors import InputError
from ...base.limits import MAX_COORDINATE, MAX_INDEX, check_limit
from ...runtime.threads import SERIAL, Workers, copied


def checked_points(
    points: ArrayLike, workers: Workers = SERIAL, numbers: Array | None = None
) -> FloatArray:
    """Return a private copy, as (nodes, 3). `numbers` are the file's own, to name a bad node."""
    given = as_reals(points, "points")
    if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
        raise InputError(f"points must have the shape (nodes, 1, 2 or 3), not {given.shape}")
    check_limit(len(given), MAX_INDEX, "nodes")
    array, least, most = copied(given, np.float64, workers)
    size = max(most, -least, 0)
    if not np.isfinite(size):
        bad = np.argmin(np.isfinite(array).all(axis=1))
        name = f"row {bad} of the points" if numbers is None else f"node {numbers[bad]}"
        raise InputError(f"{name} is NaN or infinite")
    if size and not 1 / MAX_COORDINATE < size < MAX_COORDINATE:
        raise InputError(
            f"the largest coordinate, {size:g}, is past the limit of "
            f"{1 / MAX_COORDINATE:g} to {MAX_COORDINATE:g}: scale the mesh"
        )
    return array if array.shape[1] == 3 else np.pad(array, ((0, 0), (0, 3 - array.shape[1])))
