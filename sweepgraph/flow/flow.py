"""Which way each ordinate crosses each face.

A curved face is first screened by its hull. Only the few that are then in doubt are sampled, or
under the `exact` rule halved, so every rule costs about the same.
"""

import numpy as np

from ..base.arrays import Array, FloatArray, UInt8Array
from ..base.threads import Workers
from ..mesh.geometry.hulls import Hulls
from ..mesh.geometry.normals import MeshNormals
from ..mesh.reference.rules import EXACT, FaceRule
from .bits import BACKWARD, FORWARD, OPEN
from .exact import settle
from .normals import Normals
from .sampled import sampled_flow
from .screen import screen

TOLERANCE = 1e-10  # the default


def face_flow(
    normals: Normals, directions: FloatArray, tolerance: float, workers: Workers
) -> UInt8Array:
    """Return the flow as (ordinates, faces) bytes."""
    directions = np.array(directions, order="C")
    flow = np.empty((len(directions), len(normals)), np.uint8)

    def decide(chunk: Array) -> None:
        if isinstance(normals, MeshNormals) and normals.curved(chunk):
            hulls = normals.hulls(chunk)
            bits = _curved_flow(normals, chunk, hulls, normals.rule, directions, tolerance)
        else:
            bits = sampled_flow(normals.vectors(chunk), directions, tolerance)
        unbroken = chunk[-1] - chunk[0] + 1 == len(chunk)
        flow[:, slice(chunk[0], chunk[-1] + 1) if unbroken else chunk] = bits

    workers.map(decide, normals.chunks(coarse=True))
    return flow


def _curved_flow(
    normals: MeshNormals,
    chunk: Array,
    hulls: Hulls | None,
    rule: FaceRule,
    directions: FloatArray,
    tolerance: float,
) -> UInt8Array:
    if hulls is None:
        bits = np.full((len(directions), len(chunk)), (FORWARD | BACKWARD) << OPEN, np.uint8)
        doubtful = np.arange(len(chunk))
    else:
        bits, doubtful = screen(hulls, normals.reach(chunk, rule), directions, tolerance)
    for part in normals.chunks(chunk[doubtful]):
        columns = doubtful[part]
        if rule == EXACT:
            found = bits.take(columns, axis=1)
            settle(normals.polynomials(chunk[columns]), directions, tolerance, found)
        else:
            found = sampled_flow(normals.vectors(chunk[columns]), directions, tolerance)
        bits[:, columns] = found
    return bits
