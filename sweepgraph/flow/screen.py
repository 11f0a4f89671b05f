"""Settling nearly every face and ordinate from the face's hull, for any rule."""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import FloatArray, Int64Array, UInt8Array
from ..mesh.geometry.hulls import ERROR, SHORTEST, Hulls
from ..runtime.jit import kernel
from .bits import BACKWARD, FORWARD, OPEN

_TILE = 512


def screen(
    hulls: Hulls, reach: tuple[float, float], directions: FloatArray, tolerance: float
) -> tuple[UInt8Array, Int64Array]:
    """Return (ordinates, faces) flow with some bits `OPEN`, and the faces that have those."""
    faces = hulls.terms.shape[1]
    bits = np.empty((len(directions), faces), np.uint8)
    seen = np.zeros(faces, np.uint8)
    limits = np.array([*reach, tolerance, hulls.triangles], np.float32)
    _screen(hulls.terms, directions.astype(np.float32), limits, bits, seen)
    return bits, np.flatnonzero(seen >> OPEN)


@kernel
def _screen(
    terms: NDArray[np.float32],
    directions: NDArray[np.float32],
    limits: NDArray[np.float32],
    bits: UInt8Array,
    seen: UInt8Array,
) -> None:
    """Over the hull, Ω·n rises from its value at the centre by `up`, and falls by `down`."""
    least, most, tolerance, triangle = limits[0], limits[1], limits[2], limits[3]
    for first in range(0, len(seen), _TILE):
        count = min(_TILE, len(seen) - first)
        marks = seen[first:]
        cx, cy, cz = terms[0, first:], terms[1, first:], terms[2, first:]
        ax, ay, az = terms[3, first:], terms[4, first:], terms[5, first:]
        bx, by, bz = terms[6, first:], terms[7, first:], terms[8, first:]
        error, shortest = terms[ERROR, first:], terms[SHORTEST, first:]
        for ordinate in range(len(directions)):
            x, y, z = directions[ordinate, 0], directions[ordinate, 1], directions[ordinate, 2]
            out = bits[ordinate, first:]
            for i in range(count):
                centre = x * cx[i] + y * cy[i] + z * cz[i]
                a, b = x * ax[i] + y * ay[i] + z * az[i], x * bx[i] + y * by[i] + z * bz[i]
                c, d = -(a + triangle * b), -(b + triangle * a)
                up = max(max(a, b), max(c, d))
                down = -min(min(a, b), min(c, d))
                above = tolerance + error[i]
                below = tolerance * shortest[i] - error[i]
                sure = (least * up + centre > above) * FORWARD
                sure |= (least * down - centre > above) * BACKWARD
                maybe = (most * up + centre >= below) * FORWARD
                maybe |= (most * down - centre >= below) * BACKWARD
                out[i] = sure | (maybe & ~sure) << OPEN
            for i in range(count):
                marks[i] |= out[i]
