"""The flux through faces: the integral of Ω·n over the part that flows each way."""

import numpy as np

from ..base.arrays import Array, FloatArray
from ..runtime.jit import kernel
from .normals import Normals


def one_way_flux(normals: Normals, faces: Array, bundle: FloatArray) -> FloatArray:
    """Return the forward and backward flux of these ascending faces, as (2, faces).

    It is the sum over the directions of `bundle`, which is (pixels, 3) or one direction.
    """
    if 2 * len(faces) > len(normals):  # as in a giant component, which every ordinate has
        flux = np.empty((2, len(normals)))
        for chunk in normals.chunks():
            flux[:, chunk] = _both_ways(normals.kept_vectors(chunk), bundle)
        return flux if len(faces) == len(normals) else flux.take(faces, axis=1)
    flux = np.empty((2, len(faces)))
    for chunk in normals.chunks(faces):
        flux[:, chunk] = _both_ways(normals.vectors(faces[chunk]), bundle)
    return flux


def _both_ways(vectors: FloatArray, bundle: FloatArray) -> FloatArray:
    flux = np.zeros((2, vectors.shape[2]))
    _add_both_ways(np.ascontiguousarray(vectors), np.array(bundle).reshape(-1, 3), flux)
    return flux


@kernel
def _add_both_ways(vectors: FloatArray, directions: FloatArray, flux: FloatArray) -> None:
    forward, backward = flux[0], flux[1]
    for pixel in range(len(directions)):
        x, y, z = directions[pixel, 0], directions[pixel, 1], directions[pixel, 2]
        for sample in range(len(vectors)):
            nx, ny, nz = vectors[sample, 0], vectors[sample, 1], vectors[sample, 2]
            for face in range(len(forward)):
                current = x * nx[face] + y * ny[face] + z * nz[face]
                forward[face] += max(current, 0.0)
                backward[face] += max(-current, 0.0)
