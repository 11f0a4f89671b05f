"""Flow from the normals at a rule's sample points."""

import numpy as np

from ..base.arrays import FloatArray, UInt8Array
from ..runtime.jit import inline, kernel
from .bits import BACKWARD, FORWARD

_TILE = 256
_UNDECIDED = 4


def sampled_flow(
    vectors: FloatArray, directions: FloatArray, tolerance: float, small: bool
) -> UInt8Array:
    """Return the flow through faces with these samples, as (ordinates, faces)."""
    if small:
        return _classify_reference(vectors, directions, tolerance)
    bits = np.empty((len(directions), vectors.shape[2]), np.uint8)
    units = np.zeros((len(vectors), 3, _TILE))
    box = np.empty((2, 3, _TILE))
    _classify(vectors, directions, tolerance, units, box, bits)
    return bits


def _classify_reference(
    vectors: FloatArray, directions: FloatArray, tolerance: float
) -> UInt8Array:
    x, y, z = vectors.transpose(1, 0, 2)
    lengths = np.sqrt(x * x + y * y + z * z)
    x, y, z = np.array([x, y, z]) * (1 / np.where(lengths > 0, lengths, np.inf))
    bits = np.empty((len(directions), vectors.shape[2]), np.uint8)
    for out, direction in zip(bits, directions):
        dots = direction[0] * x + direction[1] * y + direction[2] * z
        out[:] = (dots > tolerance).any(0) * FORWARD | (dots < -tolerance).any(0) * BACKWARD
    return bits


@inline
def _normalise(
    vectors: FloatArray, first: int, count: int, units: FloatArray, box: FloatArray
) -> None:
    """Make a tile of vectors unit, and find the box that holds each face's samples."""
    for sample in range(len(vectors)):
        given, unit = vectors[sample], units[sample]
        x, y, z = given[0, first:], given[1, first:], given[2, first:]
        for i in range(count):
            square = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
            scale = 1 / np.sqrt(square) if square > 0 else 0.0
            unit[0, i], unit[1, i], unit[2, i] = x[i] * scale, y[i] * scale, z[i] * scale
        for axis in range(3):
            low = box[0, axis]
            high = box[1, axis]
            value = unit[axis]
            for i in range(count):
                low[i] = value[i] if sample == 0 or value[i] < low[i] else low[i]
                high[i] = value[i] if sample == 0 or value[i] > high[i] else high[i]


@kernel
def _classify(
    vectors: FloatArray,
    directions: FloatArray,
    tolerance: float,
    units: FloatArray,
    box: FloatArray,
    bits: UInt8Array,
) -> None:
    """Settle most faces by the two extreme corners of their box, and the rest sample by sample.

    Rounding is monotonic, so the corners bound the samples' dot products to the last bit.
    """
    for first in range(0, vectors.shape[2], _TILE):
        count = min(_TILE, vectors.shape[2] - first)
        _normalise(vectors, first, count, units, box)
        for ordinate in range(len(directions)):
            x, y, z = directions[ordinate, 0], directions[ordinate, 1], directions[ordinate, 2]
            out = bits[ordinate, first:]
            low_x, low_y, low_z = box[int(x < 0), 0], box[int(y < 0), 1], box[int(z < 0), 2]
            if len(vectors) == 1:
                for i in range(count):
                    dot = x * low_x[i] + y * low_y[i] + z * low_z[i]
                    out[i] = (dot > tolerance) * FORWARD | (dot < -tolerance) * BACKWARD
                continue
            top_x, top_y, top_z = box[int(x >= 0), 0], box[int(y >= 0), 1], box[int(z >= 0), 2]
            undecided = 0
            for i in range(count):
                least = x * low_x[i] + y * low_y[i] + z * low_z[i]
                most = x * top_x[i] + y * top_y[i] + z * top_z[i]
                certain = (least > tolerance) * FORWARD | (most < -tolerance) * BACKWARD
                possible = (most > tolerance) * FORWARD | (least < -tolerance) * BACKWARD
                out[i] = certain if certain == possible else _UNDECIDED
                undecided += certain != possible
            for i in range(count if undecided else 0):
                if out[i] == _UNDECIDED:
                    found = 0
                    for s in range(len(vectors)):
                        dot = x * units[s, 0, i] + y * units[s, 1, i] + z * units[s, 2, i]
                        found |= (dot > tolerance) * FORWARD | (dot < -tolerance) * BACKWARD
                    out[i] = found
