"""The figures of a build, gathered as its ordinates go by."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..flow.bits import FlowKey
from ..schedule.header import Header, summary_of
from ..schedule.results import Schedule, Solved

Summary = dict[str, Any]  # fit for JSON; its lists are by ordinate


@dataclass(frozen=True)
class _Shape:
    sccs: int
    largest: int
    levels: int

    @classmethod
    def of(cls, schedule: Schedule) -> "_Shape":
        offsets = schedule.component_offsets
        largest = int(np.diff(offsets).max()) if schedule.has_cycles else 1
        return cls(len(offsets) - 1, largest, len(schedule.level_offsets) - 1)


@dataclass(frozen=True)
class _Lag:
    total_flux: float
    flux: float = 0.0
    faces: int = 0
    minimal: bool = True


@dataclass
class Figures:
    header: Header
    _shapes: dict[FlowKey, _Shape] = field(default_factory=dict)
    _keys: dict[int, FlowKey] = field(default_factory=dict)
    _lags: dict[int, _Lag] = field(default_factory=dict)
    _missed: dict[int, int] = field(default_factory=dict)

    def add(self, solved: Solved) -> None:
        self._keys[solved.ordinate] = solved.key
        if solved.schedule is not None and solved.key not in self._shapes:
            self._shapes[solved.key] = _Shape.of(solved.schedule)
        if solved.missed_edges is not None:
            self._missed[solved.ordinate] = solved.missed_edges
        if (total := solved.total_flux) is not None:
            lag = solved.acyclic
            self._lags[solved.ordinate] = (
                _Lag(total, lag.lagged_flux, len(lag.lagged_faces), bool(lag.minimal))
                if lag
                else _Lag(total)
            )

    def summary(self) -> Summary:
        shapes = [self._shapes[self._keys[k]] for k in range(len(self.header))]
        return {
            **summary_of(self.header),
            "distinct_flows": len(self._shapes),
            "sccs": [shape.sccs for shape in shapes],
            "largest": [shape.largest for shape in shapes],
            "levels": [shape.levels for shape in shapes],
            **(
                {"missed_edges": [n for _, n in sorted(self._missed.items())]}
                if self._missed
                else {}
            ),
            **(self._lagging() if self._lags else {}),
        }

    def _lagging(self) -> Summary:
        lags, weights = [self._lags[k] for k in range(len(self.header))], abs(self.header.weights)
        lagged = weights @ np.array([lag.flux for lag in lags])
        total = weights @ np.array([lag.total_flux for lag in lags])
        return {
            "lagged_faces": [lag.faces for lag in lags],
            "lagged_share": float(lagged / (total or 1)),
            "lagging_minimal": all(lag.minimal for lag in lags),
        }
