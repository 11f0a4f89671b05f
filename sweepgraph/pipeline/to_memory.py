"""Gathering a build in memory."""

from collections.abc import Sequence

from ..base.arrays import arrays_of
from ..ordinates.sets import OrdinatesLike
from ..runtime.cuda.device import on_device
from ..runtime.progress import tracked
from ..schedule.results import Sweep
from ..store.sweeps import Sweeps, with_sweeps
from .memory_check import check_memory
from .plan import Source, Sweepable, planned_sets
from .rounding import warn_of_rounding
from .settings import Settings


def build_in_memory(
    mesh: Sweepable | Source, sets: Sequence[OrdinatesLike], settings: Settings
) -> list[Sweeps]:
    with planned_sets(mesh, sets, settings, holding=True) as plan:
        check_memory(plan)
        found = tracked(warn_of_rounding(plan, plan.solve(holding=True)), len(plan.header))
        sweeps = {ordinate: sweep for ordinate, _, sweep in found}
    for sweep in sweeps.values():
        _make_read_only(sweep)
    built = []
    first = 0
    for header in plan.sets:
        ordinates = range(first, first + len(header))
        first = ordinates.stop
        built.append(with_sweeps(header, tuple(sweeps[ordinate] for ordinate in ordinates)))
    return built


def _make_read_only(sweep: Sweep) -> None:
    """Ordinates with one flow share their arrays, so no user may write to them."""
    for holder in filter(None, (sweep, sweep.acyclic)):
        for array in arrays_of(holder, type(holder)).values():
            if not on_device(array):
                array.flags.writeable = False
