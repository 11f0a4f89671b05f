"""How much of its coordinates a file has kept."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array, FloatArray, unit
from .normals import MeshNormals

_SAMPLES = 2_000
_MOST_DOUBT = 1e-2  # of a unit normal
_MOST_ROUNDING = 0.05  # of the usual distance between points
_DIGITS = range(6, 13)  # with fewer, the numbers are taken for exact and short, as 0.25 is


def rounding_of(points: FloatArray) -> float:
    """Return how far a coordinate may be from its true value, judged by the digits that it has.

    It is 0 for double precision, and for coordinates that are merely round: a grid of 10 m at
    5,400,000 m has six digits, but no mesh would survive an error of 5 m.
    """
    sample = points[:: 1 + len(points) // _SAMPLES]
    rounding = _last_digit(sample)
    if not rounding:
        return 0.0
    extents = np.ptp(sample, axis=0)
    spacing = extents.max() / len(points) ** (1 / max(1, int(np.count_nonzero(extents))))
    return rounding if rounding <= _MOST_ROUNDING * spacing else 0.0


def is_single(values: FloatArray) -> bool:
    """Whether single precision holds all these numbers."""
    return bool((values.astype(np.float32) == values).all())


def _last_digit(points: FloatArray) -> float:
    """Return half a unit in the last place of the largest coordinate, unless that is a double's."""
    values = np.abs(points).ravel()
    values = values[values > 1e-30]
    if not len(values):
        return 0.0
    powers = np.floor(np.log10(values)) + 1
    for digits in _DIGITS:
        scaled = values * 10.0 ** (digits - powers)
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all():
            return 0.5 * 10.0 ** (powers.max() - digits)
        if digits == 6 and is_single(values):
            return float(np.spacing(np.float32(values.max()))) / 2
    return 0.0


def doubtful_areas(widths: FloatArray, dimension: int, rounding: float) -> FloatArray:
    """Return how far rounding may have moved the area vectors of faces that are so wide."""
    return 8 * rounding * widths ** (dimension == 3)


def rough_normals(
    normals: MeshNormals, faces: Array, rounding: float
) -> Iterator[tuple[Array, FloatArray, FloatArray]]:
    """Yield positions in `faces`, their unit normals, and how far rounding may have turned each.

    A face without area has no normal, and is left out.
    """
    geometry = normals.geometry
    sides = geometry.topology.sides
    dimension = geometry.topology.cells.dimension
    for chunk in normals.chunks(faces):
        vectors = normals.vectors(faces[chunk])
        areas = np.linalg.norm(vectors.sum(axis=0), axis=0)
        corners = geometry.points[sides.rings(normals.sides[faces[chunk]])]
        widths = np.ptp(corners, axis=1).max(axis=1)
        real = areas > 1e-9 * widths ** (dimension - 1)
        doubts = doubtful_areas(widths[real], dimension, rounding) / areas[real]
        yield chunk[real], unit(vectors[:, :, real]), np.minimum(doubts, _MOST_DOUBT)
