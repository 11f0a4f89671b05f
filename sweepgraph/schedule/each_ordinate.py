"""Running an ordinate set through a solver, a batch at a time, each distinct flow once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby

import numpy as np

from ..base.arrays import FloatArray, converted
from ..base.cuda.device import fitting
from ..base.threads import SERIAL
from ..flow.bits import FlowKey
from ..flow.net_flow import NetFlow, net_flows
from .cpu.solver import HostSolver
from .cuda.solver import CudaSolver
from .lagging.lagger import Lagger, axis_of
from .locality.orderer import Orderer
from .results import Batch, Job, OrdinateResult, Schedule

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
        row = first_row.pop(key)
        opposite = first_row.pop((key[1], key[0]), None)
        jobs.append((row,) if opposite is None else (row, opposite))
    return jobs


def solve_ordinates(
    solver: Solver,
    bundles: FloatArray,
    chosen: Sequence[Sequence[int]],
    tolerance: float,
    lagger: Lagger | None,
    orderer: Orderer | None,
) -> Iterator[OrdinateResult]:
    """Yield each ordinate's flow, schedule and lagging, a batch at a time.

    `chosen` lists groups of ordinates, each of which should share a batch.
    """
    domain = solver.domain
    workers = solver.workers
    groups = [list(group) for group in chosen]
    keep_on_device = isinstance(solver, CudaSolver) and solver.keep
    settled: set[FlowKey] = set()

    def lag(nets: dict[int, NetFlow], alike: list[OrdinateResult]) -> list[OrdinateResult]:
        alike = [replace(each, total_flux=nets[each.ordinate].total_flux) for each in alike]
        found = [each.schedule for each in alike if each.schedule]
        if lagger is None or not found or not lagger.needed(found[0]):
            return alike
        if keep_on_device:
            found = [converted(schedule, solver.device.read) for schedule in found]
        ordinates = [each.ordinate for each in alike]
        lagged = lagger(found, bundles[ordinates], [nets[ordinate] for ordinate in ordinates])
        if keep_on_device:
            with fitting("the lagged schedules"):
                lagged = [converted(acyclic, solver.device.put) for acyclic in lagged]
        return [replace(each, acyclic=acyclic) for each, acyclic in zip(alike, lagged)]

    def schedules(batch: Batch) -> Iterator[tuple[int, Schedule]]:
        found = solver.schedules(batch, plan_jobs(batch.keys, settled))
        if orderer is None or not keep_on_device:
            yield from orderer.stream(found, batch.keys, workers) if orderer else found
            return
        fetched = ((row, converted(schedule, solver.device.read)) for row, schedule in found)
        for row, schedule in orderer.stream(fetched, batch.keys, SERIAL):
            with fitting("the serial orders"):
                schedule = converted(schedule, solver.device.put)
            yield row, schedule

    def run(ordinates: list[int], batch: Batch) -> Iterator[OrdinateResult]:
        keys = batch.keys

        def result(row: int, schedule: Schedule | None) -> OrdinateResult:
            boundary = None if batch.boundary_flow is None else batch.boundary_flow[row]
            missed = None if batch.missed is None else int(batch.missed[row])
            return OrdinateResult(
                ordinates[row], keys[row], schedule, boundary, missed_edges=missed
            )

        yield from (result(row, None) for row, key in enumerate(keys) if key in settled)
        for first, schedule in schedules(batch):
            yield from (result(row, schedule) for row, key in enumerate(keys) if key == keys[first])
            if lagger is None or not lagger.needed(schedule):  # what to lag depends on Ω itself
                settled.add(keys[first])

    def lagged(ordinates: list[int], batch: Batch) -> Iterator[OrdinateResult]:
        flow = solver.device.read(batch.flow)
        nets = dict(zip(ordinates, net_flows(domain.normals, bundles[ordinates], flow, workers)))
        # CuPy's current device is the calling thread's, so arrays on it stay with that thread.
        lagging = SERIAL if keep_on_device else workers
        alike = _lagged_alike(run(ordinates, batch), bundles)
        return chain.from_iterable(lagging.stream(partial(lag, nets), alike))

    while groups:
        ordinates = next_batch(groups, solver.batch_size)
        batch = solver.flow(bundles[ordinates], tolerance)
        if batch is None:
            groups.insert(0, ordinates)
            continue
        results = lagged(ordinates, batch) if lagger else run(ordinates, batch)
        del batch
        yield from results


def _lagged_alike(
    results: Iterable[OrdinateResult], bundles: FloatArray
) -> Iterator[list[OrdinateResult]]:
    """Group the ordinates along one axis whose flow, taken along that axis, is the same."""
    for _, related in groupby(results, lambda each: (sorted(each.key), each.schedule is None)):
        groups: dict[object, list[OrdinateResult]] = {}
        for each in related:
            axis = axis_of(bundles[each.ordinate])
            key = each.key[::-1] if axis.is_opposite else each.key
            groups.setdefault((axis.bundle, key), []).append(each)
        yield from groups.values()


def next_batch(groups: list[list[int]], size: int) -> list[int]:
    """Take whole groups from the front, or part of one that is too large alone."""
    ends = np.cumsum([len(group) for group in groups[:size]])
    count = int(np.searchsorted(ends, size, "right"))
    if not count:
        batch = groups[0][:size]
        groups[0] = groups[0][size:]
        return batch
    batch = [ordinate for group in groups[:count] for ordinate in group]
    del groups[:count]
    return batch
