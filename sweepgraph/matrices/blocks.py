"""The blocks of a sweep: which unknowns are solved together, and in what order.

An unknown's *position* is its number in that order. A block's positions are consecutive.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, Int64Array, offsets_of, ranges
from ..base.errors import InputError
from ..runtime.cuda.device import to_host
from ..schedule.results import Acyclic, Sweep
from .inputs import Unknowns

MOST_DENSE = 64  # unknowns of a cycle that is inverted; a larger one goes to SuperLU


class Blocks(NamedTuple):
    """The unknowns in the order of a sweep."""

    dofs: Int32Array  # by position
    positions: Int32Array  # by unknown
    offsets: Int32Array  # by block, into the positions
    dense_offsets: Int64Array  # by block, into the entries of the inverses; a sparse one has none


class CellOrder(NamedTuple):
    """The cells in the order of a sweep, and which of them are solved together."""

    cells: Int32Array
    offsets: Array | None  # by block, into `cells`. None if each cell is a block.


def order_of(sweep: Sweep | Acyclic, unknowns: Unknowns) -> CellOrder:
    """A block is a component of a `Sweep`, or a cell of an `Acyclic`."""
    cells = to_host(sweep.order if sweep.serial_order is None else sweep.serial_order)
    if len(cells) != unknowns.cells:
        raise InputError(
            f"the sweep has {len(cells):,} cells, but the matrix has {unknowns.cells:,} by "
            "cell_dofs: say there which unknowns are each cell's"
        )
    if isinstance(sweep, Acyclic) or not sweep.has_cycles:
        return CellOrder(cells, None)
    labels = to_host(sweep.labels).take(cells)
    return CellOrder(cells, np.flatnonzero(np.diff(labels, prepend=-1, append=-1)))


def blocks_of(cell_order: CellOrder, unknowns: Unknowns, most_dense: int = MOST_DENSE) -> Blocks:
    order = cell_order.cells
    counts = np.diff(unknowns.offsets)
    if (counts == 1).all():
        dofs = unknowns.dofs.take(order)
    else:
        counts = counts.take(order)
        dofs = unknowns.dofs.take(ranges(unknowns.offsets.take(order), counts))
    positions = np.full(len(unknowns.dofs), -1, np.int32)
    positions[dofs] = np.arange(len(dofs), dtype=np.int32)
    if len(dofs) != len(positions) or positions.min(initial=0) < 0:
        raise InputError("the sweep's order does not list each cell once")
    offsets = offsets_of(counts, np.int32)
    if cell_order.offsets is not None:
        offsets = offsets[cell_order.offsets]
    sizes = np.diff(offsets).astype(np.int64)
    return Blocks(dofs, positions, offsets, offsets_of(sizes * sizes * (sizes <= most_dense)))


def sparse_blocks(blocks: Blocks) -> Array:
    """Return the blocks that are too large to invert."""
    return np.flatnonzero(np.diff(blocks.offsets) > MOST_DENSE)
