"""Symmetries of an ordinate set: opposites, and mirror images."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array
from ..base.errors import InputError
from .product import product

_SAME = 2e-6  # tables are often printed to six decimals
_NEAR = 1e-3  # so near an image, an ordinate is taken to lack only digits
_AXIS = 1e-6
_MOST_AZIMUTHS = 720  # of a set that is suggested
ONTO_AXIS = {"z": [0, 1, 2], "x": [2, 0, 1], "y": [1, 2, 0]}  # the rotations that lay z along each


class Images(NamedTuple):
    """Each direction's nearest image under a mirror or a rotation."""

    ordinates: Int32Array
    misses: FloatArray  # how far each is from the true image

    def fit(self, doubt: float = 0) -> bool:
        """Whether they are true images. `doubt` is that of the matrix's entries."""
        return bool(self.misses.max() <= _SAME + doubt)

    @property
    def error(self) -> float:
        """The largest angle between a true image and the one that is taken, in degrees."""
        return float(np.degrees(2 * np.arcsin(min(self.misses.max() / 2, 1))))

    def refusal(self, what: str, remedy: str = "use a set that has that symmetry") -> InputError:
        if (worst := self.misses.max()) < _NEAR:
            remedy = (
                f"the nearest is {worst:.0e} away, so the table or the mesh has too few digits. "
                f"Give the ordinates six decimals or more, or {remedy}"
            )
        return InputError(f"ordinate {np.argmax(self.misses > _SAME)} has no {what}: {remedy}")


def images_under(directions: FloatArray, matrix: FloatArray) -> Images:
    from scipy.spatial import KDTree

    distances, found = KDTree(directions).query(directions @ matrix.T)
    return Images(found.astype(np.int32), distances)


def mirror_matrix(normal: FloatArray) -> FloatArray:
    return np.eye(3) - 2 * np.outer(normal, normal)


def wording_of_mirror(normal: FloatArray) -> str:
    return f"mirror image in the plane with normal ({', '.join(f'{x + 0:.4g}' for x in normal)})"


def remedy_for(images: Images, matrices: Sequence[FloatArray], doubt: float) -> str:
    """Name a built-in set that has all these symmetries, if there is one, and the way round."""
    nearest = (
        f"take the nearest ordinate, up to {images.error:.3g}° off, with --nearest-images "
        "(nearest_images=True)"
    )
    for azimuths in range(8, _MOST_AZIMUTHS + 1, 4):
        directions = product(2, azimuths)[0]
        for axis, order in ONTO_AXIS.items():
            turned = directions[:, order]
            if all(images_under(turned, matrix).fit(doubt) for matrix in matrices):
                about = "" if axis == "z" else f" with --polar-axis {axis} (polar_axis={axis!r})"
                return f"use product:4x{azimuths}{about}, which has that symmetry, or {nearest}"
    return f"use a set that has that symmetry, or {nearest}"


def by_axis(directions: FloatArray) -> list[list[int]]:
    """Group the ordinates that lie along one line. This only steers batching; flow decides."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, steps in enumerate(np.rint(directions / _AXIS).astype(np.int64)):
        groups.setdefault(max(tuple(steps.tolist()), tuple((-steps).tolist())), []).append(index)
    return list(groups.values())
