"""One table of neighbours that serves every ordinate, in a numbering that suits the cache."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    Int32Array,
    Int64Array,
    UInt32Array,
    converted,
    frozen,
    offsets_of,
)
from ...runtime.cuda.device import Cuda, Resident
from ...runtime.jit import kernel, prefetch, u32
from ...runtime.threads import Workers
from .table import MASK_BITS, NeighbourTable, chained_table

_BLOCK_BITS = 13  # the entries of so many places are filled together
_NEAR = 8_192  # cells this close in number share the second-level cache


@dataclass(frozen=True, eq=False)
class Neighbours:
    """An entry for each neighbour of each cell. A cell's *place* is its number in this table.

    If no cell has more than `MASK_BITS` neighbours, all get `width` entries, and spare ones lead
    back to the cell.
    """

    cell_at: Int32Array  # (cells,) by place
    place_of: Int32Array  # (cells,) by cell
    offsets: Int32Array  # (cells + 1,) by place, into the entries
    places: Int32Array  # (entries,) the neighbour
    ends: UInt32Array  # (entries,) twice the face, plus 1 in its second cell
    width: int  # 0 if the cells have different numbers of entries
    in_rows: bool  # most cells are next to the following one, as in a structured mesh
    steady: BoolArray  # (cells + 1,) in rows: each neighbour follows that of the cell before
    resident: "Resident[Neighbours]" = field(default_factory=Resident)

    def __len__(self) -> int:
        return len(self.cell_at)

    @cached_property
    def table(self) -> NeighbourTable:
        if not self.width:
            return chained_table(self.offsets, self.places, self.ends, self.steady)
        none = self.places[:0]
        return NeighbourTable(
            self.places, self.ends, self.steady, none, none, (0,) * self.width, ()
        )

    def on(self, device: Cuda) -> "Neighbours":
        """Return the table with its arrays on a device, to which they go up only once."""
        return self.resident.on(device, lambda: converted(self, device.put))


@dataclass(eq=False)
class Adjacency:
    """Which cells the faces join. All geometries of one topology share it, and so its table."""

    cells: int
    face_cells: Int32Array  # (faces, 2)
    _table: Neighbours | None = None

    def __reduce__(self) -> tuple:
        return Adjacency, (self.cells, self.face_cells)

    @cached_property
    def counting(self) -> Int32Array:
        """0, 1, … cells: the offsets of the components of every schedule without cycles."""
        return frozen(np.arange(self.cells + 1, dtype=np.int32))

    def neighbours(self, local_order: Callable[[Workers], Array], workers: Workers) -> Neighbours:
        if self._table is None:
            self._table = list_neighbours(self.cells, self.face_cells, local_order, workers)
        return self._table


def list_neighbours(
    cells: int, face_cells: Int32Array, local_order: Callable[[Workers], Array], workers: Workers
) -> Neighbours:
    """Make the table of each cell's neighbours.

    `local_order` is asked for a better numbering, unless the cells' own is local already.
    """
    drawn = np.random.default_rng(0).random(min(len(face_cells), 4_096)) * len(face_cells)
    gaps = np.ptp(face_cells[drawn.astype(int)], axis=1)
    scattered = np.count_nonzero(gaps > _NEAR) > 0.4 * len(gaps)
    cell_at = np.array(local_order(workers) if scattered else np.arange(cells), np.int32)
    place_of = np.empty(cells, np.int32)
    place_of[cell_at] = np.arange(cells, dtype=np.int32)

    end_places, by_block, blocks = _ends_by_block(face_cells.reshape(-1), place_of, workers)
    degrees = np.zeros(cells, np.int32)
    _count_degrees(end_places, degrees)
    most = int(degrees.max(initial=0))
    width = max(4, most + most % 2)  # few widths, so few kernels to compile
    width = width if width <= MASK_BITS and width * cells < 2**31 else 0
    every = np.arange(cells + 1, dtype=np.int32)
    offsets = every * np.int32(width) if width else offsets_of(degrees, np.int32)
    places = np.empty(offsets[-1], np.int32)
    entry_ends = np.empty(len(places), np.uint32)
    cursors = offsets[:-1].copy()

    def fill(first: int, last: int) -> None:
        own = by_block[blocks[first] : blocks[last]]
        _fill_entries(own, end_places, cursors, places, entry_ends)
        _fill_spares(
            first << _BLOCK_BITS, last << _BLOCK_BITS, cursors, offsets, places, entry_ends
        )

    workers.between(np.linspace(0, len(blocks) - 1, workers.shares(cells) + 1), fill)
    adjacent = np.count_nonzero(gaps == 1) / max(1, len(gaps)) * len(face_cells)
    in_rows = bool(width and not scattered and adjacent > 0.7 * cells)
    steady = np.zeros(cells + 1, bool)
    if in_rows:
        table = places.reshape(cells, width)
        workers.split(cells, _farthest_first, table, entry_ends.reshape(table.shape))
        steady[1:-1] = (table[1:] == table[:-1] + 1).all(axis=1)
    return Neighbours(cell_at, place_of, offsets, places, entry_ends, width, in_rows, steady)


def _ends_by_block(
    ends: Int32Array, place_of: Int32Array, workers: Workers
) -> tuple[Int32Array, UInt32Array, Array]:
    """Return each face end's place, the ends in a stable order by block, and the blocks' offsets.

    A thread then fills its own blocks, within the cache, and the entries have a fixed order.
    """
    bounds = np.linspace(0, len(ends), workers.shares(len(ends)) + 1).astype(int)
    shares = range(len(bounds) - 1)
    end_places = np.empty_like(ends)
    counts = np.zeros((len(shares), (len(place_of) >> _BLOCK_BITS) + 1), np.int64)
    workers.map(
        lambda i: _place_ends(*bounds[i : i + 2], ends, place_of, end_places, counts[i]), shares
    )
    starts = offsets_of(counts.T.ravel())
    cursors = starts[:-1].reshape(-1, len(shares)).T.copy()
    by_block = np.empty(len(ends), np.uint32)
    workers.map(lambda i: _deal_ends(*bounds[i : i + 2], end_places, cursors[i], by_block), shares)
    return end_places, by_block, starts[:: len(shares)]


@kernel
def _place_ends(
    begin: int,
    end: int,
    ends: Int32Array,
    place_of: Int32Array,
    end_places: Int32Array,
    counts: Int64Array,
) -> None:
    for face_end in range(u32(begin), u32(end)):
        end_places[face_end] = place_of[u32(ends[face_end])]
    for face_end in range(u32(begin), u32(end)):
        counts[u32(end_places[face_end] >> _BLOCK_BITS)] += 1


@kernel
def _deal_ends(
    begin: int, end: int, end_places: Int32Array, cursors: Int64Array, by_block: UInt32Array
) -> None:
    for face_end in range(u32(begin), u32(end)):
        block = u32(end_places[face_end] >> _BLOCK_BITS)
        prefetch(by_block, cursors[block] + 32)
        by_block[u32(cursors[block])] = face_end
        cursors[block] += 1


@kernel
def _count_degrees(end_places: Int32Array, degrees: Int32Array) -> None:
    for place in end_places:
        degrees[u32(place)] += 1


@kernel
def _fill_entries(
    face_ends: UInt32Array,
    end_places: Int32Array,
    cursors: Int32Array,
    places: Int32Array,
    ends: UInt32Array,
) -> None:
    last = len(face_ends) - 1
    for turn in range(len(face_ends)):
        prefetch(end_places, face_ends[u32(min(turn + 64, last))])
        face_end = face_ends[turn]
        place = u32(end_places[face_end])
        entry = u32(cursors[place])
        places[entry] = end_places[u32(face_end ^ 1)]
        ends[entry] = face_end
        cursors[place] += 1


@kernel
def _fill_spares(
    begin: int,
    end: int,
    cursors: Int32Array,
    offsets: Int32Array,
    places: Int32Array,
    ends: UInt32Array,
) -> None:
    for place in range(begin, min(end, len(cursors))):
        for entry in range(cursors[place], offsets[place + 1]):
            places[entry] = place
            ends[entry] = 0


@kernel
def _farthest_first(begin: int, end: int, table: Int32Array, ends: UInt32Array) -> None:
    """A depth-first search then finishes a structured mesh row by row, not across the rows."""
    for place in range(begin, end):
        others, faces = table[place], ends[place]
        for entry in range(1, len(others)):
            other, face_end = others[entry], faces[entry]
            while entry and abs(others[entry - 1] - place) < abs(other - place):
                others[entry], faces[entry] = others[entry - 1], faces[entry - 1]
                entry -= 1
            others[entry] = other
            faces[entry] = face_end


def banded_order(adjacency: Adjacency) -> Int32Array:
    """Return an order in which neighbours are mostly close, for cells that have no centres."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if not adjacency.cells:
        return np.empty(0, np.int32)
    pairs = adjacency.face_cells
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(adjacency.cells,) * 2)
    return reverse_cuthill_mckee(links.tocsr())
