"""Rechecking that the pieces of a set agree with each other, and that their stages are a sweep."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..ordinates.ordinates import bundles_of
from ..schedule.local.sweep import LocalSweep, Staged
from ..schedule.local.sweeps import LocalSweeps
from ..store.sets import PieceSet
from ..store.table import PIECE_ACYCLIC, PIECE_SCHEDULE, arrays_in
from .reference_graphs import are_longest_paths, edges_of, packed, runs_of
from .verify_orders import Repeats, SweptFaces, order_problems


def verify_stages(pieces: PieceSet) -> None:
    _verify_owners(pieces)
    for ordinate in range(len(pieces.header)):
        sweeps = [piece[ordinate] for piece in pieces.pieces]
        lagging = [sweep.acyclic for sweep in sweeps if sweep.acyclic]
        for name, plans in ("", sweeps), ("/acyclic", lagging):
            if plans and (problem := next(_problems(pieces, sweeps, plans), None)):
                raise InputError(f"{pieces.name}: /sweeps/{ordinate}{name}: {problem}")
    for rank, piece in enumerate(pieces.pieces):
        if "stage_size" in piece.provenance and (problem := next(_balance_problems(piece), None)):
            raise InputError(f"{pieces.name}: piece {rank}: {problem}")


def _balance_problems(piece: LocalSweeps) -> Iterator[str]:
    stages = np.empty((len(piece), piece.cells), np.int32)
    for row, sweep in zip(stages, piece):
        if sweep.acyclic is None or piece.angle_sets is None:
            yield "it has a stage_size, but no acyclic sweeps or angle sets"
            return
        row[sweep.acyclic.order] = runs_of(sweep.acyclic.stage_offsets)
    assert piece.angle_sets is not None
    most = max(piece.provenance["stage_size"], np.bincount(piece.angle_sets).max())
    if np.bincount(stages.ravel()).max(initial=0) > most:
        yield "a stage has more cells than its stage_size"
    if polar := piece.curvilinear:
        for level in np.split(polar.order, polar.level_offsets[1:-1]):
            if (np.diff(stages[level], axis=0) < 0).any():
                yield "a cell has an earlier stage than in the ordinate that feeds it"
    mirrors = piece.reflections
    if not (mirrors and piece.boundary and mirrors.faces is not None):
        return
    for mirror, (normal, images) in enumerate(zip(mirrors.normals, mirrors.images)):
        cells = piece.boundary.cells[mirrors.faces[mirrors.walls == mirror]]
        entering = np.flatnonzero((bundles_of(piece) @ normal).min(axis=1) < 0)
        fed = np.setdiff1d(entering, mirrors.lagged[mirrors.lagged[:, 0] == mirror, 1])
        if (stages[np.ix_(fed, cells)] < stages[np.ix_(images[fed], cells)]).any():
            yield f"a cell at mirror {mirror} has an earlier stage than in the image that feeds it"


def _verify_owners(pieces: PieceSet) -> None:
    numbers = pieces.joiner.numbers["named"]
    owners = np.empty(pieces.header.cells, int)
    for rank, piece in enumerate(pieces.pieces):
        owners[numbers[rank][: piece.cells]] = rank
    for rank, piece in enumerate(pieces.pieces):
        if not np.array_equal(piece.ghost_owners, owners[numbers[rank][piece.cells :]]):
            raise InputError(f"{pieces.name}: piece {rank}: ghost_owners are not the ghosts' ranks")


def _level_problems(pieces: PieceSet, plans: Sequence[Staged], labels: Array) -> Iterator[str]:
    """The joined sweep has only one level and height for each component, and `acyclic` none."""
    edges = edges_of(pieces.header.face_cells, pieces.joined(plans, "face_flow")).renamed(labels)
    edges = edges.where(edges.tails != edges.heads)
    for name, way in ("levels", edges), ("heights", edges.reversed()):
        by_cell = pieces.joined(plans, name)
        by_component = np.zeros(labels.max() + 1, np.int32)
        by_component[labels] = by_cell
        is_even = np.array_equal(by_component[labels], by_cell)
        if not (is_even and are_longest_paths(by_component, way)):
            yield f"{name} are not the longest paths of face_flow"


def _problems(pieces: PieceSet, sweeps: list[LocalSweep], plans: Sequence[Staged]) -> Iterator[str]:
    is_acyclic = plans[0] is not sweeps[0]
    labels = np.arange(pieces.header.cells) if is_acyclic else pieces.joined(sweeps, "labels")
    yield from _level_problems(pieces, plans, labels)
    ours = []
    theirs = []
    for rank, (piece, sweep, plan) in enumerate(zip(pieces.pieces, sweeps, plans)):
        yield from (f"piece {rank}: {text}" for text in _own_problems(piece, sweep, plan))
        for mine, yours, table in ((0, 1, plan.sends), (1, 0, plan.receives), (2, 2, plan.coupled)):
            stages, others, faces = table.T
            cells = pieces.joiner.numbers["named"][rank][piece.face_cells[faces]]
            own = 0 * stages + rank
            ours.append(np.column_stack([0 * own + mine, own, others, stages, cells]))
            theirs.append(np.column_stack([0 * own + yours, others, own, stages, cells[:, ::-1]]))
    one, other = (rows[np.lexsort(rows.T[3::-1])] for rows in map(np.concatenate, (ours, theirs)))
    if not np.array_equal(one, other):
        yield "what one rank sends is not what the other receives, in that stage and order"
    expected = _coupled_ranks(plans)
    for plan in plans:
        if plan.coupled_ranks is not None and plan.coupled_ranks.tolist() != expected:
            yield "coupled_ranks are not the ranks that the coupled faces tie together"


def _coupled_ranks(plans: Sequence[Staged]) -> list[list[int]]:
    """Pass the lowest rank along the coupled faces until nothing changes."""
    ties = {
        (stage, rank, other)
        for rank, plan in enumerate(plans)
        for stage, other, _ in plan.coupled.tolist()
    }
    lowest = {(stage, rank): rank for stage, rank, _ in ties}
    while behind := [(s, r, o) for s, r, o in ties if lowest[s, o] < lowest[s, r]]:
        for stage, rank, other in behind:
            lowest[stage, rank] = min(lowest[stage, rank], lowest[stage, other])
    return sorted([*key, value] for key, value in lowest.items())


def _order_problems(
    piece: LocalSweeps, sweep: LocalSweep, plan: Staged, labels: Array, stages: Array
) -> Iterator[str]:
    cells = len(labels)
    stored = piece.storage_order
    if stored is not None and not np.array_equal(np.sort(stored), np.arange(cells)):
        yield "/mesh/storage_order does not list each cell once"
    serial = plan.serial_order
    if serial is not None and not np.array_equal(stages[serial], stages[plan.order]):
        yield "serial_order has a cell outside its stage"
    is_own = (piece.face_cells < cells).all(axis=1)
    lagged = sweep.face_flow ^ plan.face_flow
    faces = SweptFaces(piece.face_cells, plan.face_flow * is_own, lagged * is_own)
    levels = np.unique(packed(stages, plan.levels), return_inverse=True)[1]
    repeats = None
    if plan is sweep:
        coupled = np.concatenate([other.coupled[:, 0] for other in piece])
        repeats = Repeats(stages, np.isin(stages, coupled))
    yield from order_problems(plan, faces, labels, levels, repeats)


def _own_problems(piece: LocalSweeps, sweep: LocalSweep, plan: Staged) -> Iterator[str]:
    cells = piece.cells
    pairs = piece.face_cells
    entries = PIECE_SCHEDULE if plan is sweep else PIECE_ACYCLIC
    first = piece[0] if plan is sweep else piece[0].acyclic
    if unlike := arrays_in(plan, entries).keys() ^ arrays_in(first, entries):
        yield f"only some ordinates have {min(unlike)}"
    if not np.array_equal(np.sort(plan.order), np.arange(cells)):
        yield "order does not list each cell once"
    steps = np.argsort(plan.order)
    stages = np.empty(cells, int)
    stages[plan.order] = np.repeat(
        np.arange(len(plan.stage_offsets) - 1), np.diff(plan.stage_offsets)
    )
    if plan is sweep and sweep.labels is not None:
        starts = np.flatnonzero(
            np.diff(sweep.labels[plan.order], prepend=-1, append=-2 if cells else -3)
        )
        if (
            not np.array_equal(starts, sweep.component_offsets)
            or len(starts) != len(np.unique(sweep.labels)) + 1
        ):
            yield "order and component_offsets do not have each component's cells together"
        steps = np.searchsorted(starts, steps, "right")
    cut = pairs[:, 1] >= cells
    rises = np.diff(steps[pairs[~cut]], axis=1)[:, 0]
    flow = plan.face_flow[~cut]
    if ((rises < 0) & (flow & 1 > 0)).any() or ((rises > 0) & (flow & 2 > 0)).any():
        yield "order has a cell before one that is upwind of it"

    yield from _order_problems(piece, sweep, plan, steps - (steps.min() if cells else 0), stages)

    free = np.ones(len(pairs), bool)
    free[plan.coupled[:, 2]] = False
    for bit, name, table in (1, "sends", plan.sends), (2, "receives", plan.receives):
        when, ranks, faces = table.T
        if not np.array_equal(
            np.sort(faces), np.flatnonzero(cut & free & (sweep.face_flow & bit > 0))
        ):
            yield f"{name} are not the edges to and from other ranks"
        late: Array = (
            when < stages[pairs[faces, 0]] if bit == 1 else when >= stages[pairs[faces, 0]]
        )
        if (late & ((plan.face_flow[faces] & bit > 0) | (bit == 1))).any():
            yield f"{name} has a face in the wrong stage"
        if not np.array_equal(ranks, piece.ghost_owners[pairs[faces, 1] - cells]):
            yield f"{name} has a face with the wrong rank"
