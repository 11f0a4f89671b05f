"""Which way each ordinate crosses each face.

A curved face is first screened by its hull. Only the few that are then in doubt are sampled, or
under the `exact` rule halved, so every rule costs about the same.
"""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from ..base.arrays import Array, FloatArray, UInt8Array, as_slice, spans
from ..mesh.geometry.hulls import Hulls
from ..mesh.geometry.normals import MeshNormals
from ..mesh.reference.rules import EXACT
from ..runtime.threads import Workers
from .bits import BACKWARD, FORWARD, OPEN
from .exact import settle
from .normals import Normals
from .sampled import sampled_flow
from .screen import screen

_FEW = 4  # ordinates
_MOST_AT_ONCE = 320  # pixels, of all ordinates together


def face_flow(
    normals: Normals,
    directions: FloatArray,
    tolerance: float,
    workers: Workers,
    out: UInt8Array | None = None,
    again: bool = False,
) -> UInt8Array:
    """Decide the flow of each direction, or of each bundle of shape (pixels, 3).

    A bundle has every edge that any of its pixels has. The bits go into `out`, if it is given.
    If the caller will ask `again`, the normals of flat faces are kept.
    """
    bundles = as_bundles(directions)
    tolerance = float(tolerance)
    flow = np.empty((len(bundles), len(normals)), np.uint8) if out is None else out

    # A solver that asks for so few ordinates will ask again, and the normals are most of the work.
    keep = len(bundles) <= _FEW

    def decide(chunk: Array) -> None:
        if isinstance(normals, MeshNormals) and normals.curved(chunk):
            hulls = normals.kept_hulls(chunk) if keep else normals.hulls(chunk)
            bits = _united(partial(_curved_flow, normals, chunk, hulls, tolerance), bundles)
        else:
            vectors = normals.kept_vectors(chunk) if keep or again else normals.vectors(chunk)
            sampled = partial(sampled_flow, vectors, tolerance=tolerance, small=normals.small)
            bits = _united(sampled, bundles)
        flow[:, as_slice(chunk)] = bits

    workers.map(decide, normals.chunks(coarse=True))
    return flow


def as_bundles(directions: FloatArray) -> FloatArray:
    """Return (ordinates, pixels, 3). A direction alone is a bundle of one pixel."""
    return directions[:, None] if directions.ndim == 2 else directions


def _united(flow_of: Callable[[FloatArray], UInt8Array], bundles: FloatArray) -> UInt8Array:
    count, pixels, _ = bundles.shape
    if pixels == 1:
        return flow_of(np.array(bundles[:, 0], order="C"))
    united = np.uint8(0)
    for some in spans(pixels, max(1, _MOST_AT_ONCE // count)):
        bits = flow_of(bundles[:, some].reshape(-1, 3).copy())
        united |= np.bitwise_or.reduce(bits.reshape(count, some.stop - some.start, -1), axis=1)
    return cast(UInt8Array, united)


def _curved_flow(
    normals: MeshNormals,
    chunk: Array,
    hulls: Hulls | None,
    tolerance: float,
    directions: FloatArray,
) -> UInt8Array:
    if hulls is None:
        bits = np.full((len(directions), len(chunk)), (FORWARD | BACKWARD) << OPEN, np.uint8)
        doubtful = np.arange(len(chunk))
    else:
        bits, doubtful = screen(hulls, normals.reach(chunk, normals.rule), directions, tolerance)
    for part in normals.chunks(chunk[doubtful]):
        columns = doubtful[part]
        if normals.rule == EXACT:
            found = bits.take(columns, axis=1)
            settle(normals.polynomials(chunk[columns]), directions, tolerance, found)
        else:
            vectors = normals.vectors(chunk[columns])
            found = sampled_flow(vectors, directions, tolerance, normals.small)
        bits[:, columns] = found
    return bits
