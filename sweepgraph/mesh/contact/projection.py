"""The nearest point of a side, by Gauss–Newton steps."""

from functools import cache

import numpy as np

from ...base.arrays import Array, FloatArray, Int64Array
from ...runtime.jit import kernel
from ..geometry.vectors import dot, minus, plus, row, times
from ..reference.basis import mode_degrees
from ..reference.cells import POINT, TRIANGLE, CellType, lattice
from ..topology.connectivity import Sides

_MOST_STEPS = 12


def offsets_from(points: FloatArray, sides: Sides, which: Array, targets: FloatArray) -> FloatArray:
    """Return the step from each side to each of its targets. Both are (sides, targets, 3)."""
    offsets = np.empty_like(targets)
    for patch, at in sides.by_patch(which):
        nodes = points.take(sides.table(which[at], patch.size), axis=0)
        offsets[at] = _offsets(patch, nodes - nodes[:, :1], targets[at] - nodes[:, :1])
    return offsets


def nearest_weights(patch: CellType, nodes: FloatArray, targets: FloatArray) -> FloatArray:
    """Return the weights of a side's nodes in its nearest point to each target.

    `nodes` is (sides, nodes, 3), `targets` (sides, targets, 3), and the result (sides, targets,
    nodes).
    """
    targets = targets - nodes[:, :1]
    nodes = nodes - nodes[:, :1]
    if patch.is_polygon:
        fan = [
            nearest_weights(CellType(TRIANGLE), corners @ nodes, targets) @ corners
            for corners in _fan(patch)
        ]
        return _of_the_shortest(np.array(fan), targets - np.array(fan) @ nodes)
    if patch.shape is POINT:
        return np.ones((*targets.shape[:2], 1))
    degrees, to_monomials = _monomials(patch)
    places = np.empty((*targets.shape[:2], 2))
    _descend(to_monomials @ nodes, degrees, patch.shape is TRIANGLE, targets, places)
    return (places[:, :, None] ** degrees).prod(axis=3) @ to_monomials


def _offsets(patch: CellType, nodes: FloatArray, targets: FloatArray) -> FloatArray:
    if patch.is_polygon:
        fan = [_offsets(CellType(TRIANGLE), corners @ nodes, targets) for corners in _fan(patch)]
        return _of_the_shortest(np.array(fan), np.array(fan))
    if patch.shape is POINT:
        return targets
    offsets = targets.copy()
    degrees, to_monomials = _monomials(patch)
    places = np.empty((*targets.shape[:2], 2))
    _descend(to_monomials @ nodes, degrees, patch.shape is TRIANGLE, offsets, places)
    return offsets


def _fan(polygon: CellType) -> list[FloatArray]:
    """Return for each triangle of the fan the weights of the polygon's nodes in its corners."""
    own = np.eye(polygon.corners)
    return [np.stack([own.mean(axis=0), own[i - 1], own[i]]) for i in range(polygon.corners)]


def _of_the_shortest(candidates: FloatArray, offsets: FloatArray) -> FloatArray:
    """Choose, along the first axis, the candidate whose offset is shortest."""
    nearest = (offsets**2).sum(axis=3, keepdims=True).argmin(axis=0)
    return np.take_along_axis(candidates, nearest[None], axis=0)[0]


@cache
def _monomials(patch: CellType) -> tuple[Int64Array, FloatArray]:
    """Return the powers of u − ½ and v − ½, and the weights of the nodes in their coefficients."""
    degrees = mode_degrees(patch).T.copy()
    places = lattice(patch)[:, :2] / patch.order - 0.5
    return degrees, np.linalg.inv((places[:, None] ** degrees).prod(axis=2))


@kernel
def _descend(
    terms: FloatArray, degrees: Int64Array, triangle: bool, targets: FloatArray, places: FloatArray
) -> None:
    """Turn each target into its offset, and note where on the side that starts.

    A little damping serves lines and collapsed corners.
    """
    for side in range(len(terms)):
        for target in range(targets.shape[1]):
            u = v = -0.1
            goal = offset = row(targets[side], target)
            for _ in range(_MOST_STEPS):
                offset = goal
                du = (0.0, 0.0, 0.0)
                dv = (0.0, 0.0, 0.0)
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
                a = dot(du, du) + damping
                b = dot(du, dv)
                c = dot(dv, dv) + damping
                p, q = dot(du, offset) / (a * c - b * b), dot(dv, offset) / (a * c - b * b)
                x = min(max(u + c * p - b * q, -0.5), 0.5)
                y = min(max(v + a * q - b * p, -0.5), 0.5)
                excess = max(x + y, 0.0) / 2 * triangle
                step = abs(x - excess - u) + abs(y - excess - v)
                u, v = x - excess, y - excess
                if step < 1e-8:
                    break
            places[side, target, 0] = u
            places[side, target, 1] = v
            for axis in range(3):
                targets[side, target, axis] = offset[axis]
