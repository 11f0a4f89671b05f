"""The flux through faces: the integral of Ω·n over the part that flows each way."""

import numpy as np

from ..base.arrays import Array, FloatArray, UInt8Array
from ..base.jit import kernel
from ..base.threads import Workers
from .normals import Normals

_LANES = 256
_MOST_KEPT = 65_536  # faces, whose samples take some megabytes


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


class FaceSamples:
    """The normals of some ascending faces, sampled once for several questions about their flux."""

    def __init__(self, normals: Normals, faces: Array) -> None:
        self._normals = normals
        self._faces = faces
        self._chunks = None
        if len(faces) <= _MOST_KEPT and 2 * len(faces) <= len(normals):
            self._chunks = [(at, normals.vectors(faces[at])) for at in normals.chunks(faces)]

    def flux(self, faces: Array, bundle: FloatArray) -> FloatArray:
        """Return `one_way_flux` of these faces, or of some of them."""
        if self._chunks is None:
            return one_way_flux(self._normals, faces, bundle)
        flux = np.empty((2, len(self._faces)))
        for at, vectors in self._chunks:
            flux[:, at] = _both_ways(vectors, bundle)
        return flux if faces is self._faces else flux[:, np.searchsorted(self._faces, faces)]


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


def total_flux(
    normals: Normals, bundles: FloatArray, flow: UInt8Array, workers: Workers
) -> FloatArray:
    """Return each ordinate's flux through all the faces, both ways and for all its pixels."""
    rows, places = _without_opposites(bundles)
    bundles = bundles[rows]
    by_pixel = np.array(bundles.swapaxes(0, 1), order="C")

    def through(chunk: Array) -> FloatArray:
        vectors = normals.vectors(chunk)
        areas = vectors.sum(axis=0)
        bits = flow.take(chunk, axis=1)[rows]
        lanes = np.zeros((len(bundles), _LANES))
        for directions in by_pixel:
            _accumulate(vectors, areas, directions, bits, lanes)
        return lanes.sum(axis=1)

    return sum(workers.map(through, normals.chunks()), np.zeros(len(bundles)))[places]


def _without_opposites(bundles: FloatArray) -> tuple[Array, Array]:
    """Return one row of each two opposite ones, which have one flux, and each's place in those."""
    places: dict[bytes, int] = {}
    keys = [min((bundle + 0).tobytes(), (0 - bundle).tobytes()) for bundle in bundles]
    found = np.array([places.setdefault(key, len(places)) for key in keys], np.int64)
    return np.unique(found, return_index=True)[1], found


@kernel
def _accumulate(
    vectors: FloatArray,
    areas: FloatArray,
    directions: FloatArray,
    flow: UInt8Array,
    lanes: FloatArray,
) -> None:
    """Only a re-entrant face needs its samples. Sums are kept per lane, so that they vectorise."""
    for ordinate in range(len(directions)):
        x, y, z = directions[ordinate, 0], directions[ordinate, 1], directions[ordinate, 2]
        total = lanes[ordinate]
        for first in range(0, flow.shape[1], _LANES):
            nx, ny, nz = areas[0, first:], areas[1, first:], areas[2, first:]
            bits = flow[ordinate, first:]
            reentrant = 0
            for i in range(min(_LANES, len(bits))):
                total[i] += abs(x * nx[i] + y * ny[i] + z * nz[i]) * (bits[i] != 3)
                reentrant += bits[i] == 3
            if 16 * reentrant > _LANES:  # then going through all is quicker than branching
                for sample in range(len(vectors)):
                    given = vectors[sample]
                    nx, ny, nz = given[0, first:], given[1, first:], given[2, first:]
                    for i in range(min(_LANES, len(bits))):
                        total[i] += abs(x * nx[i] + y * ny[i] + z * nz[i]) * (bits[i] == 3)
                continue
            for i in range(min(_LANES, len(bits)) if reentrant else 0):
                for sample in range(len(vectors) if bits[i] == 3 else 0):
                    vector = vectors[sample, :, first + i]
                    total[i] += abs(x * vector[0] + y * vector[1] + z * vector[2])
