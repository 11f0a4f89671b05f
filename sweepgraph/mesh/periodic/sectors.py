"""Boundary faces that are periodic by rotation. Their flux enters another ordinate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array


@dataclass(frozen=True, eq=False)
class Sectors:
    """Walls come in pairs, 0 with 1 and so on."""

    matrices: FloatArray  # (walls, 3, 3): each turns its wall, and a direction, into its partner's
    faces: Int32Array  # (n, 2): a boundary face and its partner
    walls: Int32Array  # (n,) ascending: the first face's wall


def wall_matrices(rotations: Sequence[FloatArray]) -> FloatArray:
    """Return `Sectors.matrices`: each rotation, followed by its inverse."""
    return np.array([way for matrix in rotations for way in (matrix, matrix.T)])


def sectors_of(matrices: Sequence[FloatArray], pairs: Sequence[Array]) -> Sectors | None:
    """List a sector's faces by wall, or return None if it has none.

    For each rotation, `pairs` has boundary faces above those that they are carried onto.
    """
    if not pairs:
        return None
    rows = [way.T[np.argsort(way[0])] for own in pairs for way in (own, own[::-1])]
    walls = np.repeat(np.arange(len(rows), dtype=np.int32), [len(own) for own in rows])
    return Sectors(wall_matrices(matrices), np.concatenate(rows).astype(np.int32), walls)
