"""Numbering the components by (level, smallest cell id), as a serial build does.

Each rank keeps a range of the ids. Every ordinate's levels go there along the same paths, and come
back as labels, so nothing is sorted again.
"""

import numpy as np

from ...base.arrays import Array, Int32Array, Int64Array, offsets_of
from ...runtime.jit import kernel, u32
from ...schedule.cpu.numbering import level_counts
from ..comm.collectives import Comm
from ..comm.id_ranges import id_ranges
from .fragments import ComponentFragments


class GlobalNumbering:
    """The paths by which the cells' levels go to the ranks that keep their ids."""

    def __init__(self, comm: Comm, cell_ids: Int64Array) -> None:
        self.comm = comm
        self.cell_ids = cell_ids
        self.leaving: slice | Array = slice(None)
        self.returning: slice | Array = slice(None)
        if (np.diff(cell_ids) < 0).any():
            self.leaving = np.argsort(cell_ids)
            self.returning = np.argsort(self.leaving)
        self.counts = id_ranges(comm, cell_ids[self.leaving])
        kept, self.arrivals = comm.exchange(cell_ids[self.leaving], self.counts)
        self.by_id = np.argsort(kept, kind="stable").astype(np.int32)
        self.dtype = np.int32 if comm.sum(len(cell_ids)) < 2**31 else np.int64

    def __call__(
        self, levels: Int32Array, depth: int, fragments: ComponentFragments | None
    ) -> Array:
        """`depth` is the number of levels. `fragments` is None if no rank has any."""
        comm = self.comm
        if fragments:  # only the smallest cell of a component is counted
            follows = self.cell_ids[fragments.cells] != fragments.least(comm, self.cell_ids)
            levels = levels.copy()
            levels[fragments.cells[follows]] = depth
        kept = comm.exchange(levels[self.leaving], self.counts)[0]
        before, total = comm.sum_below_and_all(level_counts(kept, depth + 1).astype(np.int64))
        labels = kept.astype(self.dtype, copy=False)
        _deal(labels, self.by_id, offsets_of(total)[:-1] + before)
        labels = comm.exchange(labels, self.arrivals)[0][self.returning]
        if fragments:  # the others have got the highest labels
            labels[fragments.cells] = fragments.least(comm, labels)
        return labels


@kernel
def _deal(labels: Array, by_id: Int32Array, cursors: Int64Array) -> None:
    """Turn each level into the next free label of that level."""
    for cell in by_id:
        level = u32(labels[u32(cell)])
        labels[u32(cell)] = cursors[level]
        cursors[level] += 1
