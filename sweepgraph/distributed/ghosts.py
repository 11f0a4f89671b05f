"""From each rank's own cells to its piece: finding the faces between ranks."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, Int64Array
from ..base.errors import InputError
from ..base.threads import Workers
from ..mesh.geometry.geometry import Geometry, measure
from ..mesh.topology.connectivity import Cells, join_cells
from ..mesh.topology.matching import corner_sets, row_numbers
from ..mesh.topology.topology import Topology, connect
from .pieces import Piece
from .team import Team


@dataclass(frozen=True)
class Parcel:
    """Cells with all that another rank needs to know of them."""

    cells: Cells
    points: FloatArray
    node_ids: Int64Array
    cell_ids: Int64Array
    homes: Int32Array  # each cell's place on its own rank, in an order that suits the cache

    def take(self, chosen: Array) -> "Parcel":
        cells = self.cells.take(chosen)
        used, nodes = np.unique(cells.nodes, return_inverse=True)
        nodes_used = replace(cells, nodes=nodes), self.points[used], self.node_ids[used]
        return Parcel(*nodes_used, self.cell_ids[chosen], self.homes[chosen])


def piece_of(
    team: Team, own: Parcel | None, workers: Workers
) -> tuple[Piece, Geometry | None, Array]:
    """Return the piece, the own cells with a layer of ghosts, and which of its faces are ours."""
    cell_ids = own.cell_ids[np.argsort(own.homes)] if own else np.empty(0, np.int64)
    counts, planar = team.share(np.array([len(cell_ids)])), _is_planar(team, own)
    arrived = np.sort(team.route(cell_ids % team.size, cell_ids))
    if len(repeats := arrived[1:][arrived[1:] == arrived[:-1]]):
        raise InputError(f"cell id {repeats[0]} is given twice: pass each rank's own cells only")

    cells, ranks = _touching(team, own, workers)
    wanted = [np.unique(cells[ranks == rank]) for rank in range(team.size)]
    parcels = team.swap([own.take(chosen) if own and len(chosen) else None for chosen in wanted])
    if own is None:
        none = np.empty((0, 2), np.int32)
        return Piece(counts, cell_ids, none, none), None, np.empty(0, int)
    parcels[team.rank] = own
    cell_ranks = np.repeat(np.arange(team.size), [len(p.cells) if p else 0 for p in parcels])
    joined = _joined([parcel for parcel in parcels if parcel])
    order = np.argsort(joined.cell_ids)  # so that the first cell of a face is the same everywhere
    topology = _connected(joined.cells.take(order), joined.node_ids, workers)
    face_ranks = cell_ranks[order].astype(np.int32)[topology.faces.cells]
    ours = np.flatnonzero(face_ranks[:, 0] == team.rank)
    piece = Piece(
        counts, cell_ids, face_ranks[ours], joined.homes[order][topology.faces.cells[ours]]
    )
    return piece, measure(joined.points, topology, planar, workers), ours


def _is_planar(team: Team, own: Parcel | None) -> bool:
    rows = [[own.cells.dimension, own.points[:, 2].min(), own.points[:, 2].max()]] if own else []
    extents = team.share(np.array(rows, np.float64).reshape(-1, 3))
    if len(set(extents[:, 0])) != 1:
        raise InputError("the ranks must have cells between them, all of one dimension")
    return bool(extents[0, 0] == 2 and np.ptp(extents[:, 1:]) == 0)


def _connected(cells: Cells, node_ids: Int64Array, workers: Workers) -> Topology:
    compact = np.unique(node_ids, return_inverse=True)[1].astype(np.int32)
    return connect(replace(cells, nodes=cells.nodes.astype(np.int32)), compact, (), workers)


def _touching(team: Team, own: Parcel | None, workers: Workers) -> tuple[Array, Array]:
    """Return cells, each with a rank that it shares a face with.

    An unmatched side goes to the rank that its smallest node names, and meets its mate there.
    """
    rings, cells = np.empty((0, 1), np.int64), np.empty(0, np.int32)
    if own:
        topology = _connected(own.cells, own.node_ids, workers)
        rings = own.node_ids[topology.sides.rings(topology.faces.boundary)]
        cells = topology.sides.cells[topology.faces.boundary]
    width = team.share(np.array([rings.shape[1]])).max()
    keys = corner_sets(np.pad(rings, ((0, 0), (0, width - rings.shape[1])), "edge"))

    def other_rank(sides: Array) -> Array:
        face = row_numbers(sides[:, :-1])
        sharing = np.bincount(face)[face]
        if (sharing > 2).any():
            raise InputError(f"a face at node {sides[sharing.argmax(), 0]} has over two cells")
        both = np.bincount(face, sides[:, -1])[face].astype(np.int64)
        return np.where(sharing == 2, both - sides[:, -1], -1)

    questions = np.column_stack([keys, np.full(len(keys), team.rank)])
    return cells, team.ask(keys[:, 0] % team.size, questions, other_rank)


def _joined(parcels: list[Parcel]) -> Parcel:
    firsts = np.cumsum([0, *(len(parcel.points) for parcel in parcels)]).tolist()
    cells = [replace(p.cells, nodes=p.cells.nodes + first) for p, first in zip(parcels, firsts)]
    names = "points", "node_ids", "cell_ids", "homes"
    return Parcel(
        join_cells(cells), *(np.concatenate([getattr(p, n) for p in parcels]) for n in names)
    )
