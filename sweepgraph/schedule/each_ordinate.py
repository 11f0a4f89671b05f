"""Running an ordinate set through a solver, a batch at a time, each distinct flow once."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, groupby

import numpy as np

from ..base.arrays import FloatArray, Holder, arrays_of, converted
from ..base.deferred import afresh, amended, held_in
from ..flow.bits import FlowKey
from ..flow.net_flow import NetFlow, net_flows
from ..ordinates.ordinates import bundles_of, flux_bundles_of
from ..runtime.cuda.device import fitting
from ..runtime.threads import SERIAL, Workers
from .cpu.solver import HostSolver
from .cuda.solver import CudaSolver
from .header import Header
from .lagging.lagger import Lagger, axis_of
from .locality.orderer import Orderer, RowSchedule
from .results import Batch, Job, KeyedSweep, Schedule, Sweep, without_lagging

Solver = HostSolver | CudaSolver


def plan_jobs(keys: Sequence[FlowKey], skipped: Container[FlowKey]) -> list[Job]:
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


@dataclass
class Runner:
    """Makes each ordinate's sweep from its flow, its schedule, its orders and its lagging.

    A schedule is made once for all the ordinates that have its flow. It is kept in `held`, if there
    is that. If not, an ordinate of a later batch gets empty arrays in its place, and whoever takes
    the sweeps must find the schedule by its key.
    """

    solver: Solver
    header: Header
    tolerance: float
    lagger: Lagger | None
    orderer: Orderer | None
    held: dict[FlowKey, Schedule] | None
    _settled: dict[FlowKey, Schedule] = field(default_factory=dict)  # they need no further work

    def run(self, chosen: Sequence[Sequence[int]]) -> Iterator[KeyedSweep]:
        """`chosen` lists groups of ordinates, each of which should share a batch."""
        bundles = bundles_of(self.header)
        groups = [list(group) for group in chosen]
        if isinstance(self.solver, HostSolver):
            groups = self.solver.arranged(groups, self.header.directions)
        while groups:
            ordinates = next_batch(groups, self.solver.batch_size)
            batch = self.solver.flow(bundles[ordinates], self.tolerance)
            if batch is None:  # it did not fit, and the solver has lowered its `batch_size`
                groups.insert(0, ordinates)
                continue
            found = self._lagged(ordinates, batch) if self.lagger else self._swept(ordinates, batch)
            del batch
            yield from found

    def _swept(self, ordinates: list[int], batch: Batch) -> Iterator[KeyedSweep]:
        rows_of = defaultdict(list)
        for row, key in enumerate(batch.keys):
            rows_of[key].append(row)
        for key, schedule in self._schedules(batch):
            for row in rows_of[key]:
                sweep = Sweep(
                    **held_in(schedule, Schedule),
                    direction=self.header.directions[ordinates[row]],
                    weight=float(self.header.weights[ordinates[row]]),
                    boundary_flow=None if batch.boundary_flow is None else batch.boundary_flow[row],
                    acyclic=None,
                    _face_cells=self.header.face_cells,
                )
                yield KeyedSweep(ordinates[row], key, sweep)

    def _schedules(self, batch: Batch) -> Iterator[tuple[FlowKey, Schedule]]:
        """Yield the schedule of each distinct flow of a batch."""
        for key in dict.fromkeys(batch.keys):
            if key in self._settled:
                yield key, self._settled[key]
        solved = self.solver.schedules(batch, plan_jobs(batch.keys, self._settled))
        for row, schedule in self._ordered(solved, batch.keys):
            key = batch.keys[row]
            if self.held is None:
                yield key, schedule
            else:
                yield key, self.held.setdefault(key, afresh(schedule))
            if not (self.lagger and self.lagger.needed(schedule)):  # lagging depends on Ω itself
                self._settled[key] = _emptied(schedule) if self.held is None else self.held[key]

    def _ordered(self, solved: Iterable[RowSchedule], keys: list[FlowKey]) -> Iterable[RowSchedule]:
        if self.orderer is None:
            return solved
        fetched = ((row, self._fetched(schedule)) for row, schedule in solved)
        ordered = self.orderer.stream(fetched, keys, self._workers)
        return ((row, self._sent(schedule, "the serial orders")) for row, schedule in ordered)

    def _lagged(self, ordinates: list[int], batch: Batch) -> Iterator[KeyedSweep]:
        solver = self.solver
        bundles = self._flux_bundles[ordinates]
        flow = solver.device.read(batch.flow)
        nets = dict(zip(ordinates, net_flows(solver.domain.normals, bundles, flow, solver.workers)))
        alike = _lagged_alike(self._swept(ordinates, batch), self._flux_bundles)
        return chain.from_iterable(self._workers.stream(partial(self._lag, nets), alike))

    def _lag(self, nets: dict[int, NetFlow], alike: list[KeyedSweep]) -> list[KeyedSweep]:
        assert self.lagger
        ordinates, keys, sweeps = (list(column) for column in zip(*alike))
        own_nets = [nets[ordinate] for ordinate in ordinates]
        if self.lagger.needed(sweeps[0]):
            fetched = [self._fetched(self._passing(sweep)) for sweep in sweeps]
            found = self.lagger(fetched, self._flux_bundles[ordinates], own_nets)
            found = [self._sent(self._passing(each), "the lagged schedules") for each in found]
        else:
            found = [without_lagging(sweep) for sweep in sweeps]
        found = [amended(each, total_flux=net.total_flux) for each, net in zip(found, own_nets)]
        lagged = (amended(sweep, acyclic=acyclic) for sweep, acyclic in zip(sweeps, found))
        return list(map(KeyedSweep, ordinates, keys, lagged))

    @cached_property
    def _flux_bundles(self) -> FloatArray:
        return flux_bundles_of(self.header)

    @property
    def _stays_on_device(self) -> bool:
        return isinstance(self.solver, CudaSolver) and self.solver.keep

    @property
    def _workers(self) -> Workers:
        """CuPy's current device is the calling thread's, so arrays on it stay with that thread."""
        return SERIAL if self._stays_on_device else self.solver.workers

    def _passing(self, schedule: Holder) -> Holder:
        """What is held is not to keep the arrays that lagging has derived."""
        return schedule if self.held is None else afresh(schedule)

    def _fetched(self, schedule: Schedule) -> Schedule:
        """Orders and lagging are made on the host."""
        if not self._stays_on_device:
            return schedule
        return converted(Schedule(**arrays_of(schedule, Schedule)), self.solver.device.read)

    def _sent(self, holder: Holder, what: str) -> Holder:
        if not self._stays_on_device:
            return holder
        with fitting(what):
            return converted(holder, self.solver.device.put)


def _emptied(schedule: Schedule) -> Schedule:
    """Return the schedule of no cells, with the arrays that this one has."""
    held = held_in(schedule, Schedule)
    empty = {name: np.empty(0, np.int32) for name, value in held.items() if value is not None}
    return Schedule(**empty | {"component_offsets": np.zeros(1, np.int32)})


def _lagged_alike(found: Iterable[KeyedSweep], bundles: FloatArray) -> Iterator[list[KeyedSweep]]:
    """Group the ordinates along one axis whose flow, taken along that axis, is the same."""
    for _, related in groupby(found, lambda each: sorted(each.key)):
        groups: dict[object, list[KeyedSweep]] = {}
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
