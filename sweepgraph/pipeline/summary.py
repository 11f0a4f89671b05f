"""The figures of a build, gathered as its ordinates go by."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from ..flow.bits import FlowKey
from ..schedule.cpu.compact import compact_of
from ..schedule.results import Schedule, Sweep

Summary = dict[str, Any]  # fit for JSON; its lists are by ordinate


@dataclass(frozen=True)
class ScheduleSizes:
    """How many components and levels a schedule has, and what makes its cycles."""

    sccs: int
    largest: int
    levels: int
    reentrant_faces: int

    @classmethod
    def of(cls, schedule: Schedule) -> "ScheduleSizes":
        flow, levels, cycles = compact_of(schedule)
        sizes = np.diff(cycles.offsets)
        return cls(
            sccs=len(levels) - len(cycles.cells) + len(sizes),
            largest=int(sizes.max(initial=1)),
            levels=int(levels.max()) + 1 if len(levels) else 0,
            reentrant_faces=flow.reentrant_faces() if len(sizes) else 0,
        )


@dataclass(frozen=True)
class LaggingFigures:
    """How much of one ordinate's flux is lagged, and through how many faces."""

    total_flux: float
    flux: float
    faces: int
    minimal: bool


@dataclass
class Figures:
    """Gathers the figures of the ordinates, in whichever order they are finished."""

    weights: FloatArray
    shapes: dict[FlowKey, ScheduleSizes] = field(default_factory=dict)
    keys: dict[int, FlowKey] = field(default_factory=dict)  # by ordinate, as is the next
    lags: dict[int, LaggingFigures] = field(default_factory=dict)

    def add(self, ordinate: int, key: FlowKey, sweep: Sweep) -> None:
        self.keys[ordinate] = key
        if key not in self.shapes:
            self.shapes[key] = ScheduleSizes.of(sweep)
        if lag := sweep.acyclic:
            self.lags[ordinate] = LaggingFigures(
                lag.total_flux, lag.lagged_flux, len(lag.lagged_faces), bool(lag.minimal)
            )

    def summary(self) -> Summary:
        shapes = [self.shapes[key] for key in _in_order(self.keys)]
        return {
            "distinct_flows": len(self.shapes),
            "sccs": [shape.sccs for shape in shapes],
            "largest": [shape.largest for shape in shapes],
            "levels": [shape.levels for shape in shapes],
            "reentrant_faces": [shape.reentrant_faces for shape in shapes],
            **(self._lagging() if self.lags else {}),
        }

    def _lagging(self) -> Summary:
        lags = _in_order(self.lags)
        weights = abs(self.weights)
        lagged = weights @ np.array([lag.flux for lag in lags])
        total = weights @ np.array([lag.total_flux for lag in lags])
        return {
            "lagged_faces": [lag.faces for lag in lags],
            "lagged_share": float(lagged / (total or 1)),
            "lagging_minimal": all(lag.minimal for lag in lags),
        }


def _in_order(by_ordinate: dict[int, Any]) -> list:
    return [by_ordinate[ordinate] for ordinate in range(len(by_ordinate))]
