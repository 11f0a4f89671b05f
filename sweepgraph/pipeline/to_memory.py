"""Gathering a build in memory."""

from collections.abc import Sequence

from ..base.progress import tracked
from ..flow.bits import FlowKey
from ..ordinates.sets import OrdinatesLike
from ..schedule.header import read_only, sweep_of
from ..schedule.results import Schedule, Sweep
from ..store.sweeps import Sweeps, with_sweeps
from .memory_check import check_memory
from .plan import Source, Sweepable, planned_sets
from .rounding import warn_of_rounding
from .settings import Settings


def build_in_memory(
    mesh: Sweepable | Source, sets: Sequence[OrdinatesLike], settings: Settings
) -> list[Sweeps]:
    schedules: dict[FlowKey, Schedule] = {}
    sweeps: dict[int, Sweep] = {}
    missed: dict[int, int] = {}
    with planned_sets(mesh, sets, settings) as plan:
        check_memory(plan)
        for finished in tracked(warn_of_rounding(plan, plan.solve()), len(plan.header)):
            if finished.schedule is not None and finished.key not in schedules:
                schedules[finished.key] = read_only(finished.schedule)
            if finished.missed_edges is not None:
                missed[finished.ordinate] = finished.missed_edges
            sweeps[finished.ordinate] = sweep_of(plan.header, finished, schedules[finished.key])
    built = []
    first = 0
    for header in plan.sets:
        ordinates = range(first, first + len(header))
        first = ordinates.stop
        if missed:
            header.provenance["missed_edges"] = sum(missed[ordinate] for ordinate in ordinates)
        built.append(with_sweeps(header, tuple(sweeps[ordinate] for ordinate in ordinates)))
    return built
