"""The `exact` face rule: bounds on Ω·n over the whole face.

A polynomial lies between its Bernstein coefficients, and equals them at the corners. So a piece of
a face is ruled out by its largest coefficient, proves an edge by a corner, or is halved. What stays
undecided gets the edge, which is the safe side.
"""

import numpy as np

from ..base.arrays import BoolArray, FloatArray, UInt8Array, unit
from ..mesh.reference.bernstein import halves

_MOST_HALVINGS = 20
_MOST_PIECES = 64  # of one face at a time


def exact_flow(normals: FloatArray, directions: FloatArray, tolerance: float) -> UInt8Array:
    """Return (ordinates, faces) flow for coefficients shaped (terms, rows, columns, 3, faces)."""
    faces = normals.shape[-1]
    scale = np.abs(normals).max(axis=(1, 2, 3), keepdims=True)
    normals = normals / np.where(scale > 0, scale, 1)
    flat = normals.reshape(-1, 3, faces)
    low, high = flat.min(axis=0), flat.max(axis=0)
    flow = np.zeros((len(directions), faces), np.uint8)
    for row, direction in zip(flow, directions):
        for bit, towards in ((1, direction[:, None]), (2, -direction[:, None])):
            possible = np.maximum(towards * low, towards * high).sum(axis=0) > 0
            found = np.minimum(towards * low, towards * high).sum(axis=0) > 2 * tolerance
            doubtful = np.flatnonzero(possible & ~found)
            found[doubtful] = _crosses(normals[..., doubtful], towards, tolerance)
            row |= found * np.uint8(bit)
    return flow


def _crosses(pieces: FloatArray, direction: FloatArray, tolerance: float) -> BoolArray:
    found = np.zeros(pieces.shape[-1], bool)
    face = np.arange(len(found))
    axes = [axis for axis in (1, 2) if pieces.shape[axis] > 1]
    for halving in range(_MOST_HALVINGS):
        corners = unit(unit(pieces[:, [0, 0, -1, -1], [0, -1, 0, -1]]).sum(axis=0))
        found[face[((corners * direction).sum(axis=-2) > tolerance).any(axis=0)]] = True
        undecided = ~found[face] & _may_cross(pieces, direction, tolerance)
        found |= np.bincount(face[undecided], minlength=len(found)) > _MOST_PIECES
        undecided &= ~found[face]
        face = face[undecided]
        if not len(face):
            break
        pieces, face = halves(pieces[..., undecided], axes[halving % len(axes)]), np.tile(face, 2)
    found[face] = True
    return found


def _may_cross(pieces: FloatArray, direction: FloatArray, tolerance: float) -> BoolArray:
    """Bound Ω·n − tolerance·|n| above. For any unit vector a, |n| is at least a·n."""
    axes = unit(pieces.sum(axis=(1, 2), keepdims=True))
    shared = unit(axes.sum(axis=0))
    excess = (pieces * (direction - tolerance * shared)).sum(axis=-2).max(axis=(1, 2))
    if len(pieces) == 1:
        return excess[0] > 0
    # Each term is scaled to unit length, so its share is bounded through its own length.
    shortest = (pieces * axes).sum(axis=-2).min(axis=(1, 2))
    longest = np.sqrt((pieces**2).sum(axis=-2)).max(axis=(1, 2))
    return (excess / np.maximum(np.where(excess > 0, shortest, longest), 1e-100)).sum(axis=0) > 0
