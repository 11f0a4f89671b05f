"""Slots for a sweep in steps, where all the cells of a step may run at once."""

import numpy as np

from ...base.arrays import Array, Int32Array, UInt8Array
from ...graph.csr import Rows, from_edges
from ...runtime.jit import kernel, u32
from .slots import add_lasting_slots


def slots_by_steps(
    face_cells: Int32Array,
    flow: UInt8Array,
    steps: Int32Array,
    lagged: UInt8Array | None = None,
    repeats_until: Int32Array | None = None,
) -> Int32Array:
    """Return (faces, 2) slots. An edge holds its slot from its writer's step through its reader's.

    The `lagged` edges, which `flow` lacks, keep the first slots for good. A step that is part of a
    run that may be repeated has the run's last step in `repeats_until`, and any other its own.
    """
    slots = np.full((len(flow), 2), -1, np.int32)
    if lagged is not None:
        add_lasting_slots(slots, lagged)
    lasting = 0 if lagged is None else int(np.bitwise_count(lagged).sum())
    has_edge = np.stack([flow & 1 > 0, flow & 2 > 0], axis=1)
    edges = np.flatnonzero(has_edge).astype(np.int32)
    if not len(edges):
        return slots
    ends = steps.take(face_cells).ravel()
    written = ends.take(edges)
    read = ends.take(edges ^ 1)
    if repeats_until is not None:  # what enters such a run is read again in each pass
        read = np.where(repeats_until[written] < repeats_until[read], repeats_until[read], read)
    deal_slots(edges, written, read, lasting, slots.ravel())
    return slots


def deal_slots(
    items: Int32Array, written: Array, read: Array, first: int, slots: Int32Array
) -> None:
    """Give each item a slot, from `first` up, that it holds from one step through another."""
    count = int(read.max(initial=0)) + 1
    by_writer, by_reader = (from_edges(count, steps, items).rows for steps in (written, read))
    _deal(by_writer, by_reader, first, np.empty(len(items), np.int32), slots)


@kernel
def _deal(written: Rows, read: Rows, taken: int, free: Int32Array, slots: Int32Array) -> None:
    """A new slot is taken only when all are held, so no fewer would do."""
    spare = 0
    for step in range(len(written.offsets) - 1):
        for entry in range(written.offsets[step], written.offsets[step + 1]):
            if spare:
                spare -= 1
                slots[u32(written.targets[entry])] = free[spare]
            else:
                slots[u32(written.targets[entry])] = taken
                taken += 1
        for entry in range(read.offsets[step], read.offsets[step + 1]):
            free[spare] = slots[u32(read.targets[entry])]
            spare += 1
