"""One table of neighbours that serves every ordinate, in a numbering that suits the cache."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array, UInt32Array, converted, offsets_of
from ...base.cuda.device import Cuda, Resident
from ...base.jit import kernel, prefetch, u32
from ...base.threads import Workers
from .table import MASK_BITS, NeighbourTable, chained_table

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

    ends = face_cells.reshape(-1)
    end_places = np.empty_like(ends)
    degrees = np.zeros(cells, np.int32)
    _place_ends(ends, place_of, end_places, degrees)
    most = int(degrees.max(initial=0))
    width = max(4, most + most % 2)  # few widths, so few kernels to compile
    width = width if width <= MASK_BITS and width * cells < 2**31 else 0
    every = np.arange(cells + 1, dtype=np.int32)
    offsets = every * np.int32(width) if width else offsets_of(degrees, np.int32)
    places = np.repeat(every[:-1], width or degrees)
    entry_ends = np.zeros(len(places), np.uint32)
    workers.split(cells, _fill_entries, end_places, offsets[:-1].copy(), places, entry_ends)
    adjacent = np.count_nonzero(gaps == 1) / max(1, len(gaps)) * len(face_cells)
    in_rows = bool(width and not scattered and adjacent > 0.7 * cells)
    steady = np.zeros(cells + 1, bool)
    if in_rows:
        table = places.reshape(cells, width)
        workers.split(cells, _farthest_first, table, entry_ends.reshape(table.shape))
        steady[1:-1] = (table[1:] == table[:-1] + 1).all(axis=1)
    return Neighbours(cell_at, place_of, offsets, places, entry_ends, width, in_rows, steady)


@kernel
def _place_ends(
    ends: Int32Array, place_of: Int32Array, end_places: Int32Array, degrees: Int32Array
) -> None:
    for face_end in range(len(ends)):
        end_places[face_end] = place = place_of[u32(ends[face_end])]
        degrees[u32(place)] += 1


@kernel
def _fill_entries(
    begin: int,
    end: int,
    end_places: Int32Array,
    cursors: Int32Array,
    places: Int32Array,
    ends: UInt32Array,
) -> None:
    """Each thread reads every face but fills only its own cells, so entries have a fixed order."""
    last = len(end_places) - 1
    for face_end in range(len(end_places)):
        coming = min(max(end_places[min(face_end + 32, last)], begin), end - 1)
        prefetch(places, cursors[coming])
        prefetch(ends, cursors[coming])
        place = end_places[face_end]
        if begin <= place < end:
            entry = u32(cursors[place])
            places[entry] = end_places[face_end ^ 1]
            ends[entry] = face_end
            cursors[place] += 1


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
