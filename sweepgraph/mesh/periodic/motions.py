"""The translations and rotations by which a mesh is periodic, from the nodes that it pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, offsets_of, ranges
from ...base.errors import InputError
from ..topology.elements import Link


@dataclass(frozen=True)
class Motion:
    """It carries the second node of a pair to the first."""

    matrix: FloatArray
    shift: FloatArray
    slack: float

    @property
    def turns(self) -> bool:
        return bool((self.matrix != np.eye(3)).any())

    @property
    def degrees(self) -> float:
        return degrees_of(self.matrix)

    def inverse(self) -> "Motion":
        return Motion(self.matrix.T, -self.shift @ self.matrix, self.slack)

    def images(self, points: FloatArray) -> FloatArray:
        return points @ self.matrix.T + self.shift

    def carries(self, points: FloatArray, pairs: Array) -> BoolArray:
        errors = self.images(points[pairs[:, 1]]) - points[pairs[:, 0]]
        return np.abs(errors).max(axis=1, initial=0) <= self.slack


def degrees_of(rotation: FloatArray) -> float:
    return float(np.degrees(np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))))


class _Groups:
    """Pairs of nodes, in groups that each move alike."""

    def __init__(self, links: Sequence[Link]) -> None:
        numbers = [
            (np.zeros(len(link.pairs), int) if link.groups is None else link.groups) * len(links)
            + i
            for i, link in enumerate(links)
        ]
        groups = np.unique(np.concatenate(numbers), return_inverse=True)[1]
        self.pairs = np.concatenate([link.pairs for link in links])[groups.argsort(kind="stable")]
        self.sizes = np.bincount(groups)
        self.starts = offsets_of(self.sizes)[:-1]

    def pairs_of(self, groups: Array) -> Array:
        return self.pairs[ranges(self.starts[groups], self.sizes[groups])]

    def carried(self, motion: Motion, points: FloatArray, groups: Array) -> Array:
        """Return those of these groups that the motion explains. One pair rules out most."""
        groups = groups[motion.carries(points, self.pairs[self.starts[groups]])]
        owners = np.repeat(groups, self.sizes[groups])
        return np.setdiff1d(groups, owners[~motion.carries(points, self.pairs_of(groups))])


def find_motions(
    links: Sequence[Link], points: FloatArray, slack: float
) -> list[tuple[Motion, Array]]:
    """Return each motion with the pairs that it explains.

    The largest group that is left gives a motion, which then gathers all that it can.
    """
    if not any(len(link.pairs) for link in links):
        return []
    groups = _Groups(links)
    is_left = np.ones(len(groups.sizes), bool)
    found = []
    for largest in np.argsort(-groups.sizes, kind="stable"):
        if not is_left[largest]:
            continue
        left = np.flatnonzero(is_left)
        pairs = groups.pairs_of(np.array([largest]))
        used = 0
        while len(pairs) > used:
            motion = _fitted(points, pairs, slack)
            used = len(pairs)
            forward = groups.carried(motion, points, left)
            backward = np.setdiff1d(groups.carried(motion.inverse(), points, left), forward)
            pairs = np.concatenate([groups.pairs_of(forward), groups.pairs_of(backward)[:, ::-1]])
        is_left[forward] = False
        is_left[backward] = False
        if is_left[largest]:
            raise InputError("cannot be glued: the periodic faces are not shifted or turned copies")
        if motion.turns or np.abs(motion.shift).max() > slack:
            found.append((motion, pairs))
    return found


def _fitted(points: FloatArray, pairs: Array, slack: float) -> Motion:
    to, start = points[pairs.T]
    shift = Motion(np.eye(3), (to - start).mean(axis=0), slack)
    if shift.carries(points, pairs).all():
        return shift
    matrix = np.eye(3)
    axes = 3 if np.ptp(points[:, 2]) else 2
    products = (to - to.mean(axis=0)).T @ (start - start.mean(axis=0))
    matrix[:axes, :axes] = nearest_rotation(products[:axes, :axes])
    return Motion(matrix, to.mean(axis=0) - matrix @ start.mean(axis=0), slack)


def nearest_rotation(products: FloatArray) -> FloatArray:
    """Solve the orthogonal Procrustes problem, without mirroring."""
    left, _, right = np.linalg.svd(products)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right
