"""Packing a solver's matrices, an ordinate at a time, into the tasks that the kernels sweep."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from ..base.arrays import Array, Int32Array, Int64Array, as_finite, ranges
from ..base.errors import InputError, counted, naming
from ..base.limits import MAX_CELL_UNKNOWNS, MAX_INDEX, check_limit
from ..matrices.blocks import Blocks, CellOrder, blocks_of
from ..matrices.factors import split
from ..matrices.inputs import (
    CellDofs,
    MatrixLike,
    Sparse,
    Unknowns,
    as_sparse,
    checked_rows,
    checked_unknowns,
)
from ..runtime.cuda.device import to_host
from ..runtime.jit import kernel, u32
from ..schedule.local.sweep import Staged
from ..schedule.local.sweeps import LocalSweeps
from ..store.sweeps import Sweeps
from .kernels import END_TASK, FIRST_SLOT, FIRST_TASK, StoredCells, Tasks

BlockRow = MatrixLike | Mapping[int, MatrixLike]


class FieldLayout:
    """The unknowns, and the order in which the fields are stored.

    On a rank, the columns go on through the ghosts, and then through the partners of a sector.
    """

    def __init__(self, sweeps: Sweeps | LocalSweeps, cell_dofs: CellDofs) -> None:
        self.cells = cells = sweeps.cells
        named = cells
        partners = 0
        if isinstance(sweeps, LocalSweeps):
            named += len(sweeps.ghost_ids)
            partners = len(sweeps.rotations.faces) if sweeps.rotations else 0
        self.columns = columns = checked_unknowns(cell_dofs, None, named + partners)
        if columns.cells not in (named, named + partners):
            ghosts = " and ghosts" * (named > cells)
            raise InputError(
                f"cell_dofs lists {columns.cells:,} cells, not {named:,} cells{ghosts}"
            )
        self.size = int(columns.offsets[cells])
        self.least_width = int(columns.offsets[named])
        self.width = len(columns.dofs)
        self.unknowns = Unknowns(columns.offsets[: cells + 1], columns.dofs[: self.size])
        if self.unknowns.dofs.max(initial=-1) >= self.size:
            raise InputError("cell_dofs must number the unknowns of the rank's own cells first")
        self.largest = int(np.diff(columns.offsets).max(initial=1))
        check_limit(self.largest, MAX_CELL_UNKNOWNS, "unknowns of a cell")
        stored = sweeps.storage_order
        self.cell_at = (
            np.arange(cells, dtype=np.int32) if stored is None else to_host(stored).copy()
        )
        self.place_of = np.argsort(self.cell_at).astype(np.int32)
        self.stored = self.blocks(self.cell_at)

    def blocks(self, order: Int32Array) -> Blocks:
        return blocks_of(CellOrder(order, None), self.unknowns, MAX_CELL_UNKNOWNS)

    def unknowns_of(self, cells: Array) -> Int32Array:
        """Return the unknowns of these cells in turn."""
        offsets, dofs = self.columns
        return dofs[ranges(offsets[cells], offsets[cells + 1] - offsets[cells])]

    def cells_with(self, mass: MatrixLike | None) -> StoredCells:
        given = np.ones(self.size) if mass is None else mass
        if not issparse(given) and np.ndim(given) < 2:
            diagonal = as_finite(given, "mass").ravel()
            offsets = np.arange(len(diagonal) + 1)
            given = csr_array((diagonal, offsets[:-1], offsets), (len(diagonal),) * 2)
        with naming("mass"):
            rows = self.checked_block(given, self.size)
            others, dense, against = split(*_side_by_side([rows], self.stored))
            if len(others.values) or against.entries:
                raise InputError("it has entries between cells: put those into the matrices")
        return StoredCells(self.stored.offsets, self.stored.dense_offsets, dense)

    def checked_block(self, matrix: MatrixLike, least_width: int) -> csr_array:
        """Return a real block that has all the columns."""
        rows = checked_rows(matrix)
        if rows.dtype.kind == "c":
            raise InputError("sweep_system does not support complex matrices: use sweep_operator")
        if rows.shape[0] != self.size or not least_width <= rows.shape[1] <= self.width:
            ghosts = ", with columns for the ghosts" * (least_width > self.size)
            raise InputError(
                f"the shape is {rows.shape}, not {(self.size, least_width)}{ghosts}: "
                f"cell_dofs says which unknowns each of the {self.cells:,} cells has"
            )
        return csr_array((rows.data, rows.indices, rows.indptr), (self.size, self.width))


def _side_by_side(parts: list[csr_array], blocks: Blocks) -> tuple[Sparse, Blocks]:
    """Join a row of blocks. A column past the own unknowns has its number for its position."""
    width = sum(part.shape[1] for part in parts)
    check_limit(width, MAX_INDEX, "columns in a row of blocks")
    parts = [part for part in parts if part.shape[1]] or parts[:1]
    whole = parts[0] if len(parts) == 1 else hstack(parts, format="csr")
    beyond = np.arange(len(blocks.dofs), width, dtype=np.int32)
    return as_sparse(whole), blocks._replace(positions=np.concatenate([blocks.positions, beyond]))


class Reads(NamedTuple):
    """The entries that read a shared slot: all but those of their ordinate's earlier rows."""

    entries: Array
    readers: Array  # the ordinate that has each entry,
    stages: Array  # and the stage of its row
    ordinates: Array  # that are read; -1 for an inflow
    columns: Array  # or the row of the inflow


class Packed(NamedTuple):
    """The tasks, whose shared slots have yet to be dealt."""

    tasks: Tasks
    runs: list[Int64Array]  # by ordinate, with a run for each stage
    own_slots: Int64Array  # by ordinate: how many it needs
    reads: Reads


def pack_tasks(
    sweeps: Sweeps | LocalSweeps,
    matrices: Iterable[BlockRow],
    layout: FieldLayout,
    inflows: Int32Array,
) -> Packed:
    """`inflows` has the unknown that each row of an inflow enters."""
    if issparse(matrices) or isinstance(matrices, Mapping) or not isinstance(matrices, Iterable):
        raise InputError("matrices yields a row of blocks for each ordinate, as a generator does")
    reals = "blocks", "values"
    tasks = Tasks(*(np.empty(0, float if name in reals else np.int32) for name in Tasks._fields))
    runs, own_slots, reads = [], [], []
    ends = inflows, np.arange(len(inflows))
    entering = csr_array((np.full(len(inflows), -1.0), ends), (layout.size, len(inflows)))
    for ordinate, row in enumerate(matrices):
        if ordinate == len(sweeps):
            raise InputError(f"there are more rows of blocks than the {len(sweeps):,} ordinates")
        by_ordinate = _checked_row(row, ordinate, len(sweeps), layout)
        order, stage_offsets = _order_of(sweeps, ordinate)
        blocks = layout.blocks(order)
        others, dense, _ = split(*_side_by_side([*by_ordinate.values(), entering], blocks), True)
        slots, readers, free = np.zeros((3, layout.size), np.int32)
        own_slots.append(_deal_own_slots(blocks.offsets, others, readers, free, slots))

        first_rows = blocks.offsets[stage_offsets]
        first_entries = others.offsets[first_rows]
        entries = np.flatnonzero(others.columns < 0)
        stages = np.searchsorted(first_entries, entries, "right").astype(np.int32) - 1
        read = _decoded(~others.columns[entries], [*by_ordinate], blocks, layout)
        entries += len(tasks.values)
        reads.append(Reads(entries, np.full_like(stages, ordinate), stages, *read))

        firsts = np.column_stack(
            [
                stage_offsets + np.int64(len(tasks.places)),
                first_rows + np.int64(len(tasks.counts)),
                first_entries + np.int64(len(tasks.values)),
                blocks.dense_offsets[stage_offsets] + len(tasks.blocks),
            ]
        )
        runs.append(_runs_of(ordinate, firsts))
        own = Tasks(
            places=layout.place_of[order],
            blocks=dense,
            counts=np.diff(others.offsets),
            slots=slots,
            exports=np.full_like(slots, -1),
            columns=others.columns,
            values=others.values,
        )
        _extend(tasks, own)
    if len(runs) < len(sweeps):
        rows = counted(len(runs), "row")
        raise InputError(f"matrices yields {rows} of blocks, for {len(sweeps):,} ordinates")
    return Packed(tasks, runs, np.array(own_slots), Reads(*map(np.concatenate, zip(*reads))))


def _checked_row(
    row: BlockRow, ordinate: int, count: int, layout: FieldLayout
) -> dict[int, csr_array]:
    """Return the blocks by the ordinate that each reads. The row's own comes first."""
    found = {ordinate: csr_array((layout.size, layout.width))}
    blocks = row if isinstance(row, Mapping) else {ordinate: row}
    for other, block in blocks.items():
        if not (isinstance(other, int | np.integer) and 0 <= other < count):
            raise InputError(
                f"row {ordinate} has a block {other!r}, but the ordinates are 0 to {count - 1}"
            )
        with naming(f"the block A[{ordinate}][{other}]"):
            least_width = layout.least_width if other == ordinate else layout.size
            found[int(other)] = layout.checked_block(block, least_width)
    return found


def _order_of(sweeps: Sweeps | LocalSweeps, ordinate: int) -> tuple[Int32Array, Int32Array]:
    """Return the best order of the cells that there is, and where each stage starts in it."""
    sweep = sweeps[ordinate]
    plan = sweep.acyclic or sweep
    order = to_host(plan.order if plan.serial_order is None else plan.serial_order)
    return order, plan.stage_offsets if isinstance(plan, Staged) else np.array([0, len(order)])


def _decoded(
    positions: Int32Array, ordinates: list[int], blocks: Blocks, layout: FieldLayout
) -> tuple[Int32Array, Int32Array]:
    """Return the ordinates and columns of positions in a row of blocks. The inflow's is last."""
    parts = np.minimum(positions // max(1, layout.width), len(ordinates))
    columns = (positions - parts * layout.width).astype(np.int32)
    is_own = positions < layout.size
    columns[is_own] = blocks.dofs[positions[is_own]]
    return np.array([*ordinates, -1], np.int32)[parts], columns


def _runs_of(ordinate: int, firsts: Int64Array) -> Int64Array:
    """`firsts` has the first task, row, entry and value of each stage, and then their ends."""
    runs = np.full((len(firsts) - 1, FIRST_SLOT + 1), ordinate, np.int64)
    runs[:, FIRST_TASK] = firsts[:-1, 0]
    runs[:, END_TASK] = firsts[1:, 0]
    runs[:, END_TASK + 1 : FIRST_SLOT] = firsts[:-1, 1:]
    return runs


def _extend(tasks: Tasks, more: Tasks) -> None:
    """The arrays grow in place, so that no second copy of them is ever held."""
    for name in Tasks._fields:
        array = getattr(tasks, name)
        added = getattr(more, name)
        before = len(array)
        array.resize(before + len(added), refcheck=False)
        array[before:] = added


@kernel
def _deal_own_slots(
    offsets: Int32Array, others: Sparse, readers: Int32Array, free: Int32Array, slots: Int32Array
) -> int:
    """Give each row a slot until its last reader, and return how many slots that takes.

    The columns of earlier rows become their slots, and all others their complements. A task reads
    all that it needs before it writes, so it may take a slot that it has just freed.
    """
    columns = others.columns
    for task in range(len(offsets) - 1):
        begin, end = offsets[task], offsets[task + 1]
        for entry in range(u32(others.offsets[begin]), u32(others.offsets[end])):
            if columns[entry] < begin:
                readers[u32(columns[entry])] += 1
    taken = spare = 0
    for task in range(len(offsets) - 1):
        begin, end = offsets[task], offsets[task + 1]
        for entry in range(u32(others.offsets[begin]), u32(others.offsets[end])):
            row = columns[entry]
            if row >= begin:
                columns[entry] = ~row
                continue
            columns[entry] = slots[row]
            readers[row] -= 1
            if not readers[row]:
                free[spare] = slots[row]
                spare += 1
        for row in range(begin, end):
            if spare:
                spare -= 1
                slots[row] = free[spare]
            else:
                slots[row] = taken
                taken += 1
        for row in range(begin, end):
            if not readers[row]:
                free[spare] = slots[row]
                spare += 1
    return taken
