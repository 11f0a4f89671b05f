"""A flow in two bits a face, which also serve its opposite."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import UInt8Array, spans
from .bits import BACKWARD, opposite

_FIRST_BITS = np.uint8(0x55)  # of each of a byte's four faces
_GATHER = np.uint32(1 << 24 | 1 << 18 | 1 << 12 | 1 << 6)  # four bytes' bits into the highest
_FOURS = np.arange(256, dtype=np.uint8)[:, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3
_UNPACKED = _FOURS.view(np.uint32).ravel(), opposite(_FOURS).view(np.uint32).ravel()


class PackedFlow(NamedTuple):
    """Of a flow and its opposite, `bits` holds that whose first one-way face is forward."""

    bits: UInt8Array  # face f is in byte f // 4, from bit 2 (f % 4)
    is_opposite: bool

    def unpacked(self, faces: int) -> UInt8Array:
        words = np.empty(len(self.bits), np.uint32)
        for span in spans(len(words)):
            _UNPACKED[self.is_opposite].take(self.bits[span], out=words[span], mode="wrap")
        return words.view(np.uint8)[:faces]

    def reversed(self) -> "PackedFlow":
        """Return the opposite flow. Without a one-way face, that is this one."""
        has_a_way = _first_one_way(self.bits) > 0
        return PackedFlow(self.bits, has_a_way and not self.is_opposite)

    def reentrant_faces(self) -> int:
        return int(np.bitwise_count(self.bits & self.bits // 2 & _FIRST_BITS).sum())


def packed(flow: UInt8Array) -> PackedFlow:
    words = np.zeros(-(-len(flow) // 4), "<u4")
    words.view(np.uint8)[: len(flow)] = flow
    words *= _GATHER
    words >>= 24
    return oriented(words.astype(np.uint8))


def oriented(bits: UInt8Array) -> PackedFlow:
    """Take a flow that is packed as it is."""
    if _first_one_way(bits) != BACKWARD:
        return PackedFlow(bits, False)
    return PackedFlow((bits & _FIRST_BITS) * 2 | bits // 2 & _FIRST_BITS, True)


def _first_one_way(bits: UInt8Array) -> int:
    """Return the flow of the first face that has one edge, or 0."""
    for span in spans(len(bits), 4_096):
        flow = _FOURS[bits[span]].ravel()
        if len(one_way := flow[(flow & 1) != flow // 2]):
            return int(one_way[0])
    return 0
