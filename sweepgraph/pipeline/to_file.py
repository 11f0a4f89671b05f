"""Sending a build to a file as it is computed."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..base.arrays import Int32Array
from ..base.files import PathLike
from ..base.progress import tracked
from ..partition.rank_graphs import analyse, save_analysis
from ..schedule.header import summary_of
from ..schedule.results import OrdinateResult
from ..store.hdf5 import new_file
from ..store.reading import ScheduleFile
from ..store.sweeps import with_sweeps
from ..store.version import FORMAT
from ..store.writing import ScheduleWriter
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


def write_plan(
    plan: Plan, results: Iterable[OrdinateResult], output: Output, parts: Int32Array | None = None
) -> Summary:
    """Write the results, and the analysis of any partition."""
    header = plan.header
    figures = Figures(header.weights)
    summary: Summary = {"output": str(output.path), "threads": plan.workers.count}
    with new_file(output.path, FORMAT, output.force, output.compress) as writer:
        out = ScheduleWriter(writer, header, output.priorities)
        for finished in tracked(warn_of_rounding(plan, results), len(header)):
            out.add(finished)
            figures.add(finished)
        out.finish()
        summary |= summary_of(header) | figures.summary()
        writer.file.attrs.update(header.provenance)  # the CPU may have taken over
        if "missed_edges" in summary:
            writer.file.attrs["missed_edges"] = sum(summary["missed_edges"])
        if parts is not None:
            written = with_sweeps(header, ScheduleFile(writer.file, output.path))
            analysis = analyse(written, parts)
            save_analysis(writer, parts, analysis)
            summary["partition"] = analysis.summary()
    if plan.solver.device.name == "cuda":
        summary["round_trips"] = plan.solver.device.round_trips
    return summary
