"""Refusing a distributed build that a machine's memory cannot hold, before it has filled it."""

import platform
from collections import Counter
from typing import NamedTuple

from ..base.errors import InputError
from ..base.memory import (
    free_memory,
    free_on_the_machine,
    held_memory,
    in_gigabytes,
    sizes_of_cgroups,
)
from ..store.table import PIECE_ACYCLIC, PIECE_SCHEDULE, bytes_of, makers_for
from .scheduler import RankScheduler


class _Needs(NamedTuple):
    """One rank's results, in bytes."""

    machine: str
    machine_free: float
    free: float  # a limit on the process may make it less
    cgroups: dict[str, int]  # the size of each that this rank is in
    held: int  # what it has taken of those already
    per_flow: int
    per_ordinate: int


def check_memory(scheduler: RankScheduler) -> None:
    """Ordinates with the same flow share most arrays, so if it is close the flows are counted."""
    everyone = scheduler.comm.allgather_objects(_needs(scheduler))
    ordinates = len(scheduler.header)
    if not _shortage(everyone, ordinates, ordinates):
        return
    flows = 0
    for more in scheduler.count_flows():
        flows += more
        if shortage := _shortage(everyone, ordinates, flows):
            raise InputError(
                f"the schedules of {ordinates:,} ordinates need {shortage}: build fewer ordinates "
                "at a time, or use more machines"
            )


def _needs(scheduler: RankScheduler) -> _Needs:
    settings = scheduler.settings
    cells = scheduler.header.cells
    sizes = {"cells": cells, "faces": len(scheduler.header.face_cells)}
    shared = bytes_of(PIECE_SCHEDULE, sizes, settings)
    del shared["heights"]  # they are the levels of the opposite flow
    own = 0
    if settings["break_cycles"]:  # even without a cycle, these are made anew
        acyclic = bytes_of(PIECE_ACYCLIC, sizes, settings)
        own = sum(acyclic[name] for name in ("face_flow", *makers_for(settings)))
    if settings["stage_size"]:
        own += 6 * cells  # a new order, and for a while the priorities
    return _Needs(
        machine=platform.node(),
        machine_free=free_on_the_machine(),
        free=free_memory(),
        cgroups=sizes_of_cgroups(),
        held=held_memory(),
        per_flow=sum(shared.values()),
        per_ordinate=own,
    )


def _shortage(everyone: list[_Needs], ordinates: int, flows: int) -> str | None:
    """Ranks share the memory of their machine, and of their batch job's or container's cgroup."""
    needed: Counter[tuple[str, str]] = Counter()  # by machine and cgroup, which is "" for none
    free: dict[tuple[str, str], float] = {}
    for rank, needs in enumerate(everyone):
        own = flows * needs.per_flow + ordinates * needs.per_ordinate
        if own > needs.free:
            return _wording(own, needs.free, f"rank {rank}")
        needed[needs.machine, ""] += own
        free[needs.machine, ""] = needs.machine_free
        for cgroup, size in needs.cgroups.items():
            needed[needs.machine, cgroup] += own
            free[needs.machine, cgroup] = free.get((needs.machine, cgroup), size) - needs.held
    for (machine, cgroup), size in needed.items():
        if size > free[machine, cgroup]:
            whose = f"the ranks on {machine}" + (" that share a cgroup" if cgroup else "")
            return _wording(size, max(0, free[machine, cgroup]), whose)
    return None


def _wording(needed: float, free: float, whose: str) -> str:
    return (
        f"at least {in_gigabytes(needed)} of memory for {whose}, and {in_gigabytes(free)} is free"
    )
