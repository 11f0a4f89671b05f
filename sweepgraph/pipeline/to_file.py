"""Sending a build to a file as it is computed."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..base.arrays import Int32Array
from ..base.files import PathLike
from ..partition.rank_graphs import Analyser, save_analysis
from ..runtime.progress import tracked
from ..schedule.angle_sets import AngleSets
from ..schedule.header import summary_of
from ..schedule.results import KeyedSweep
from ..store.hdf5 import new_file
from ..store.version import FORMAT
from ..store.writing import ScheduleWriter
from .memory_check import warn_of_a_large_file
from .plan import Plan
from .rounding import warn_of_rounding
from .summary import Figures, Summary


@dataclass(frozen=True)
class Output:
    """A schedule file to write, and how."""

    path: PathLike
    compress: bool = False
    priorities: bool = False
    force: bool = False
    compact: bool = False


def write_plan(
    plan: Plan, sweeps: Iterable[KeyedSweep], output: Output, parts: Int32Array | None = None
) -> Summary:
    """Write the sweeps, and the analysis of any partition."""
    header = plan.header
    figures = Figures(header.weights)
    angle_sets = AngleSets()
    analyser = None if parts is None else Analyser(header, parts)
    summary: Summary = {"output": str(output.path), "threads": plan.workers.count}
    if not output.compact:
        warn_of_a_large_file(plan, output.path)
    threads = plan.workers.count
    with new_file(output.path, FORMAT, output.force, output.compress, threads=threads) as writer:
        out = ScheduleWriter(writer, header, output.priorities, output.compact)
        for found in tracked(warn_of_rounding(plan, out.add(sweeps, plan.few)), len(header)):
            figures.add(*found)
            angle_sets.add(*found)
            if analyser:
                analyser.add(*found)
        out.finish(angle_sets.numbers())
        summary |= summary_of(header) | figures.summary()
        if analyser:
            analysis = analyser.analysis(angle_sets.numbers())
            save_analysis(writer, analyser.parts, analysis)
            summary["partition"] = analysis.summary()
    if plan.solver.device.name == "cuda":
        summary["round_trips"] = plan.solver.device.round_trips
    return summary
