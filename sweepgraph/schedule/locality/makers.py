"""The makers of the arrays that options add to a sweep. `store/table.py` names each in its row.

One maker serves a whole mesh and a rank, with lagging or without.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...base.arrays import Array, Int32Array, UInt8Array, owners, spans
from ...flow.bits import BACKWARD, is_one_way
from ...graph.csr import stable_order
from ...mesh.topology.neighbours import Neighbours
from ..results import Schedule
from .intervals import slots_by_steps
from .layout import Layout
from .slots import add_lasting_slots, opposite_slots, passing_slots


@dataclass(frozen=True, eq=False, kw_only=True)
class Swept:
    """A sweep as its makers see it, on the host. A rank's faces to ghosts have no flow here."""

    face_cells: Int32Array
    flow: UInt8Array
    lagged: UInt8Array | None  # the edges that `flow` has lost, if it is that of an `acyclic`
    schedule: Schedule  # for the components, and the flow through the faces of the `layout`
    layout: Layout | None  # with `locality`
    neighbours: Neighbours | None = None  # of a whole mesh
    loops: Array | None = None  # a whole mesh's faces from a cell to itself
    stages: Int32Array | None = None  # on a rank, by cell
    of_opposite: dict[str, Array] = field(default_factory=dict)  # the opposite flow's arrays
    made: dict[str, Array] = field(default_factory=dict)  # by the makers so far

    @cached_property
    def levels(self) -> Int32Array:
        """Each cell's step in a sweep that takes the cells of a level at once."""
        return owners(self.schedule.level_offsets)[self.schedule.labels]

    @cached_property
    def is_backwards(self) -> bool:
        """Whether a whole mesh's order is the reverse of that of the opposite flow.

        Of the two flows, that whose first one-way face is forward is worked on.
        """
        if self.stages is not None:
            return False
        for span in spans(len(self.flow)):
            if (one_way := is_one_way(self.flow[span])).any():
                return bool(self.flow[span][np.argmax(one_way)] == BACKWARD)
        return False


Maker = Callable[[Swept], Array]


def made_by(makers: dict[str, Maker], swept: Swept) -> dict[str, Array]:
    for name, maker in makers.items():
        swept.made[name] = maker(swept)
    return swept.made


def make_serial_order(swept: Swept) -> Int32Array:
    assert swept.layout
    if swept.of_opposite:
        return swept.of_opposite["serial_order"][::-1].copy()
    order = swept.layout.serial_order(swept.schedule, swept.is_backwards)
    if swept.stages is None:
        return order
    # No edge leads to an earlier stage, so this is still a sweep.
    return order[stable_order(swept.stages[order], int(swept.stages.max(initial=0)) + 1)]


def make_face_slots(swept: Swept) -> Int32Array:
    order = swept.made["serial_order"]
    if swept.neighbours is None:
        labels = swept.schedule.labels[order]
        steps = np.empty_like(order)
        steps[order] = np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)
        return _slots_by_steps(swept, steps)
    lasting = _edges_of_loops(swept) if swept.lagged is None else swept.lagged
    if swept.of_opposite:
        slots = opposite_slots(swept.of_opposite["face_slots"])
    else:
        first = int(np.bitwise_count(lasting[lasting > 0]).sum())
        slots = passing_slots(swept.neighbours, swept.schedule, order, swept.is_backwards, first)
    add_lasting_slots(slots, lasting)
    return slots


def make_level_slots(swept: Swept) -> Int32Array:
    return _slots_by_steps(swept, swept.levels)


def _slots_by_steps(swept: Swept, steps: Int32Array) -> Int32Array:
    """On a rank, what enters a stage is held to its end.

    Any ordinate that is merged with this one may have the stage repeated. No stage of an acyclic
    sweep is.
    """
    if swept.stages is None or swept.lagged is not None:
        return slots_by_steps(swept.face_cells, swept.flow, steps, swept.lagged)
    stage_of_step = np.zeros(steps.max(initial=0) + 1, np.int32)
    stage_of_step[steps] = swept.stages
    last_of_stage = np.searchsorted(stage_of_step, stage_of_step, "right") - 1
    return slots_by_steps(swept.face_cells, swept.flow, steps, None, last_of_stage.astype(np.int32))


def _edges_of_loops(swept: Swept) -> UInt8Array:
    """Return the edges from a cell to itself, which keep their slots."""
    if swept.loops is None or not len(swept.loops):
        return np.empty(0, np.uint8)
    bits = np.zeros_like(swept.flow)
    bits[swept.loops] = swept.flow[swept.loops]
    return bits
