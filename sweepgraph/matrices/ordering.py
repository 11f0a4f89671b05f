"""Orders of the cells that come from a matrix's own entries."""

import numpy as np
from scipy.sparse import csr_array

from ..base.arrays import Array, offsets_of, owners, ranges
from ..pipeline.settings import settings_of
from .blocks import Blocks, CellOrder, order_of, sparse_blocks
from .dependencies import sweep_of_matrix
from .inputs import Sparse, Unknowns, as_sparse


def own_order(rows: Sparse, unknowns: Unknowns, tolerance: float) -> CellOrder:
    """Order the cells by the entries that are above this share of their row's largest."""
    settings = settings_of({"device": "cpu", "dag": False})
    return order_of(sweep_of_matrix(rows, unknowns, settings, tolerance), unknowns)


def large_cycles(order: CellOrder, blocks: Blocks) -> Array:
    """Return the blocks that have several cells, and are too large to invert."""
    if order.offsets is None:
        return np.empty(0, np.int64)
    large = sparse_blocks(blocks)
    return large[np.diff(order.offsets)[large] > 1]


def split_cycles(
    order: CellOrder, chosen: Array, rows: Sparse, unknowns: Unknowns, tolerance: float
) -> CellOrder:
    """Split these blocks into the components that the matrix has within them.

    A face rule may give edges that a solver lacks, and so cycles far larger than its own.
    """
    assert order.offsets is not None
    sizes = np.diff(order.offsets)[chosen]
    places = ranges(order.offsets[chosen], sizes)
    cells = order.cells[places]
    counts = np.diff(unknowns.offsets)[cells]
    dofs = unknowns.dofs[ranges(unknowns.offsets[cells], counts)]
    whole = csr_array(rows[::-1], shape=(len(unknowns.dofs),) * 2)
    renumbered = Unknowns(offsets_of(counts, np.int32), np.arange(len(dofs), dtype=np.int32))
    within = own_order(as_sparse(whole[dofs][:, dofs]), renumbered, tolerance)

    parts = np.arange(len(cells)) if within.offsets is None else owners(within.offsets)
    by_block = np.argsort(owners(offsets_of(sizes))[within.cells], kind="stable")
    reordered = order.cells.copy()
    reordered[places] = cells[within.cells[by_block]]
    is_start = np.zeros(len(reordered) + 1, bool)
    is_start[order.offsets] = True
    is_start[places[np.diff(parts[by_block], prepend=-1) != 0]] = True
    return CellOrder(reordered, np.flatnonzero(is_start))
