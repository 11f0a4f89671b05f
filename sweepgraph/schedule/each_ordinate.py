"""Running an ordinate set through a solver, a batch at a time, each distinct flow once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import FloatArray, converted
from ..base.devices import Host
from ..base.threads import SERIAL, Workers
from ..flow.bits import FlowKey
from ..flow.domain import Domain
from ..flow.flow import Flows, face_flow
from ..flow.flux import total_flux
from ..ordinates.mirrors import by_axis
from .cpu.solver import HostSolver, Job
from .cuda.solver import CudaSolver
from .lagging.lagger import Lagger
from .results import Schedule, Solved

Solver = HostSolver | CudaSolver


def plan_jobs(keys: Sequence[FlowKey], skipped: set[FlowKey]) -> list[Job]:
    """Pick one row for each key, and pair it with a row that has the opposite flow."""
    first_row: dict[FlowKey, int] = {}
    for row, key in enumerate(keys):
        if key not in skipped:
            first_row.setdefault(key, row)
    jobs: list[Job] = []
    while first_row:
        key = next(iter(first_row))
        row, opposite = first_row.pop(key), first_row.pop((key[1], key[0]), None)
        jobs.append((row,) if opposite is None else (row, opposite))
    return jobs


def solve_ordinates(
    domain: Domain,
    solver: Solver,
    directions: FloatArray,
    chosen: Sequence[Sequence[int]] | None,
    tolerance: float,
    break_cycles: bool,
    workers: Workers,
    keep_on_device: bool = False,
) -> Iterator[Solved]:
    """`chosen` lists groups of ordinates that should share a batch; the default is all."""
    groups = [list(group) for group in (by_axis(directions) if chosen is None else chosen)]
    lagger = Lagger(domain, workers) if break_cycles else None
    settled: set[FlowKey] = set()
    fetch = not (keep_on_device or isinstance(solver.device, Host))

    def lag(solved: Solved) -> Solved:
        if lagger is None or solved.schedule is None or not lagger.needed(solved.schedule):
            return solved
        direction = directions[solved.ordinate]
        if not keep_on_device:
            return replace(solved, acyclic=lagger(solved.schedule, direction))
        acyclic = lagger(converted(solved.schedule, solver.device.read), direction)
        return replace(solved, acyclic=converted(acyclic, solver.device.put))

    def run(batch: list[int], flows: Flows, keys: list[FlowKey]) -> Iterator[Solved]:
        flow = flows.bits
        outer = domain.boundary_normals
        edge = (
            None if outer is None else face_flow(outer, directions[batch], tolerance, workers).bits
        )
        flux = None
        if lagger:
            flux = total_flux(domain.normals, directions[batch], solver.device.read(flow), workers)

        def result(row: int, schedule: Schedule | None) -> Solved:
            boundary = None if edge is None else edge[row]
            total = None if flux is None else float(flux[row])
            missed = None if flows.missed is None else int(flows.missed[row])
            return Solved(batch[row], keys[row], schedule, boundary, None, total, missed)

        yield from (result(row, None) for row, key in enumerate(keys) if key in settled)
        for first, schedule in solver.schedules(flow, plan_jobs(keys, settled)):
            if fetch:
                schedule = converted(schedule, solver.device.read)
            yield from (result(row, schedule) for row, key in enumerate(keys) if key == keys[first])
            if lagger is None or not lagger.needed(schedule):  # what to lag depends on Ω itself
                settled.add(keys[first])

    while groups:
        batch = next_batch(groups, solver.batch_size)
        found = solver.flow(directions[batch], tolerance)
        if found is None:
            groups.insert(0, batch)
            continue
        results = run(batch, *found)
        del found
        # CuPy's current device is the calling thread's, so arrays on it stay with that thread.
        yield from (workers if lagger and not keep_on_device else SERIAL).stream(lag, results)


def next_batch(groups: list[list[int]], size: int) -> list[int]:
    """Take whole groups from the front, or part of one that is too large alone."""
    ends = np.cumsum([len(group) for group in groups[:size]])
    count = int(np.searchsorted(ends, size, "right"))
    if not count:
        batch, groups[0] = groups[0][:size], groups[0][size:]
        return batch
    batch = [ordinate for group in groups[:count] for ordinate in group]
    del groups[:count]
    return batch
