"""Angle sets: the ordinates that have the same interior and boundary flow."""

from collections.abc import Hashable, Iterable

import numpy as np

from ..base.arrays import Int32Array, digest
from ..runtime.cuda.device import to_host
from .cpu.compact import packed_flow_of
from .results import Sweep


class AngleSets:
    """Gathers the ordinates' flows, to number the groups that have the same."""

    def __init__(self) -> None:
        self._interior: dict[Hashable, Hashable] = {}
        self._flows: dict[int, tuple[Hashable, str]] = {}

    def add(self, ordinate: int, key: Hashable, sweep: Sweep) -> None:
        """Ordinates with one `key` have one interior flow, which only the first need give."""
        if key not in self._interior:
            flow = packed_flow_of(sweep)
            self._interior[key] = digest(flow.bits), flow.is_opposite
        outer = "" if sweep.boundary_flow is None else digest(to_host(sweep.boundary_flow))
        self._flows[ordinate] = self._interior[key], outer

    def numbers(self) -> Int32Array:
        return numbered(self._flows[ordinate] for ordinate in range(len(self._flows)))


def numbered(flows: Iterable[Hashable]) -> Int32Array:
    """Number the sets of equal flow in the order of their first ordinates."""
    known: dict[Hashable, int] = {}
    return np.array([known.setdefault(flow, len(known)) for flow in flows], np.int32)
