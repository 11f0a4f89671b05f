"""A face's flow as two bits, and what is read from a row of them."""

import numpy as np

from ..base.arrays import Array, UInt8Array, digest

FORWARD, BACKWARD = 1, 2  # first cell → second, and second → first
BOTH = FORWARD | BACKWARD  # a re-entrant face
OPEN = 2  # while the flow is being decided, a bit that is shifted up by this is still in doubt
FlowKey = tuple[bytes, bytes]  # digests of the two bits; the opposite flow has them swapped


def flow_key(flow: UInt8Array) -> FlowKey:
    return digest(flow & FORWARD).encode(), digest(flow >= BACKWARD).encode()


def is_one_way(flow: UInt8Array) -> Array:
    return (flow == FORWARD) | (flow == BACKWARD)


def opposite(flow: Array) -> Array:
    # NumPy shifts bytes many times more slowly than it multiplies or compares them.
    return (flow & FORWARD) * BACKWARD | (flow >= BACKWARD)


def flow_edges(face_cells: Array, flow: UInt8Array) -> tuple[Array, Array, Array]:
    """Return each edge's face, source and target. The forward edges come first."""
    forward = np.flatnonzero(flow & FORWARD)
    backward = np.flatnonzero(flow & BACKWARD)
    first, second = face_cells.T
    sources = np.concatenate([first[forward], second[backward]])
    targets = np.concatenate([second[forward], first[backward]])
    return np.concatenate([forward, backward]), sources, targets
