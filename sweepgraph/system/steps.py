"""When each run is swept, what is lagged, and which flux goes to other ranks.

A pass goes in *steps*, each of which ends with an exchange. An entry reads the flux of this pass if
that is known by then, and otherwise that of the last. So any order gives a right system, and a good
order lags little.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, Int64Array, distinct, find, first_outside, groups
from ..base.errors import InputError
from ..distributed.comm.collectives import Comm
from ..graph.csr import from_edges
from ..schedule.levels import longest_paths
from ..schedule.local.sweeps import LocalSweeps
from ..schedule.locality.intervals import deal_slots
from ..store.sweeps import Sweeps
from .kernels import END_TASK, FIRST_ROW, FIRST_SLOT, FIRST_TASK, ORDINATE
from .packing import FieldLayout, Packed, Reads

_LEAST_SHARES = 8  # of a step, if it has so many ordinates
_MOST_IN_A_SHARE = 4  # ordinates, whose flux one thread sums before it is added to the rest

Message = tuple[int, Int32Array]  # a rank, and the slots that go there or come from there


class ProgramStep(NamedTuple):
    """Runs that need nothing from other ranks, and the messages that follow them."""

    shares: list[
        Int64Array
    ]  # of runs. They may be swept at once, and do not depend on the threads.
    sends: list[Message]
    receives: list[Message]


class Program(NamedTuple):
    """A pass. The first slots have the flux that was lagged, and the next the inflow."""

    steps: list[ProgramStep]
    lagged: Int32Array  # the slots of the flux that is lagged for the next pass
    angular: Int32Array  # those of the flux that the caller wants, by ordinate and unknown
    slots: int  # that one thread needs
    slots_of_a_thread: int  # that each further one does


class _Remote(NamedTuple):
    """The flux that this rank reads of others, and that they read of it. Flux is named by a key."""

    wanted: Int64Array
    owners: Array  # beside those
    given: Int64Array
    takers: Array


def plan_steps(
    sweeps: Sweeps | LocalSweeps,
    packed: Packed,
    layout: FieldLayout,
    inflows: int,
    angular: Int32Array,
    comm: Comm | None,
) -> Program:
    """Also fill in the tasks' shared slots. `angular` has the unknowns whose flux is wanted."""
    coupling = sweeps.reflections or sweeps.rotations or sweeps.curvilinear
    turns = np.argsort(coupling.order) if coupling else np.arange(len(sweeps))
    is_inflow = packed.reads.ordinates < 0
    reads = Reads(*(column[~is_inflow] for column in packed.reads))
    firsts = _first_steps(sweeps, reads, turns, max(map(len, packed.runs)), comm)

    def keys_of(ordinates: Array, columns: Array) -> Int64Array:
        return ordinates.astype(np.int64) * layout.width + columns

    read = keys_of(reads.ordinates, reads.columns)
    kept = keys_of(np.arange(len(sweeps))[:, None], angular).ravel()
    remote = _ask_owners(sweeps, distinct(read[reads.columns >= layout.size]), layout, comm)
    keys = distinct(read, kept, remote.given)
    rows, written = _where_made(keys, packed, layout, firsts)
    given = np.searchsorted(keys, remote.given)
    wanted = np.searchsorted(keys, remote.wanted)
    if comm:
        written[wanted] = comm.exchange(
            written[given], np.bincount(remote.takers, minlength=comm.size)
        )[0]

    read = np.searchsorted(keys, read)
    reading = firsts[reads.readers] + reads.stages
    comes_first = (rows[read] >= 0) & (turns[reads.ordinates] < turns[reads.readers])
    is_known = written[read] < reading + comes_first
    lagged = distinct(read[~is_known])
    kept = np.searchsorted(keys, kept)
    needed = written.copy()
    np.maximum.at(needed, read, reading)
    needed[lagged] = needed[kept] = needed.max(initial=0)

    first_shared = len(lagged) + len(sweeps) * inflows
    slots = np.empty(len(keys), np.int32)
    deal_slots(np.arange(len(keys), dtype=np.int32), written, needed, first_shared, slots)
    tasks = packed.tasks
    tasks.exports[rows[rows >= 0]] = slots[rows >= 0]
    tasks.columns[reads.entries] = ~np.where(is_known, slots[read], np.searchsorted(lagged, read))
    entries, readers, _, _, columns = (column[is_inflow] for column in packed.reads)
    tasks.columns[entries] = ~(len(lagged) + readers * inflows + columns)

    first_own = int(slots.max(initial=first_shared - 1)) + 1
    # On a rank the ordinates take turns, so each keeps its slots. Otherwise each thread does.
    own = packed.own_slots if comm else 0 * packed.own_slots
    of_a_thread = 0 if comm else int(packed.own_slots.max())
    shares = _shares_by_step(packed, firsts, turns, first_own + own.cumsum() - own, comm is None)
    sends = _messages(written[given], remote.takers, slots[given])
    receives = _messages(written[wanted], remote.owners, slots[wanted])
    steps = [
        ProgramStep(shares.get(step, []), sends.get(step, []), receives.get(step, []))
        for step in sorted({*shares, *sends, *receives})
    ]
    total = first_own + int(own.sum()) + of_a_thread
    return Program(steps, slots[lagged], slots[kept], total, of_a_thread)


def _first_steps(
    sweeps: Sweeps | LocalSweeps, reads: Reads, turns: Array, stages: int, comm: Comm | None
) -> Int64Array:
    """Return each ordinate's first step. It waits for those that feed it, unless its stages do."""
    count = len(sweeps)
    if comm and "stage_size" in sweeps.provenance:
        return np.zeros(count, np.int64)
    is_fed = turns[reads.ordinates] < turns[reads.readers]
    pairs = distinct(reads.ordinates[is_fed].astype(np.int64) * count + reads.readers[is_fed])
    if comm:
        pairs = distinct(comm.allgather(pairs))
        stages = comm.max(stages)
    return longest_paths(from_edges(count, *np.divmod(pairs, count))).astype(np.int64) * stages


def _where_made(
    keys: Int64Array, packed: Packed, layout: FieldLayout, firsts: Int64Array
) -> tuple[Int64Array, Int64Array]:
    """Return the row and the step that make each flux. The row is -1 if another rank does."""
    rows = np.full(len(keys), -1)
    steps = np.zeros(len(keys), np.int64)
    ordinates, columns = np.divmod(keys, max(1, layout.width))
    own = np.flatnonzero(columns < layout.size)
    for ordinate, at in groups(ordinates[own]):
        runs = packed.runs[ordinate]
        places = packed.tasks.places[runs[0, FIRST_TASK] : runs[-1, END_TASK]]
        positions = layout.blocks(layout.cell_at[places]).positions
        rows[own[at]] = runs[0, FIRST_ROW] + positions[columns[own[at]]]
        stages = np.searchsorted(runs[:, FIRST_ROW], rows[own[at]], "right") - 1
        steps[own[at]] = firsts[ordinate] + stages
    return rows, steps


def _ask_owners(
    sweeps: Sweeps | LocalSweeps, wanted: Int64Array, layout: FieldLayout, comm: Comm | None
) -> _Remote:
    """A ghost is named by its id, and a partner by the complement of its boundary face."""
    if comm is None:
        return _Remote(wanted, wanted, wanted, wanted)
    assert isinstance(sweeps, LocalSweeps)
    names, ranks = sweeps.ghost_ids, sweeps.ghost_owners
    if sector := sweeps.rotations:
        names = np.append(names, ~sector.faces[:, 1])
        ranks = np.append(ranks, np.asarray(sector.ranks, np.int32))
    offsets, dofs = layout.columns
    ordinates, columns = np.divmod(wanted, max(1, layout.width))
    entries = np.argsort(dofs)[columns]
    cells = np.searchsorted(offsets, entries, "right") - 1
    owners = ranks[cells - layout.cells]
    by_rank = np.argsort(owners, kind="stable")
    questions = np.column_stack([ordinates, names[cells - layout.cells], entries - offsets[cells]])
    asked, counts = comm.exchange(questions[by_rank], np.bincount(owners, minlength=comm.size))

    ordinates, names, within = asked.T
    cells = find(sweeps.cell_ids, names)
    if sweeps.boundary and (names < 0).any():
        cells[names < 0] = sweeps.boundary.cells[~names[names < 0]]
    if first_outside(cells, layout.cells) is not None:
        raise InputError("the ranks' sweeps are not of one build")
    if (within >= np.diff(offsets)[cells]).any():
        raise InputError("cell_dofs gives a ghost more unknowns than its own rank does")
    given = ordinates * layout.width + dofs[offsets[cells] + within]
    return _Remote(wanted[by_rank], owners[by_rank], given, np.arange(comm.size).repeat(counts))


def _shares_by_step(
    packed: Packed, firsts: Int64Array, turns: Array, first_slots: Array, are_apart: bool
) -> dict[int, list[Int64Array]]:
    """The runs of a step are in the order of the ordinates. If they `are_apart`, any will do."""
    in_turn = np.argsort(turns)
    runs = np.concatenate([packed.runs[ordinate] for ordinate in in_turn])
    steps = np.concatenate([firsts[each] + np.arange(len(packed.runs[each])) for each in in_turn])
    runs[:, FIRST_SLOT] = first_slots[runs[:, ORDINATE]]
    is_filled = runs[:, END_TASK] > runs[:, FIRST_TASK]
    runs = runs[is_filled]
    shares = {}
    for step, at in groups(steps[is_filled]):
        count = max(min(len(at), _LEAST_SHARES), -(-len(at) // _MOST_IN_A_SHARE))
        shares[step] = np.array_split(runs[at], count if are_apart else 1)
    return shares


def _messages(steps: Array, ranks: Array, slots: Int32Array) -> dict[int, list[Message]]:
    """Both ranks have these in one order, and so list a message's slots alike."""
    return {
        step: [(rank, slots[at[own]]) for rank, own in groups(ranks[at])]
        for step, at in groups(steps)
    }
