"""Sending a build to a file as it is computed, and summing it up on the way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Int32Array
from ..base.files import PathLike
from ..flow.flow import FlowKey
from ..partition.rank_graphs import analyse, save_analysis
from ..schedule.each_ordinate import Solved
from ..schedule.header import FORMAT
from ..store.reading import ScheduleFile
from ..store.writing import ScheduleWriter, new_file
from .plan import Plan


@dataclass(frozen=True)
class Output:
    path: PathLike
    compress: bool = False
    priorities: bool = False
    force: bool = False
    parts: Int32Array | None = None  # a partition to analyse
    on_ordinate: Callable[[], None] = lambda: None


def write_plan(plan: Plan, results: Iterable[Solved], output: Output) -> dict[str, Any]:
    """Write the results, and return a summary fit for JSON."""
    header = plan.header
    figures: dict[FlowKey, tuple[int, int, int]] = {}
    keys: list[FlowKey] = [(b"", b"")] * len(header)
    lagging = np.zeros((len(header), 4))
    summary = {
        "output": str(output.path),
        "cells": header.cells,
        "dimension": header.dimension,
        "interior_faces": len(header.face_cells),
        "ordinates": len(header),
        **header.provenance,
        "threads": plan.workers.count,
    }
    with new_file(output.path, FORMAT, output.force, output.compress) as writer:
        out = ScheduleWriter(writer, header, output.priorities)
        for solved in results:
            out.add(solved)
            keys[solved.ordinate] = solved.key
            if (schedule := solved.schedule) is not None:
                offsets = schedule.component_offsets
                largest = int(np.diff(offsets).max()) if schedule.has_cycles else 1
                figures[solved.key] = len(offsets) - 1, largest, len(schedule.level_offsets) - 1
            lagging[solved.ordinate, 0] = solved.total_flux or 0
            if lag := solved.acyclic:
                lagging[solved.ordinate, 1:] = (
                    lag.lagged_flux,
                    len(lag.lagged_faces),
                    not lag.minimal,
                )
            output.on_ordinate()
        if output.parts is not None:
            analysis = analyse(ScheduleFile(writer.file, output.path), output.parts)
            save_analysis(writer, output.parts, analysis)
            summary["partition"] = analysis.summary()

    summary["distinct_flows"] = len(figures)
    summary |= dict(
        zip(("sccs", "largest", "levels"), map(list, zip(*map(figures.__getitem__, keys))))
    )
    if plan.solver.device.name == "cuda":
        summary["round_trips"] = plan.solver.device.round_trips
    if plan.settings.break_cycles:
        total, lagged, faces, bounded = lagging.T
        weights = np.abs(header.weights)
        summary["lagged_faces"] = faces.astype(int).tolist()
        summary["lagged_share"] = float(weights @ lagged / (weights @ total or 1))
        summary["lagging_minimal"] = not bounded.any()
    return summary
