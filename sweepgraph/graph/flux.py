"""The flux through faces: the integral of Ω·n over the part that flows each way."""

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.jit import kernel
from ..base.threads import Workers
from .flow import Normals

_LANES = 256


def one_way_flux(normals: Normals, faces: Array, direction: FloatArray) -> FloatArray:
    """Return the forward and backward flux of these faces, as (2, faces)."""
    flux = np.empty((2, len(faces)))
    for chunk in normals.chunks(faces):
        x, y, z = normals.vectors(faces[chunk]).transpose(1, 0, 2)
        dots = direction[0] * x + direction[1] * y + direction[2] * z
        flux[:, chunk] = sum(np.maximum(dots, 0)), sum(np.maximum(-dots, 0))
    return flux


def total_flux(normals: Normals, directions: FloatArray, workers: Workers) -> FloatArray:
    """Return each ordinate's flux through all faces, both ways together."""
    directions = np.array(directions, order="C")

    def integrate(chunk: Array) -> FloatArray:
        lanes = np.zeros((len(directions), _LANES))
        _accumulate(normals.vectors(chunk), directions, lanes)
        return lanes.sum(axis=1)

    return sum(workers.stream(integrate, normals.chunks()), np.zeros(len(directions)))


@kernel
def _accumulate(vectors: Array, directions: Array, lanes: Array) -> None:
    """Sums are kept per lane, so that they vectorise without changing their order."""
    for sample in range(len(vectors)):
        for first in range(0, vectors.shape[2], _LANES):
            given = vectors[sample]
            nx, ny, nz = given[0, first:], given[1, first:], given[2, first:]
            for ordinate in range(len(directions)):
                x, y, z = directions[ordinate, 0], directions[ordinate, 1], directions[ordinate, 2]
                total = lanes[ordinate]
                for i in range(min(_LANES, len(nx))):
                    total[i] += abs(x * nx[i] + y * ny[i] + z * nz[i])
