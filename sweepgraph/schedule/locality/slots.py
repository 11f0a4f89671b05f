"""Buffer slots for the fluxes in flight: each is taken by its writer, and freed by its reader."""

import numpy as np

from ...base.arrays import Int32Array, UInt8Array, UInt32Array
from ...graph.csr import Rows
from ...mesh.topology.neighbours import Neighbours
from ...runtime.jit import i64, kernel, prefetch, u32, u64
from ..cpu.numbering import gather
from ..results import Schedule

_NO_EDGE, _UNWRITTEN = -1, -2
_BY_FLOW = np.array(
    [[_NO_EDGE, _NO_EDGE], [_UNWRITTEN, _NO_EDGE], [_NO_EDGE, _UNWRITTEN], [_UNWRITTEN] * 2],
    np.int32,
)
_AHEAD = 8  # cells whose faces are loaded early


def passing_slots(
    neighbours: Neighbours, schedule: Schedule, serial: Int32Array, backwards: bool, first: int
) -> Int32Array:
    """Return (faces, 2) slots, from `first` up, for the edges between two cells.

    With `backwards` they are dealt along the opposite flow's sweep. Each slot is then held over
    the same steps, so a flow and its opposite can have the same.
    """
    slots = np.empty((len(schedule.face_flow), 2), np.int32)
    if not len(slots):
        return slots
    _start(schedule.face_flow, _BY_FLOW.view(np.int64).ravel(), slots.view(np.int64).ravel())
    serial = serial[::-1].copy() if backwards else serial
    labels = gather(schedule.labels, serial) if schedule.has_cycles else serial[:0].copy()
    table = Rows(neighbours.offsets, neighbours.places)
    free = np.empty(slots.size + 2, np.int32)
    places = gather(neighbours.place_of, serial)
    _assign(table, neighbours.ends, int(backwards), places, labels, first, free, slots.reshape(-1))
    return slots


def add_lasting_slots(slots: Int32Array, lasting: UInt8Array) -> None:
    """Give the first slots to the edges that keep theirs, whose bits `lasting` has."""
    faces = np.flatnonzero(lasting)
    rows, ways = np.nonzero(lasting[faces, None] >> np.arange(2) & 1)
    slots[faces[rows], ways] = np.arange(len(rows))


def opposite_slots(slots: Int32Array) -> Int32Array:
    swapped = np.empty_like(slots)
    _swap(slots, swapped)
    return swapped


@kernel
def _start(flow: UInt8Array, by_flow: np.ndarray, pairs: np.ndarray) -> None:
    for face in range(len(flow)):
        pairs[face] = by_flow[flow[face]]


@kernel
def _swap(slots: Int32Array, swapped: Int32Array) -> None:
    for face in range(len(slots)):
        swapped[face, 0], swapped[face, 1] = slots[face, 1], slots[face, 0]


@kernel
def _assign(
    table: Rows,
    ends: UInt32Array,
    backwards: int,
    places: Int32Array,
    labels: Int32Array,
    taken: int,
    free: Int32Array,
    slots: Int32Array,
) -> None:
    """The slot that was freed last is taken first, while it is still in the cache.

    Those that a component reads are freed only after all its cells have taken theirs. `labels` is
    empty if each is one cell. Which way a face goes cannot be foreseen, so nothing branches on it.
    """
    offsets, others = table
    spare = 0  # how many are in `free`, which holds them from its second entry on
    first = 0
    final = len(places) - 1
    for last in range(len(places)):
        later = offsets[u32(places[min(last + 2 * _AHEAD, final)])]
        prefetch(ends, later)
        prefetch(others, later)
        prefetch(offsets, places[min(last + 3 * _AHEAD, final)])
        soon = u32(places[min(last + _AHEAD, final)])
        for entry in range(u32(offsets[soon]), u32(offsets[soon + u32(1)])):
            prefetch(slots, ends[entry])
        if last + 1 < len(labels) and labels[last + 1] == labels[last]:
            continue
        for step in range(first, last + 1):
            place = places[u64(step)]
            for entry in range(u32(offsets[u32(place)]), u32(offsets[u32(place + 1)])):
                edge = u32(ends[entry] ^ backwards)
                leaves = i64(others[entry] != place) & i64(slots[edge] == _UNWRITTEN)
                slot = free[u64(spare)] if spare else taken
                slots[edge] += (slot - _UNWRITTEN) * leaves
                taken += leaves & i64(spare == 0)
                spare -= leaves & i64(spare != 0)
        for step in range(first, last + 1):
            place = places[u64(step)]
            for entry in range(u32(offsets[u32(place)]), u32(offsets[u32(place + 1)])):
                slot = slots[u32(ends[entry] ^ backwards ^ 1)]
                free[u64(spare + 1)] = slot
                spare += i64(others[entry] != place) & i64(slot >= 0)
        first = last + 1
