"""A cheap, tight bound on all the normals of a curved face.

A normal is that at the centre, plus a term that is linear over the face, but for an error that goes
with the square of the face's size. The linear term is `a` at the second corner and `b` at the
third; at the others it is −a and −b, or on a triangle −a − b. So Ω·n is known almost exactly from
three dot products. `cuda/hulls.cuh` is the twin.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import FloatArray, Int8Array, Int32Array
from ...runtime.jit import inline, kernel, u32, u64
from ..reference.cells import CellType
from ..reference.quadratics import GROUP, SLOPES, Quadratic, quadratic
from ..topology.connectivity import SideNodes, Sides
from .vectors import Vector, cross, dot, plus, row, size, times

ERROR, SHORTEST, TERMS = 9, 10, 11  # the rows that follow the three of each of centre, a and b

_TILE = 40  # sides whose nodes stay in the first-level cache together; a power of two would clash
_ROUND_OFF = 1e-9  # of a tangent, here or in the samples, as a share of the face's size
_SINGLE = 2e-6  # the round-off of a few operations in single precision
_WIDEST = 0.7  # the sine of the widest cone of normals for which the bound is used


class Hulls(NamedTuple):
    """The bounds on the normals of a chunk of faces."""

    terms: NDArray[np.float32]  # (TERMS, faces), scaled so that no normal is longer than 1
    triangles: bool


def normal_hulls(
    points: FloatArray, sides: Sides, which: Int32Array, patch: CellType, signs: Int8Array
) -> Hulls:
    """Bound the normals of some curved sides.

    `signs` turns each side's normals outwards. One that is too bent gets an infinite error.
    """
    model = quadratic(patch)
    terms = np.empty((TERMS, len(which)), np.float32)
    scratch = np.zeros((model.weights.shape[1] + SLOPES + 3, 3 * _TILE))
    _bound(points, sides.lookup, which, signs, model, patch.shape.dimension == 1, scratch, terms)
    return Hulls(terms, model.triangle)


@inline
def _lane(rows: FloatArray, index: int, i: int) -> Vector:
    first = u64(3 * _TILE * index + i)
    return rows[first], rows[first + u64(_TILE)], rows[first + u64(2 * _TILE)]


@inline
def _combine(weights: FloatArray, mode: int, tile: FloatArray, total: FloatArray) -> None:
    for i in range(3 * _TILE):
        total[i] = 0.0
    for first in range(0, weights.shape[1], GROUP):
        w = weights[mode, first:]
        rows = tile[first:]
        a, b, c, d, e = w[0], w[1], w[2], w[3], w[4]
        for i in range(3 * _TILE):
            total[i] += (
                a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i] + e * rows[4, i]
            )


@kernel
def _bound(
    points: FloatArray,
    sides: SideNodes,
    which: Int32Array,
    signs: Int8Array,
    model: Quadratic,
    planar: bool,
    scratch: FloatArray,
    terms: NDArray[np.float32],
) -> None:
    """On a planar mesh a side is an edge, and its second tangent is the z axis."""
    starts, patterns, columns, nodes, _ = sides
    weights, gains, frame, count, triangle = model
    slopes = scratch
    mode = scratch[SLOPES + 2]
    strays = scratch[SLOPES:]
    tile = scratch[SLOPES + 3 :]
    for first in range(0, len(which), _TILE):
        lanes = min(_TILE, len(which) - first)
        for i in range(lanes):
            side = u32(which[first + i])
            start, pattern = starts[side], patterns[side]
            origin = row(points, nodes[u32(start + columns[pattern, 0])])
            for node in range(1, count):
                point = row(points, nodes[u32(start + columns[pattern, node])])
                for axis in range(3):
                    tile[node - 1, u32(axis * _TILE + i)] = point[axis] - origin[axis]
        for slope in range(SLOPES):
            _combine(weights, slope, tile, slopes[slope])
        for i in range(3 * _TILE):
            strays[0, i] = strays[1, i] = 0.0
        for higher in range(len(gains)):
            _combine(weights, SLOPES + higher, tile, mode)
            along_x, along_y = gains[higher, 0], gains[higher, 1]
            for i in range(3 * _TILE):
                strays[0, i] += along_x * abs(mode[i])
                strays[1, i] += along_y * abs(mode[i])
        corners = frame[0, 0], frame[1, 0], frame[1, 1], frame[2, 0], frame[2, 1]
        flat = scratch.reshape(-1)
        for i in range(_TILE):  # each lane's results take the place of its slopes
            found = _hull(flat, i, corners, planar, triangle)
            for term in range(TERMS):
                flat[term * _TILE + i] = found[term]
        for term in range(TERMS):
            out = terms[term, first:]
            given = flat[term * _TILE :]
            turned = signs[first:]
            for i in range(lanes):
                out[i] = given[i] * (turned[i] if term < ERROR else 1)


@inline
def _length(vector: Vector) -> float:
    return np.sqrt(dot(vector, vector))


@inline
def _hull(
    rows: FloatArray, i: int, corners: tuple[float, ...], planar: bool, triangle: bool
) -> tuple[float, ...]:
    """The tangents are u + x·uu + y·uv and v + x·uv + y·vv, each but for what strays."""
    u, v = _lane(rows, 0, i), _lane(rows, 1, i)
    uu, uv, vv = _lane(rows, 2, i), _lane(rows, 3, i), _lane(rows, 4, i)
    longest_u, longest_v = _length(u) + size(uu) + size(uv), _length(v) + size(uv) + size(vv)
    floor = _ROUND_OFF * (longest_u + longest_v)
    stray_u, stray_v = _length(_lane(rows, 5, i)) + floor, _length(_lane(rows, 6, i)) + floor
    error = stray_u if planar else stray_u * (longest_v + stray_v) + stray_v * longest_u
    v = (0.0, 0.0, 1.0) if planar else v
    error += size(cross(uu, uv)) + size(cross(uu, vv)) + size(cross(uv, vv))

    along_x, along_y = plus(cross(uu, v), cross(u, uv)), plus(cross(uv, v), cross(u, vv))
    centre = plus(cross(u, v), times(corners[0], plus(along_x, along_y)))
    a = plus(times(corners[1], along_x), times(corners[2], along_y))
    b = plus(times(corners[3], along_x), times(corners[4], along_y))
    last = plus(a, times(1.0 * triangle, b))
    length = _length(centre)
    spread = np.sqrt(max(dot(a, a), dot(b, b), dot(last, last))) + error
    usable = spread < _WIDEST * length
    scale = 1 / (length + spread) if usable else 0.0
    bounds = error * scale + _SINGLE if usable else np.inf, (length - spread) * scale
    return times(scale, centre) + times(scale, a) + times(scale, b) + bounds
