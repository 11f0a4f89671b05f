"""Kernels that evaluate the geometry of many sides at once.

Arrays are laid out (samples, 3, sides), so that the innermost loops run over sides and vectorise.
Coordinates are taken from a side's first node, which keeps small, distant cells accurate.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array
from ...runtime.jit import inline, kernel, u32
from ..topology.connectivity import SideNodes, Sides

_TILE = 128  # sides whose nodes stay in the first-level cache together
_MOST_BY_BASIS = 32  # corners of a polygon
_PARALLEL = 1e-12  # the sine below which two vectors are parallel but for round-off
_VANISHING = 1e-9  # as a share of the face's area


class _Work(NamedTuple):
    """The scratch and the results of `_sample`."""

    tile: FloatArray
    frame: FloatArray
    vectors: FloatArray
    moments: FloatArray


def area_vectors(
    points: FloatArray, sides: Sides, which: Array, basis: FloatArray, planar: bool
) -> FloatArray:
    """Return the cross product of the tangents that `basis` defines, as (samples, 3, sides).

    On a planar mesh a side is an edge, and its second tangent is the z axis.
    """
    if _are_wide_polygons(sides, which):
        return _sample_fans(points, sides, which)[1]
    if sides.small:
        return _sample_reference(points, sides, which, basis, planar)[1]
    return _evaluate(points, sides, which, basis, planar, None)[0]


def cone_volumes(
    points: FloatArray, sides: Sides, which: Array, basis: FloatArray, planar: bool, apexes: Array
) -> tuple[FloatArray, FloatArray]:
    """Return the signed size of the cone from a node to each side, and a scale for its error."""
    is_wide = _are_wide_polygons(sides, which)
    if is_wide or sides.small:
        if is_wide:
            positions, vectors = _sample_fans(points, sides, which)
        else:
            positions, vectors = _sample_reference(points, sides, which, basis, planar)
        terms = vectors * (positions - (points[apexes] - points[sides.table(which, 1)[:, 0]]).T)
        moments = np.stack([_summed(each) for each in (terms, abs(terms))])
    else:
        moments = _evaluate(points, sides, which, basis, planar, apexes)[1]
    volumes, scales = moments / (3 - planar)
    return volumes, scales


def _summed(terms: FloatArray) -> FloatArray:
    """Add up (samples, 3, sides) in the order of `_sample`."""
    return np.cumsum(terms[:, 0] + terms[:, 1] + terms[:, 2], axis=0)[-1]


def _are_wide_polygons(sides: Sides, which: Array) -> bool:
    """A polygon has a sample for each corner, so a basis would cost the square of their number."""
    return bool(len(which)) and sides.corners[sides.patterns[which[0]]] > _MOST_BY_BASIS


def _sample_fans(points: FloatArray, sides: Sides, which: Array) -> tuple[FloatArray, FloatArray]:
    """Return the centre and the area vector of each triangle of the polygons' fans."""
    corners = points[sides.rings(which)].transpose(1, 2, 0)
    corners = corners - corners[0]
    centres = corners.mean(axis=0)
    following = np.roll(corners, -1, axis=0)
    vectors = np.cross(corners - centres, following - centres, axis=1) / 2
    return (corners + following + centres) / 3, np.ascontiguousarray(vectors)


def _sample_reference(
    points: FloatArray, sides: Sides, which: Array, basis: FloatArray, planar: bool
) -> tuple[FloatArray, FloatArray]:
    """Return positions and area vectors. The sums are grouped as in `_combine`, to round alike."""
    count = basis.shape[2]
    nodes = points[sides.table(which, count)].transpose(1, 2, 0).copy()
    weights = basis[..., None, None]
    totals = np.zeros((3, basis.shape[1], 3, len(which)))
    node = 1
    nodes = nodes - nodes[0]
    while node < count:
        group = range(node, node + (3 if node + 2 < count else 1))
        totals[: len(basis)] += sum(weights[:, :, member] * nodes[member] for member in group)
        node = group.stop
    positions, along, across = totals
    if planar:
        across[:] = [[0], [0], [1]]
    return positions, np.ascontiguousarray(np.cross(along, across, axis=1))


def _evaluate(
    points: FloatArray,
    sides: Sides,
    which: Array,
    basis: FloatArray,
    planar: bool,
    apexes: Array | None,
) -> tuple[FloatArray, FloatArray]:
    which = np.ascontiguousarray(which, np.int32)
    vectors = np.empty((basis.shape[1], 3, len(which) if apexes is None else 0))
    moments = np.zeros((2, 0 if apexes is None else len(which)))
    apexes = which[:0] if apexes is None else apexes
    tile = np.zeros((basis.shape[2], 3 * _TILE))
    frame = np.zeros((3, 3 * _TILE))
    _sample(
        points, sides.lookup, which, apexes, basis, planar, _Work(tile, frame, vectors, moments)
    )
    return vectors, moments


@inline
def _combine(weights: FloatArray, tile: FloatArray, total: FloatArray) -> None:
    """Sum the nodes' rows, three at a time to spare loads and stores. Row 0 is the origin."""
    for i in range(3 * _TILE):
        total[i] = 0.0
    node = 1
    while node + 2 < len(weights):
        a = weights[node]
        b = weights[node + 1]
        c = weights[node + 2]
        row_a = tile[node]
        row_b = tile[node + 1]
        row_c = tile[node + 2]
        for i in range(3 * _TILE):
            total[i] += a * row_a[i] + b * row_b[i] + c * row_c[i]
        node += 3
    for rest in range(node, len(weights)):
        a, row_a = weights[rest], tile[rest]
        for i in range(3 * _TILE):
            total[i] += a * row_a[i]


@kernel
def _sample(
    points: FloatArray,
    sides: SideNodes,
    which: Int32Array,
    apexes: Int32Array,
    basis: FloatArray,
    planar: bool,
    work: _Work,
) -> None:
    """Fill `vectors`, or, given apexes, sum their products with position into `moments`."""
    starts, patterns, columns, nodes, _ = sides
    tile, frame, vectors, moments = work
    position, along, across = frame[0], frame[1], frame[2]
    for first in range(0, len(which), _TILE):
        count = min(_TILE, len(which) - first)
        for i in range(count):
            side = u32(which[first + i])
            start, pattern = starts[side], patterns[side]
            origin = u32(nodes[u32(start + columns[pattern, 0])])
            for node in range(len(tile)):
                point = u32(nodes[u32(start + columns[pattern, node])])
                if node == 0 and len(apexes):
                    point = u32(apexes[first + i])
                for axis in range(3):
                    tile[node, u32(axis * _TILE + i)] = points[point, axis] - points[origin, axis]
        apex = tile[0]
        for sample in range(basis.shape[1]):
            _combine(basis[1, sample], tile, along)
            if planar:
                across[2 * _TILE :] = 1.0
            else:
                _combine(basis[2, sample], tile, across)
            if len(apexes):
                _combine(basis[0, sample], tile, position)
                total, scale = moments[0, first:], moments[1, first:]
                for i in range(count):
                    x, y, z = _cross(along, across, i)
                    x *= position[i] - apex[i]
                    y *= position[_TILE + i] - apex[_TILE + i]
                    z *= position[2 * _TILE + i] - apex[2 * _TILE + i]
                    total[i] += x + y + z
                    scale[i] += abs(x) + abs(y) + abs(z)
            else:
                out = vectors[sample]
                out_x, out_y, out_z = out[0, first:], out[1, first:], out[2, first:]
                for i in range(count):
                    out_x[i], out_y[i], out_z[i] = _cross(along, across, i)


@inline
def _cross(a: FloatArray, b: FloatArray, i: int) -> tuple[float, float, float]:
    ax, ay, az = a[i], a[_TILE + i], a[2 * _TILE + i]
    bx, by, bz = b[i], b[_TILE + i], b[2 * _TILE + i]
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def mend_samples(vectors: FloatArray, is_polygon: bool, small: bool = True) -> FloatArray:
    """Give the face's own normal, in place, to each sample that has none of its own.

    A sample vanishes at a collapsed corner. A polygon's samples are the triangles of a fan, which
    is our choice and not the solver's, so one that points against a flat polygon is mended too.
    Any other face keeps such a sample: its map turns over there, and a solver's points see that.
    """
    if len(vectors) == 1 or (not small and _all_agree(vectors)):
        return vectors
    totals = vectors.sum(axis=0)
    sizes = _dot(totals, totals)
    dots = _dot(vectors.transpose(1, 0, 2), totals)
    samples, faces = np.nonzero((dots <= _PARALLEL * sizes) & (sizes > 0))
    shares = dots[samples, faces] / sizes[faces]
    whole = totals.T[faces]
    aside = abs(vectors[samples, :, faces] - shares[:, None] * whole).sum(axis=1)
    mended = aside <= _VANISHING * np.sqrt(sizes[faces])
    if not is_polygon:
        mended &= shares >= -_VANISHING
    vectors[samples[mended], :, faces[mended]] = _PARALLEL * whole[mended]
    return vectors


def _all_agree(vectors: FloatArray) -> bool:
    return not _count_doubtful(np.ascontiguousarray(vectors), np.zeros(vectors.shape[1:]))


@kernel
def _count_doubtful(vectors: FloatArray, totals: FloatArray) -> int:
    """Count the samples that come anywhere near to needing `mend_samples`."""
    for sample in range(len(vectors)):
        for axis in range(3):
            for face in range(vectors.shape[2]):
                totals[axis, face] += vectors[sample, axis, face]
    x, y, z = totals[0], totals[1], totals[2]
    count = 0
    for sample in range(len(vectors)):
        a, b, c = vectors[sample, 0], vectors[sample, 1], vectors[sample, 2]
        for face in range(len(x)):
            size = x[face] * x[face] + y[face] * y[face] + z[face] * z[face]
            count += a[face] * x[face] + b[face] * y[face] + c[face] * z[face] <= _VANISHING * size
    return count


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
