"""One pass through packed tasks, with an energy group in each lane.

A *task* is one cell of one ordinate. Its equations are *rows*. A row's flux waits for its readers
in a slot of `psi`: one of its ordinate's own, which are soon used again, and if other ordinates or
ranks read it, a shared one too.
"""

from typing import NamedTuple

from ..base.arrays import FloatArray, Int32Array, Int64Array
from ..matrices.factors import MOST_GROWTH
from ..runtime.jit import i64, inline, kernel, prefetch, u32, u64
from ..runtime.lanes import Lanes, Width, any_at_most, filled, load, magnitude, store

# The columns of a *run*, which is successive tasks of one ordinate.
ORDINATE, FIRST_TASK, END_TASK, FIRST_ROW, FIRST_ENTRY, FIRST_VALUE, FIRST_SLOT = range(7)
NO_TASK = -1

Moments = tuple[int, int]  # how many the source has, and the flux

_AHEAD = 16  # tasks whose cells' data are loaded early
_LEAST_PIVOT = 0.1  # of any entry below it


class Tasks(NamedTuple):
    """All ordinates' equations, each ordinate's in the order of its sweep."""

    places: Int32Array  # by task: its cell's place in `StoredCells`
    blocks: FloatArray  # each task's entries within its cell, row by row
    counts: Int32Array  # by row: how many other entries it has
    slots: Int32Array  # by row: among its ordinate's own
    exports: Int32Array  # by row: its shared slot, or -1
    columns: Int32Array  # by entry: an own slot, or the complement of a shared one
    values: FloatArray


class StoredCells(NamedTuple):
    """The cells by place, which is the order in which the fields are stored."""

    offsets: Int32Array  # into the unknowns
    mass_offsets: Int64Array
    mass: FloatArray  # each cell's block, row by row


class Fields(NamedTuple):
    """What one pass reads and writes, for as many groups as there are lanes."""

    source: FloatArray  # by unknown and moment
    removal: FloatArray  # by place
    flux: FloatArray  # by unknown and moment; it is added to
    psi: FloatArray  # by slot
    to_ordinates: FloatArray  # (ordinates, moments of the source)
    to_moments: FloatArray  # (ordinates, moments of the flux)


@kernel
def sweep_scalars(
    runs: Int64Array, tasks: Tasks, cells: StoredCells, fields: Fields, spare: int, width: Width
) -> int:
    """Sweep cells of one unknown each. Return a task that is singular, or NO_TASK.

    The ordinates' own slots are `spare` further on than their runs say, where a thread has room.
    """
    sources, fluxes = fields.to_ordinates.shape[1], fields.to_moments.shape[1]
    if sources == 1 and fluxes == 1:  # which the compiler then knows
        return _sweep_scalars(runs, tasks, cells, fields, spare, width, (1, 1))
    return _sweep_scalars(runs, tasks, cells, fields, spare, width, (sources, fluxes))


@inline
def _sweep_scalars(
    runs: Int64Array,
    tasks: Tasks,
    cells: StoredCells,
    fields: Fields,
    spare: int,
    width: Width,
    moments: Moments,
) -> int:
    singular = NO_TASK
    for run in runs:
        ordinate = run[ORDINATE]
        first_slot = run[FIRST_SLOT] + spare
        entry = run[FIRST_ENTRY]
        last = run[END_TASK] - 1
        for task in range(u64(run[FIRST_TASK]), u64(run[END_TASK])):
            coming = tasks.places[min(task + u64(_AHEAD), u64(last))]
            _prefetch(fields, coming, coming, width, moments)
            prefetch(cells.mass, coming)
            place = tasks.places[task]
            gain = _gain(tasks, fields, ordinate, place, task, entry, first_slot, width, moments[0])
            entry += tasks.counts[task]
            own = tasks.blocks[task]
            loss = own + cells.mass[u32(place)] * load(fields.removal, place, width)
            if (
                any_at_most(MOST_GROWTH * magnitude(loss), filled(abs(own), width))
                and singular == NO_TASK
            ):
                singular = i64(task)
            _keep(tasks, fields, ordinate, place, task, first_slot, gain / loss, width, moments[1])
    return singular


@kernel
def sweep_blocks(
    runs: Int64Array,
    tasks: Tasks,
    cells: StoredCells,
    fields: Fields,
    spare: int,
    width: Width,
    work: FloatArray,
) -> int:
    """Sweep cells of any size as `sweep_scalars` does. Each block is solved anew for each group.

    `work` holds a block. Each row is followed by its gain, and by the sum of its entries' sizes.
    """
    moments = fields.to_ordinates.shape[1], fields.to_moments.shape[1]
    singular = NO_TASK
    for run in runs:
        ordinate = run[ORDINATE]
        first_slot = run[FIRST_SLOT] + spare
        row, entry, value = run[FIRST_ROW], run[FIRST_ENTRY], run[FIRST_VALUE]
        last = run[END_TASK] - 1
        for task in range(run[FIRST_TASK], run[END_TASK]):
            coming = tasks.places[u64(min(task + _AHEAD // 4, last))]
            for unknown in range(cells.offsets[u32(coming)], cells.offsets[u32(coming + 1)]):
                _prefetch(fields, coming, unknown, width, moments)
            place = tasks.places[u64(task)]
            first = cells.offsets[u32(place)]
            size = cells.offsets[u32(place + 1)] - first
            mass = cells.mass_offsets[u32(place)]
            removal = load(fields.removal, place, width)
            for i in range(size):
                scale = filled(0.0, width)
                for j in range(size):
                    own = tasks.blocks[u64(value + i * size + j)]
                    removed = cells.mass[u64(mass + i * size + j)] * removal
                    store(work, i * (size + 2) + j, own + removed)
                    scale += abs(own) + magnitude(removed)
                gain = _gain(
                    tasks,
                    fields,
                    ordinate,
                    first + i,
                    row + i,
                    entry,
                    first_slot,
                    width,
                    moments[0],
                )
                entry += tasks.counts[u64(row + i)]
                store(work, i * (size + 2) + size, gain)
                store(work, i * (size + 2) + size + 1, scale)
            if not _solve(work, size, width) and singular == NO_TASK:
                singular = task
            for i in range(size):
                psi = load(work, i * (size + 2) + size, width)
                _keep(
                    tasks, fields, ordinate, first + i, row + i, first_slot, psi, width, moments[1]
                )
            row += size
            value += size * size
    return singular


@inline
def _prefetch(fields: Fields, place: int, unknown: int, width: Width, moments: Moments) -> None:
    prefetch(fields.removal, place * len(width))
    prefetch(fields.source, unknown * moments[0] * len(width))
    prefetch(fields.flux, unknown * moments[1] * len(width))


@inline
def _gain(
    tasks: Tasks,
    fields: Fields,
    ordinate: int,
    unknown: int,
    row: int,
    first_entry: int,
    first_slot: int,
    width: Width,
    moments: int,
) -> Lanes:
    """Return a row's source, less its entries times the flux of other cells and ordinates."""
    gain = filled(0.0, width)
    for moment in range(moments):
        source = load(fields.source, unknown * moments + moment, width)
        gain += fields.to_ordinates[u64(ordinate), u64(moment)] * source
    for entry in range(u64(first_entry), u64(first_entry + tasks.counts[u64(row)])):
        column = tasks.columns[entry]
        slot = ~column if column < 0 else first_slot + column
        gain -= tasks.values[entry] * load(fields.psi, slot, width)
    return gain


@inline
def _keep(
    tasks: Tasks,
    fields: Fields,
    ordinate: int,
    unknown: int,
    row: int,
    first_slot: int,
    psi: Lanes,
    width: Width,
    moments: int,
) -> None:
    """Put a row's flux into its slots, and add it to the moments."""
    store(fields.psi, first_slot + tasks.slots[u64(row)], psi)
    if tasks.exports[u64(row)] >= 0:
        store(fields.psi, tasks.exports[u64(row)], psi)
    for moment in range(moments):
        item = unknown * moments + moment
        share = fields.to_moments[u64(ordinate), u64(moment)] * psi
        store(fields.flux, item, load(fields.flux, item, width) + share)


@inline
def _solve(work: FloatArray, size: int, width: Width) -> bool:
    """Turn the gains into the flux by Gaussian elimination. Return whether the block is regular.

    The lanes go together, but for the swaps of rows, which upwind blocks seldom need.
    """
    stride = size + 2
    is_regular = True
    for k in range(size):
        for i in range(k + 1, size):
            below = _LEAST_PIVOT * magnitude(load(work, i * stride + k, width))
            if any_at_most(magnitude(load(work, k * stride + k, width)), below):
                _swap_where_larger(work, k, i, stride, len(width))
        pivot = load(work, k * stride + k, width)
        if any_at_most(MOST_GROWTH * magnitude(pivot), load(work, k * stride + size + 1, width)):
            is_regular = False
        reciprocal = 1.0 / pivot
        store(work, k * stride + k, reciprocal)
        for i in range(k + 1, size):
            factor = load(work, i * stride + k, width) * reciprocal
            for j in range(k + 1, size + 1):
                taken = factor * load(work, k * stride + j, width)
                store(work, i * stride + j, load(work, i * stride + j, width) - taken)
    for i in range(size - 1, -1, -1):
        gain = load(work, i * stride + size, width)
        for j in range(i + 1, size):
            gain -= load(work, i * stride + j, width) * load(work, j * stride + size, width)
        store(work, i * stride + size, gain * load(work, i * stride + i, width))
    return is_regular


@inline
def _swap_where_larger(work: FloatArray, k: int, i: int, stride: int, lanes: int) -> None:
    """Swap rows k and i in those lanes where the second has by far the better pivot."""
    for lane in range(lanes):
        upper = (k * stride + k) * lanes + lane
        lower = (i * stride + k) * lanes + lane
        if abs(work[upper]) <= _LEAST_PIVOT * abs(work[lower]):
            for step in range(0, (stride - k) * lanes, lanes):
                work[upper + step], work[lower + step] = work[lower + step], work[upper + step]


@kernel
def pack(begin: int, end: int, given: FloatArray, rows: Int32Array, packed: FloatArray) -> None:
    """Fill (chunks, items, moments, lanes) from (moments, rows, groups).

    Lanes past the last group repeat it, so that they are no more singular than it is.
    """
    chunks, _, moments, lanes = packed.shape
    last = given.shape[2] - 1
    for item in range(u64(begin), u64(end)):
        for moment in range(moments):
            groups = given[moment, u32(rows[item])]
            for chunk in range(chunks):
                for lane in range(lanes):
                    packed[chunk, item, moment, lane] = groups[u64(min(chunk * lanes + lane, last))]


@kernel
def unpack(begin: int, end: int, packed: FloatArray, rows: Int32Array, found: FloatArray) -> None:
    """Undo `pack`."""
    chunks, _, moments, lanes = packed.shape
    for item in range(u64(begin), u64(end)):
        for moment in range(moments):
            groups = found[moment, u32(rows[item])]
            for chunk in range(chunks):
                for lane in range(min(lanes, len(groups) - chunk * lanes)):
                    groups[u64(chunk * lanes + lane)] = packed[chunk, item, moment, lane]


@kernel
def drain(begin: int, end: int, parts: FloatArray, total: FloatArray) -> None:
    """Add each row of `parts` in turn to the total, and leave it zero."""
    for first in range(begin, end, 4096):
        own = total[first : min(first + 4096, end)]
        for row in range(len(parts)):
            part = parts[row, first:]
            for index in range(len(own)):
                own[index] += part[index]
                part[index] = 0
