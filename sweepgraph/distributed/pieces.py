"""One rank's piece of a partitioned mesh, and its components for several ordinates at once."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Int32Array, Int64Array, UInt8Array, offsets_of
from ..base.limits import MAX_INDEX
from ..flow.bits import flow_edges
from .distsync import distsync
from .spread import Layout, SpreadGraph
from .team import Team

_MOST_AT_ONCE = 4  # ordinates, each with its opposite; memory grows with it, and rounds fall


@dataclass(frozen=True)
class Piece:
    """A face belongs to the rank of its first cell alone, so no two can disagree about it."""

    counts: Int64Array  # (ranks,) their numbers of cells
    cell_ids: Int64Array  # (own cells,) global, by place
    face_ranks: Int32Array  # (own faces, 2): the rank of each of its cells
    face_cells: Int32Array  # (own faces, 2): and their places there

    @property
    def at_once(self) -> int:
        return int(np.clip(MAX_INDEX // (16 * self.counts.max()), 1, _MOST_AT_ONCE))


@dataclass(frozen=True)
class PieceComponents:
    """Each array is (ordinates, own cells), and tells of the cell's component."""

    smallest: Int64Array  # its smallest global id
    levels: Array
    heights: Array


def piece_components(team: Team, piece: Piece, flow: UInt8Array) -> PieceComponents:
    """Solve the ordinates' graphs as one disjoint union, so that they share every exchange."""
    layout = Layout(team, offsets_of(piece.counts * len(flow)))
    found = distsync(SpreadGraph(layout, *_edges(layout, piece, flow)))

    smallest, own = np.tile(piece.cell_ids, len(flow)), layout.own()
    members = np.flatnonzero(found.roots != own)
    members = members[np.lexsort((smallest[members], found.roots[members]))]
    roots, first = np.unique(found.roots[members], return_index=True)
    np.minimum.at(smallest, *layout.deliver(roots, smallest[members[first]]))
    arrays: list[Array] = [smallest, found.levels, found.heights]
    for array in arrays:
        array[members] = layout.fetch(array, found.roots[members])
    shape = len(flow), len(piece.cell_ids)
    return PieceComponents(*(array.reshape(shape) for array in arrays))


def _edges(layout: Layout, piece: Piece, flow: UInt8Array) -> tuple[Int64Array, Int64Array]:
    ends, strides = (
        layout.starts[piece.face_ranks] + piece.face_cells,
        piece.counts[piece.face_ranks],
    )
    edges = [flow_edges(ends + row * strides, bits)[1:] for row, bits in enumerate(flow)]
    return np.concatenate([e[0] for e in edges]), np.concatenate([e[1] for e in edges])
