"""Cancelling the two edges of each re-entrant face to their balance, and the total flux.

Both need the samples of every face, so one pass over the faces gives both, for a whole batch.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, UInt8Array, as_slice
from ..mesh.geometry.vectors import dot, row
from ..runtime.jit import kernel, u32
from ..runtime.threads import Workers
from .bits import BACKWARD, BOTH, FORWARD, opposite
from .normals import Normals

_LANES = 256
_STEPS = 2.0**30  # of a unit, to which the direction that weighs the edges is rounded


@dataclass(frozen=True)
class NetFlow:
    """One ordinate's flow, in which each re-entrant face has lost its lighter edge.

    Any order of the cells lags at least the lighter edge. So if this flow has no cycle, no order
    lags less. A face whose edges are equally heavy keeps both.
    """

    bits: UInt8Array | None  # (faces,), or None if no face of the batch is re-entrant
    is_reversed: bool  # `bits` are the opposite ordinate's, which shares them
    cancelled_flux: float  # along the edges that were lost
    total_flux: float  # through all the faces, both ways

    def of(self, face_flow: UInt8Array) -> UInt8Array:
        """Return the net flow as a new array, given the ordinate's whole flow."""
        if self.bits is None:
            return face_flow.copy()
        return opposite(self.bits) if self.is_reversed else self.bits.copy()


def weighing_directions(bundles: FloatArray) -> FloatArray:
    """Round the directions, so that those which are opposite but for round-off lag alike."""
    return np.rint(bundles * _STEPS) / _STEPS


def net_flows(
    normals: Normals, bundles: FloatArray, flow: UInt8Array, workers: Workers
) -> list[NetFlow]:
    """Return the net flow of each ordinate. A flux is the sum over the ordinate's pixels."""
    rows, places = _without_opposites(bundles)
    pixels = np.array(bundles[rows], order="C")
    axes = weighing_directions(pixels).sum(axis=1)
    net = flow[rows] if flow.max(initial=0) == BOTH else None

    def flux_through(chunk: Array) -> FloatArray:
        vectors = np.ascontiguousarray(normals.vectors(chunk))
        areas = vectors.sum(axis=0)
        bits = np.ascontiguousarray(flow[:, as_slice(chunk)][rows])
        lanes = np.zeros((len(rows), _LANES))
        _add_one_way(areas, pixels, bits, lanes)
        flux = np.zeros((2, len(rows)))
        flux[1] = lanes.sum(axis=1)
        if net is not None:
            scratch = np.empty(len(chunk) + 1, np.int32), np.empty((2, len(chunk)))
            _cancel(vectors, areas, pixels, axes, bits, *scratch, flux)
            net[:, as_slice(chunk)] = bits
        return flux

    cancelled, total = sum(workers.map(flux_through, normals.chunks()), np.zeros((2, len(rows))))
    return [
        NetFlow(
            bits=None if net is None else net[place],
            is_reversed=not np.array_equal(bundle, pixels[place]),
            cancelled_flux=float(cancelled[place]),
            total_flux=float(total[place]),
        )
        for bundle, place in zip(bundles, places)
    ]


def _without_opposites(bundles: FloatArray) -> tuple[Array, Array]:
    """Return one row of each two opposite ones, which have one flux, and each's place in those."""
    places: dict[bytes, int] = {}
    keys = [min((bundle + 0).tobytes(), (0 - bundle).tobytes()) for bundle in bundles]
    found = np.array([places.setdefault(key, len(places)) for key in keys], np.int64)
    return np.unique(found, return_index=True)[1], found


@kernel
def _add_one_way(
    areas: FloatArray, bundles: FloatArray, flow: UInt8Array, lanes: FloatArray
) -> None:
    """A face that is not re-entrant needs no samples. Sums are kept per lane, to vectorise."""
    for ordinate in range(len(bundles)):
        total = lanes[ordinate]
        for pixel in range(bundles.shape[1]):
            x, y, z = row(bundles[ordinate], pixel)
            for first in range(0, flow.shape[1], _LANES):
                nx, ny, nz = areas[0, first:], areas[1, first:], areas[2, first:]
                bits = flow[ordinate, first:]
                for i in range(min(_LANES, len(bits))):
                    total[i] += abs(x * nx[i] + y * ny[i] + z * nz[i]) * (bits[i] != BOTH)


@kernel
def _cancel(
    vectors: FloatArray,
    areas: FloatArray,
    bundles: FloatArray,
    axes: FloatArray,
    flow: UInt8Array,
    reentrant: Int32Array,
    by_face: FloatArray,
    flux: FloatArray,
) -> None:
    """Clear the lighter bits of `flow`, and add to each ordinate's cancelled and total `flux`."""
    forward, backward = by_face[0], by_face[1]
    cancelled, total = flux[0], flux[1]
    for ordinate in range(len(bundles)):
        bits = flow[ordinate]
        count = 0
        for face in range(len(bits)):
            reentrant[u32(count)] = face
            count += bits[face] == BOTH
        for i in range(count):
            forward[i] = backward[i] = 0.0
        for pixel in range(bundles.shape[1]):
            x, y, z = row(bundles[ordinate], pixel)
            for sample in range(len(vectors)):
                nx, ny, nz = vectors[sample, 0], vectors[sample, 1], vectors[sample, 2]
                for i in range(count):
                    at = u32(reentrant[i])
                    current = x * nx[at] + y * ny[at] + z * nz[at]
                    forward[i] += max(current, 0.0)
                    backward[i] += max(-current, 0.0)
        for i in range(count):
            at = u32(reentrant[i])
            balance = dot(row(axes, ordinate), (areas[0, at], areas[1, at], areas[2, at]))
            bits[at] = (balance >= 0) * FORWARD | (balance <= 0) * BACKWARD
            cancelled[ordinate] += (balance < 0) * forward[i] + (balance > 0) * backward[i]
            total[ordinate] += forward[i] + backward[i]
