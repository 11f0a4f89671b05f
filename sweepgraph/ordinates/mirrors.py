"""Symmetries of an ordinate set: opposites, and mirror images."""

import numpy as np

from ..base.arrays import FloatArray, Int32Array
from ..base.errors import InputError

_SAME = 1e-6  # tables are often printed to seven digits


def mirror_images(directions: FloatArray, normal: FloatArray) -> Int32Array:
    """Return the index of each direction's reflection in the plane with this unit normal."""
    from scipy.spatial import KDTree

    images = directions - 2 * np.outer(directions @ normal, normal)
    distances, found = KDTree(directions).query(images)
    if distances.max() > _SAME:
        shown = ", ".join(f"{x + 0:.4g}" for x in normal)
        raise InputError(
            f"ordinate {np.argmax(distances > _SAME)} has no mirror image in the plane with normal "
            f"({shown}): use a set that is symmetric about that plane"
        )
    return found.astype(np.int32)


def by_axis(directions: FloatArray) -> list[list[int]]:
    """Group the ordinates that lie along one line. This only steers batching; flow decides."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, steps in enumerate(np.rint(directions / _SAME).astype(np.int64)):
        groups.setdefault(max(tuple(steps.tolist()), tuple((-steps).tolist())), []).append(index)
    return list(groups.values())
