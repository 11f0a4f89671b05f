"""The nearest point of a side, by Gauss–Newton steps."""

from functools import cache

import numpy as np

from ...base.arrays import Array, FloatArray, Int64Array
from ...base.jit import kernel
from ..reference.basis import mode_degrees
from ..reference.cells import POINT, TRIANGLE, CellType, lattice
from ..topology.connectivity import Sides
from .vectors import dot, minus, plus, row, times

_MOST_STEPS = 12


def offsets_from(points: FloatArray, sides: Sides, which: Array, targets: FloatArray) -> FloatArray:
    """Return the step from each side to each of its targets. Both are (sides, targets, 3)."""
    offsets = np.empty_like(targets)
    for patch, at in sides.by_patch(which):
        nodes = points.take(sides.table(which[at], patch.size), axis=0)
        offsets[at] = _offsets(patch, nodes - nodes[:, :1], targets[at] - nodes[:, :1])
    return offsets


def _offsets(patch: CellType, nodes: FloatArray, targets: FloatArray) -> FloatArray:
    if patch.is_polygon:  # the nearest of its fan
        centres = nodes.mean(axis=1)
        fan = (np.stack([centres, nodes[:, i - 1], nodes[:, i]], 1) for i in range(patch.corners))
        each = np.array([_offsets(CellType(TRIANGLE), triangle, targets) for triangle in fan])
        return np.take_along_axis(each, (each**2).sum(3, keepdims=True).argmin(0)[None], 0)[0]
    if patch.shape is not POINT:
        targets = targets.copy()
        degrees, weights = _monomials(patch)
        _descend(weights @ nodes, degrees, patch.shape is TRIANGLE, targets)
    return targets


@cache
def _monomials(patch: CellType) -> tuple[Int64Array, FloatArray]:
    """Return the powers of u − ½ and v − ½, and the weights of the nodes in their coefficients."""
    degrees, places = mode_degrees(patch).T.copy(), lattice(patch)[:, :2] / patch.order - 0.5
    return degrees, np.linalg.inv((places[:, None] ** degrees).prod(axis=2))


@kernel
def _descend(terms: FloatArray, degrees: Int64Array, triangle: bool, targets: FloatArray) -> None:
    """Turn each target into its offset. A little damping serves lines and collapsed corners."""
    for side in range(len(terms)):
        for target in range(targets.shape[1]):
            u = v = -0.1
            goal = offset = row(targets[side], target)
            for _ in range(_MOST_STEPS):
                offset, du, dv = goal, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
                for mode in range(len(degrees)):
                    f, df, g, dg = 1.0, 0.0, 1.0, 0.0
                    for _ in range(degrees[mode, 0]):
                        f, df = f * u, df * u + f
                    for _ in range(degrees[mode, 1]):
                        g, dg = g * v, dg * v + g
                    term = row(terms[side], mode)
                    offset = minus(offset, times(f * g, term))
                    du, dv = plus(du, times(df * g, term)), plus(dv, times(f * dg, term))
                damping = 1e-14 * (dot(du, du) + dot(dv, dv)) + 1e-100
                a, b, c = dot(du, du) + damping, dot(du, dv), dot(dv, dv) + damping
                p, q = dot(du, offset) / (a * c - b * b), dot(dv, offset) / (a * c - b * b)
                x = min(max(u + c * p - b * q, -0.5), 0.5)
                y = min(max(v + a * q - b * p, -0.5), 0.5)
                excess = max(x + y, 0.0) / 2 * triangle
                if abs(x - excess - u) + abs(y - excess - v) < 1e-8:
                    break
                u, v = x - excess, y - excess
            for axis in range(3):
                targets[side, target, axis] = offset[axis]
