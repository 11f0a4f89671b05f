"""The check on coordinates, wherever they come from."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import FloatArray, as_finite
from ...base.errors import InputError
from ...base.limits import MAX_COORDINATE, MAX_INDEX, check_limit


def checked_points(points: ArrayLike) -> FloatArray:
    array = as_finite(points, "points")
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (nodes, 2) or (nodes, 3), not {array.shape}")
    check_limit(len(array), MAX_INDEX, "nodes")
    size = max(array.max(initial=0), -array.min(initial=0))
    if size and not 1 / MAX_COORDINATE < size < MAX_COORDINATE:
        raise InputError(
            f"the largest coordinate, {size:g}, is past the limit of "
            f"{1 / MAX_COORDINATE:g} to {MAX_COORDINATE:g}: scale the mesh"
        )
    return array if array.shape[1] == 3 else np.pad(array, ((0, 0), (0, 1)))
