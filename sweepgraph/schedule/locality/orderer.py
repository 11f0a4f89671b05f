"""Adding to each schedule the orders and slots that were asked for. It is done on the host."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...base.arrays import Int32Array, UInt8Array, owners, spans
from ...base.threads import Workers
from ...flow.bits import BACKWARD, FlowKey, is_one_way
from ...flow.domain import Domain
from ..results import Schedule
from .intervals import slots_by_steps
from .layout import Layout
from .slots import add_lasting_slots, opposite_slots, passing_slots

RowSchedule = tuple[int, Schedule]  # a row of a batch, and its schedule


class Orderer:
    """Gives schedules the arrays of `Orders`."""

    def __init__(self, domain: Domain, serial: "SerialOrderer | None", by_levels: bool) -> None:
        self.domain = domain
        self.serial = serial
        self.by_levels = by_levels

    def stream(
        self, found: Iterable[RowSchedule], keys: Sequence[FlowKey], workers: Workers
    ) -> Iterable[RowSchedule]:
        if self.serial:
            found = self.serial.stream(found, keys, workers)
        if self.by_levels:
            found = workers.stream(lambda one: (one[0], self._with_level_slots(one[1])), found)
        return found

    def __call__(self, schedule: Schedule, lagged: UInt8Array) -> Schedule:
        """Order a schedule whose flow has lost the `lagged` edges, which get slots too."""
        if self.serial:
            schedule = self.serial(schedule, lagged)
        return self._with_level_slots(schedule, lagged) if self.by_levels else schedule

    def _with_level_slots(self, schedule: Schedule, lagged: UInt8Array | None = None) -> Schedule:
        levels = owners(schedule.level_offsets)[schedule.labels]
        slots = slots_by_steps(self.domain.face_cells, schedule.face_flow, levels, lagged)
        return replace(schedule, level_slots=slots)


class SerialOrderer:
    """An order follows from the flow alone. That of the opposite flow is its reverse."""

    def __init__(self, domain: Domain, workers: Workers, slots: bool, dag: bool) -> None:
        """The DAG that the schedules come with is dropped unless `dag` wants it."""
        self.dag = dag
        self.slots = slots
        self.neighbours = domain.neighbours(workers)
        geometry = domain.geometry
        face_local = None if geometry is None else geometry.topology.face_local
        centres = domain.cell_centres(workers)
        banded = partial(domain.local_order, workers)
        self.layout = Layout(domain.face_cells, face_local, centres, banded, workers)
        self.loops = np.flatnonzero(domain.face_cells[:, 0] == domain.face_cells[:, 1])

    def stream(
        self, found: Iterable[RowSchedule], keys: Sequence[FlowKey], workers: Workers
    ) -> Iterator[RowSchedule]:
        """Of two opposite flows, only the first to come is worked on, and needs its DAG."""
        return chain.from_iterable(workers.stream(self._of_a_pair, _in_pairs(found, keys)))

    def __call__(self, schedule: Schedule, lagged: UInt8Array | None = None) -> Schedule:
        """Order a schedule. `lagged` are edges that its flow has lost, which get slots too."""
        backwards = _is_backwards(schedule.face_flow)
        order = self.layout.serial_order(schedule, backwards)
        slots = None
        if self.slots:
            lasting = self._of_loops(schedule) if lagged is None else lagged
            first = int(np.bitwise_count(lasting[lasting > 0]).sum())
            slots = passing_slots(self.neighbours, schedule, order, backwards, first)
            add_lasting_slots(slots, lasting)
        return self._with(schedule, order, slots)

    def _of_a_pair(self, pair: list[RowSchedule]) -> list[RowSchedule]:
        row, schedule = pair[0]
        first = self(schedule)
        if len(pair) == 1:
            return [(row, first)]
        other_row, other = pair[1]
        assert first.serial_order is not None
        slots = None
        if first.face_slots is not None:
            slots = opposite_slots(first.face_slots)
            add_lasting_slots(slots, self._of_loops(other))
        return [
            (row, first),
            (other_row, self._with(other, first.serial_order[::-1].copy(), slots)),
        ]

    def _of_loops(self, schedule: Schedule) -> UInt8Array:
        """Return the edges from a cell to itself, which keep their slots."""
        if not len(self.loops):
            return np.empty(0, np.uint8)
        bits = np.zeros_like(schedule.face_flow)
        bits[self.loops] = schedule.face_flow[self.loops]
        return bits

    def _with(self, schedule: Schedule, order: Int32Array, slots: Int32Array | None) -> Schedule:
        schedule = replace(schedule, serial_order=order, face_slots=slots)
        return schedule if self.dag else replace(schedule, dag_offsets=None, dag_targets=None)


def _is_backwards(flow: UInt8Array) -> bool:
    """Of a flow and its opposite, that whose first one-way face is forward is worked on."""
    for span in spans(len(flow)):
        if (one_way := is_one_way(flow[span])).any():
            return bool(flow[span][np.argmax(one_way)] == BACKWARD)
    return False


def _in_pairs(found: Iterable[RowSchedule], keys: Sequence[FlowKey]) -> Iterator[list[RowSchedule]]:
    """Hold each schedule back until that of the opposite flow has come, if the batch has it."""
    waiting: dict[FlowKey, RowSchedule] = {}
    for row, schedule in found:
        other_key = keys[row][::-1]
        if other_key in waiting:
            yield [waiting.pop(other_key), (row, schedule)]
        elif other_key in keys and other_key != keys[row]:
            waiting[keys[row]] = row, schedule
        else:
            yield [(row, schedule)]
    yield from ([each] for each in waiting.values())
