"""The best order of small components, by dynamic programming over sets of vertices."""

import numpy as np

from ...base.arrays import Array, FloatArray, Int8Array, Int32Array, Int64Array, UInt8Array
from ...runtime.jit import is_set, kernel, lowest_bit
from ...runtime.stopping import checkpoint, stop_flag

MOST_EXACT = 16


def exact_ranks(offsets: Array, tails: Array, heads: Array, weights: FloatArray) -> Int32Array:
    """Rank the vertices of each component, which are those between two offsets."""
    first = np.repeat(offsets[:-1], np.diff(offsets))
    rows = np.zeros((offsets[-1], MOST_EXACT))
    rows[tails, heads - first[heads]] = weights
    ranks = np.empty(len(rows), np.int32)
    sets = 1 << MOST_EXACT
    _solve(
        offsets,
        rows,
        np.zeros((MOST_EXACT, 2, 256)),
        np.zeros(sets),
        np.zeros(sets, np.int8),
        ranks,
        stop_flag(),
    )
    checkpoint()
    return ranks


@kernel
def _solve(
    offsets: Int64Array,
    rows: FloatArray,
    into: FloatArray,
    best: FloatArray,
    last: Int8Array,
    ranks: Int32Array,
    stop: UInt8Array,
) -> None:
    """`best[set]` is the least cost of a set that goes first; its `last` pays for edges into it."""
    for component in range(len(offsets) - 1):
        if is_set(stop):
            return
        first = offsets[component]
        size = offsets[component + 1] - offsets[component]
        for vertex in range(size):  # the weight into any set, from tables of its two bytes
            for half in range(2):
                for byte in range(1, 1 << max(0, min(8, size - 8 * half))):
                    weight = rows[first + vertex, 8 * half + lowest_bit(byte)]
                    into[vertex, half, byte] = into[vertex, half, byte & (byte - 1)] + weight
        for members in range(1, 1 << size):
            least = np.inf
            choice = lowest_bit(members)
            untried = members
            while untried:
                vertex = lowest_bit(untried)
                untried &= untried - 1
                cost = into[vertex, 0, members & 255] + into[vertex, 1, members >> 8]
                cost += best[members ^ 1 << vertex]
                if cost < least:
                    least = cost
                    choice = vertex
            best[members] = least
            last[members] = choice
        members = (1 << size) - 1
        for rank in range(size - 1, -1, -1):
            ranks[first + last[members]] = rank
            members ^= 1 << last[members]
