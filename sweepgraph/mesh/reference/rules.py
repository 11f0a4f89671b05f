"""Face rules: where on a face the normal is sampled."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...base.arrays import FloatArray, as_count
from ...base.errors import InputError
from ...base.limits import MAX_GAUSS_POINTS
from .basis import shape_functions
from .cells import LINE, POINT, QUAD, TRIANGLE, CellType, Shape

# Orbits of (weight, two barycentric coordinates), by Gauss points per direction. From Dunavant,
# Int. J. Numer. Methods Eng. 21 (1985), as widely tabulated: the rules of degree 5, 8 and 9.
_CENTRE = (1 / 3, 1 / 3)
_TRIANGLE_ORBITS = {
    1: [(1.0, *_CENTRE)],
    3: [
        (0.225, *_CENTRE),
        (0.132394152788506, 0.470142064105115, 0.470142064105115),
        (0.125939180544827, 0.101286507323456, 0.101286507323456),
    ],
    4: [
        (0.144315607677787, *_CENTRE),
        (0.095091634267285, 0.459292588292723, 0.459292588292723),
        (0.103217370534718, 0.170569307751760, 0.170569307751760),
        (0.032458497623198, 0.050547228317031, 0.050547228317031),
        (0.027230314174435, 0.008394777409958, 0.263112829634638),
    ],
    5: [
        (0.097135796282799, *_CENTRE),
        (0.031334700227139, 0.489682519198738, 0.489682519198738),
        (0.077827541004774, 0.437089591492937, 0.437089591492937),
        (0.079647738927210, 0.188203535619033, 0.188203535619033),
        (0.025577675658698, 0.044729513394453, 0.044729513394453),
        (0.043283539377289, 0.036838412054736, 0.221962989160766),
    ],
}
_TRIANGLE_ORBITS[2] = _TRIANGLE_ORBITS[3]


@dataclass(frozen=True)
class FaceRule:
    """Where on a face Ω·n is looked at."""

    name: str  # gauss, mean or exact
    points: int | None = None

    def __str__(self) -> str:
        return self.name if self.points is None else f"{self.name}:{self.points}"

    def points_on(self, order: int) -> int:
        """Points per direction. Under `exact` they only weigh the flux."""
        return self.points or (2 if self.name == "exact" else 1) * (order + 1)


EXACT = FaceRule("exact")


def face_rule(text: object) -> FaceRule:
    if text is None:
        return EXACT
    if text in ("gauss", "mean", "exact"):
        return FaceRule(str(text))
    if match := re.fullmatch(r"gauss:(\d{1,9})", str(text)):
        return FaceRule("gauss", as_count(int(match[1]), "gauss:N", 1, MAX_GAUSS_POINTS))
    raise InputError(f"unknown face rule {text!r}: use gauss, gauss:N, mean or exact")


@cache
def gauss_rule(shape: Shape, count: int) -> tuple[FloatArray, FloatArray]:
    """Return points (n, 2) and weights of degree 2·count − 1, with all the shape's symmetries."""
    nodes, weights = leggauss(count)
    nodes = (nodes + 1) / 2
    weights = weights / 2
    if shape is LINE:
        return np.stack([nodes, 0 * nodes], axis=1), weights
    if shape is QUAD:
        return grid(nodes, nodes), np.outer(weights, weights).ravel()
    if count in _TRIANGLE_ORBITS:
        table = np.array([row for orbit in _TRIANGLE_ORBITS[count] for row in _orbit(*orbit)])
        return table[:, 1:], table[:, 0] / 2
    # A collapsed product rule is symmetric about one median, so three turns of it are about all.
    heights, height_weights = gauss_rule(LINE, count + 1)
    u, v = grid(heights[:, 0], nodes).T
    weights = np.outer(height_weights, weights).ravel() * (1 - u)
    corners = np.stack([u, (1 - u) * v, (1 - u) * (1 - v)], axis=1)
    return np.concatenate([np.roll(corners, i, 1)[:, :2] for i in range(3)]), np.tile(
        weights / 3, 3
    )


def _orbit(weight: float, a: float, b: float) -> list[tuple[float, float, float]]:
    third = a if (a, b) == _CENTRE else 1 - a - b
    return [(weight, u, v) for u, v, _ in dict.fromkeys(permutations((a, b, third)))]


def grid(u: FloatArray, v: FloatArray) -> FloatArray:
    return np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)


def is_flat(patch: CellType) -> bool:
    """Whether every face of this type has just one normal."""
    return patch.order == 1 and patch.shape in (POINT, LINE, TRIANGLE)


@cache
def sampling(patch: CellType, count: int) -> FloatArray:
    """Return the (3, samples, nodes) weights that give each sample's position and two tangents.

    The first tangent carries the sample's quadrature weight, so that the cross product of the two
    is its share of the face's area vector. A polygon has a sample for each triangle of its fan.
    """
    if patch.shape is POINT:
        return np.eye(3)[:, :1, None]
    if patch.is_polygon or (is_flat(patch) and patch.shape is TRIANGLE):
        return _fan(patch.corners)
    points, weights = gauss_rule(patch.shape, 1 if is_flat(patch) else count)
    basis = shape_functions(patch, points)
    basis[1] *= weights[:, None]
    return np.ascontiguousarray(basis)


def _fan(corners: int) -> FloatArray:
    this = np.eye(corners)
    following = np.roll(this, 1, axis=1)
    centre = np.full_like(this, 1 / corners)
    if corners == 3:
        this, following, centre = this[1:2], this[2:], this[:1]
    return np.stack([(this + following + centre) / 3, (this - centre) / 2, following - centre])
