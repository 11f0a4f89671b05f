"""The motion between two walls of which only the shapes are known."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, unit
from .motions import Motion, nearest_rotation

_MOST_CORNERS = 360  # that are tried as the image of one
_UNLIKE = 1e-3  # of a wall's area: the most by which two area vectors may fail to cancel


class WallShape(NamedTuple):
    """A wall, without its faces."""

    corners: FloatArray  # each once
    vector: FloatArray  # the sum of its outward area vectors
    area: float


def motion_between(start: WallShape, end: WallShape, slack: float, planar: bool) -> Motion | None:
    """Return the motion that carries one wall onto the other, so that they face opposite ways.

    A wall with symmetries of its own has several. Then a shift is meant, or else the least turn
    that does not also slide along its axis.
    """
    from scipy.spatial import KDTree

    tree = KDTree(end.corners)

    def are_opposed(matrix: FloatArray) -> bool:
        return bool(np.abs(matrix @ start.vector + end.vector).max() <= _UNLIKE * start.area)

    def fits(motion: Motion) -> bool:
        distances, _ = tree.query(motion.images(start.corners), p=np.inf)
        return bool(distances.max() <= slack)

    # The boxes of two walls tell a shift even if they are meshed unlike.
    low = end.corners.min(axis=0) - start.corners.min(axis=0)
    high = end.corners.max(axis=0) - start.corners.max(axis=0)
    if are_opposed(np.eye(3)) and np.abs(high - low).max() <= 2 * slack:
        return Motion(np.eye(3), (low + high) / 2, slack)
    for matrix in _turns(start, end):
        turn = Motion(matrix, end.corners.mean(axis=0) - matrix @ start.corners.mean(axis=0), slack)
        flips_the_plane = planar and matrix[2, 2] < 0.5
        if not flips_the_plane and are_opposed(matrix) and fits(turn):
            return turn
    return None


def _turns(start: WallShape, end: WallShape) -> Iterator[FloatArray]:
    """Yield the rotations that may do, the likeliest first."""
    from scipy.spatial.transform import Rotation

    leaving = unit(start.vector, axis=0)
    entering = -unit(end.vector, axis=0)
    apart = unit(end.corners.mean(axis=0) - start.corners.mean(axis=0), axis=0)
    axis = np.cross(leaving, entering)
    if np.linalg.norm(axis) > _UNLIKE:  # flat walls meet in their sector's axis
        axis = unit(axis, axis=0)
        yield nearest_rotation(np.outer(entering, leaving) + np.outer(axis, axis))
    elif (axis := np.cross(leaving, apart)).any():  # half of a body has both walls in one plane
        axis = unit(axis, axis=0)
        yield 2 * np.outer(axis, axis) - np.eye(3)
    own, other = (_principal_axes(wall.corners) for wall in (start, end))
    turns = [other * signs @ own.T for signs in product((1, -1), repeat=3)]
    turns = [each for each in turns if np.linalg.det(each) > 0]
    turns += _corner_turns(start, end, leaving, entering)

    def is_a_screw(turn: FloatArray) -> bool:
        axis = Rotation.from_matrix(turn).as_rotvec()
        return bool(abs(axis @ apart) > _UNLIKE * np.linalg.norm(axis))

    yield from sorted(turns, key=lambda turn: (is_a_screw(turn), -np.trace(turn)))


def _corner_turns(
    start: WallShape, end: WallShape, leaving: FloatArray, entering: FloatArray
) -> list[FloatArray]:
    """Return the rotations that carry one wall's outermost corner onto each of the other's.

    A square or a disc has no principal axes of its own.
    """
    own, others = (wall.corners - wall.corners.mean(axis=0) for wall in (start, end))
    lengths = np.linalg.norm(own, axis=1)
    outermost = own[lengths.argmax()] / lengths.max(initial=1e-300)
    is_as_far = np.abs(np.linalg.norm(others, axis=1) - lengths.max()) < _UNLIKE * lengths.max()
    arms = unit(others[is_as_far][:_MOST_CORNERS], axis=1)
    normals = np.outer(entering, leaving)
    return [nearest_rotation(normals + np.outer(arm, outermost)) for arm in arms]


def _principal_axes(points: FloatArray) -> FloatArray:
    arms = points - points.mean(axis=0)
    return np.linalg.eigh(arms.T @ arms)[1]
