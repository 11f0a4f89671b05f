"""Rechecking serial orders and slots, with NumPy alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, UInt8Array
from ..schedule.results import Orders
from .reference_graphs import edge_bits, edges_of


class SweptFaces(NamedTuple):
    """The faces of a sweep, and the edges through them."""

    face_cells: Array
    flow: UInt8Array
    lagged: UInt8Array  # edges that `flow` lacks


class Repeats(NamedTuple):
    """The stages of a rank's sweep, which a solver may go through several times."""

    stages: Array  # by cell
    is_repeated: Array  # by cell: whether any ordinate has a cycle across ranks in its stage


def order_problems(
    orders: Orders, faces: SweptFaces, labels: Array, levels: Array, repeats: Repeats | None = None
) -> Iterator[str]:
    """Recheck the arrays that options add to a sweep. `labels` and `levels` are by cell."""
    order = orders.serial_order
    if orders.level_slots is not None:
        yield from _slot_problems("level_slots", orders.level_slots, faces, levels, repeats, True)
    if order is None:
        if orders.face_slots is not None:
            yield "there are face_slots, but no serial_order"
        return
    steps = np.full(len(labels), -1)  # each cell's component, counted along the order
    steps[order] = np.cumsum(np.diff(labels[order], prepend=labels[order[:1]]) != 0)
    if len(steps) and (steps.min() < 0 or steps.max() != labels.max()):
        yield "serial_order does not list each cell once, with each component's together"
    edges = edges_of(faces.face_cells, faces.flow).renamed(steps)
    if (edges.heads < edges.tails).any():
        yield "serial_order has a cell before one that is upwind of it"
    if orders.face_slots is not None:
        yield from _slot_problems("face_slots", orders.face_slots, faces, steps, repeats, False)


def _slot_problems(
    name: str, slots: Array, faces: SweptFaces, steps: Array, repeats: Repeats | None, fewest: bool
) -> Iterator[str]:
    lags = edge_bits(faces.lagged)
    used = edge_bits(faces.flow) | lags
    if not np.array_equal(slots >= 0, used):
        yield f"{name} are not one for each edge"
    if not used.any():
        return
    writers = faces.face_cells[used]
    readers = faces.face_cells[:, ::-1][used]
    written = steps[writers]
    read = steps[readers]
    needed_until = held_until = read
    if repeats is not None:
        stages = repeats.stages
        last_steps = np.zeros(stages.max() + 1, read.dtype)
        np.maximum.at(last_steps, stages, steps)
        enters = stages[readers] != stages[writers]
        held_until = np.where(enters, last_steps[stages[readers]], read)
        needed_until = np.where(repeats.is_repeated[readers], held_until, read)
    written[lags[used]] = 0
    needed_until[lags[used]] = steps.max()
    held_until[lags[used]] = steps.max()
    uses = np.lexsort((written, slots[used]))
    is_reused = np.diff(slots[used][uses]) == 0
    if (is_reused & (written[uses[1:]] <= needed_until[uses[:-1]])).any():
        yield f"{name} has a slot that is written again before it is read"
    if fewest:
        count = steps.max() + 2
        taken = np.bincount(written, minlength=count)
        freed = np.bincount(held_until + 1, minlength=count)
        if slots.max() >= np.cumsum(taken - freed).max():
            yield f"{name} are not the fewest that would do"
