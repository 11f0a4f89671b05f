"""Running the makers of optional arrays on the schedules of a whole mesh."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from ...base.arrays import Array, UInt8Array
from ...base.deferred import amended
from ...flow.bits import FlowKey
from ...flow.domain import Domain
from ...runtime.threads import Workers
from ..results import Schedule
from .layout import Layout
from .makers import Maker, Swept, made_by

RowSchedule = tuple[int, Schedule]  # a row of a batch, and its schedule


def layout_of(domain: Domain, workers: Workers) -> Layout:
    geometry = domain.geometry
    face_local = None if geometry is None else geometry.topology.face_local
    banded = partial(domain.local_order, workers)
    return Layout(domain.face_cells, face_local, domain.cell_centres(workers), banded, workers)


class Orderer:
    """Gives schedules the arrays of `Orders`, and drops their DAG unless `dag` wants it."""

    def __init__(
        self,
        makers: dict[str, Maker],
        domain: Domain,
        layout: Layout | None,
        workers: Workers,
        dag: bool,
    ) -> None:
        self.makers = makers
        self.layout = layout
        self.dag = dag
        self._swept = partial(
            Swept,
            face_cells=domain.face_cells,
            layout=layout,
            neighbours=domain.neighbours(workers) if layout else None,
            loops=np.flatnonzero(domain.face_cells[:, 0] == domain.face_cells[:, 1]),
        )

    def stream(
        self, found: Iterable[RowSchedule], keys: Sequence[FlowKey], workers: Workers
    ) -> Iterator[RowSchedule]:
        """Of two opposite flows, the second takes its order from the first, and needs no DAG."""
        pairs = _in_pairs(found, keys) if self.layout else ([each] for each in found)
        return chain.from_iterable(workers.stream(self._of_a_pair, pairs))

    def __call__(self, schedule: Schedule, lagged: UInt8Array) -> Schedule:
        """Order a schedule whose flow has lost the `lagged` edges, which get slots too."""
        swept = self._swept(flow=schedule.face_flow, lagged=lagged, schedule=schedule)
        return self._with(schedule, made_by(self.makers, swept))

    def _of_a_pair(self, pair: list[RowSchedule]) -> list[RowSchedule]:
        ordered = []
        made: dict[str, Array] = {}
        for row, schedule in pair:
            flow = schedule.face_flow
            swept = self._swept(flow=flow, lagged=None, schedule=schedule, of_opposite=made)
            made = made_by(self.makers, swept)
            ordered.append((row, self._with(schedule, made)))
        return ordered

    def _with(self, schedule: Schedule, made: dict[str, Array]) -> Schedule:
        schedule = amended(schedule, **made)
        return schedule if self.dag else amended(schedule, dag_offsets=None, dag_targets=None)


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
