"""The sets TN of Thurgood, Pollard and Becker (J. Heat Transfer 117, 1995)."""

import numpy as np

from ..base.arrays import as_count, unit
from ..base.limits import MAX_ORDINATES
from .product import Rule, in_all_octants


def thurgood(order: int) -> Rule:
    """Cut each face of the octahedron into `order`² triangles, and project them on the sphere.

    A triangle's direction is that of its centroid, and its weight is its solid angle.
    """
    as_count(order, "the order of a set TN", 1, int((MAX_ORDINATES / 8) ** 0.5))
    lattice = np.indices((order,) * 3).reshape(3, -1).T
    upright = lattice[lattice.sum(axis=1) == order - 1, None] + np.eye(3)
    inverted = lattice[lattice.sum(axis=1) == order - 2, None] + 1 - np.eye(3)
    triangles = np.concatenate([upright, inverted])
    corners = unit(triangles, axis=2)
    cosines = (corners * np.roll(corners, 1, axis=1)).sum(axis=(1, 2))
    solid_angles = 2 * np.arctan2(np.abs(np.linalg.det(corners)), 1 + cosines)
    return in_all_octants(unit(triangles.sum(axis=1), axis=1), solid_angles)
