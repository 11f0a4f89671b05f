"""A rank's share of the faces that are periodic by rotation."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Int32Array, frozen
from ...mesh.periodic.partners import Partners
from ...mesh.periodic.sectors import Sectors, wall_matrices
from ...mesh.topology.topology import Topology
from ..comm.collectives import Comm
from .ghosts import Halo


class RankSectors(NamedTuple):
    """Each partner is named by its rank, and by its number among that rank's boundary faces."""

    sectors: Sectors | None  # None if this rank has no such faces
    ranks: Int32Array


def rank_sectors(
    comm: Comm, partners: list[Partners], halo: Halo | None, own: Topology | None
) -> RankSectors | None:
    """List this rank's faces of a sector, or return None if no rank has any.

    `own` has the own cells, with their true boundary.
    """
    if not any(each.pairing.motion.turns for each in partners):
        return None
    has_faces = [each.pairing.motion.turns and each.pairs.size > 0 for each in partners]
    is_used = comm.any(np.array(has_faces))
    used = [each for each, flag in zip(partners, is_used) if flag]
    if not used:
        return None
    by_wall = [way for each in used for way in (each.pairs, each.pairs[::-1])]
    walls = np.repeat(np.arange(len(by_wall)), [way.shape[1] for way in by_wall])
    ours, theirs = (_homes(halo, sides) for sides in np.hstack(by_wall))
    is_own = ours[:, 0] == comm.rank

    def numbers(sides: Array) -> Array:
        if own is None:
            return np.empty(0, np.int64)
        return np.searchsorted(own.faces.boundary, own.sides.numbers(sides[:, 1], sides[:, 2]))

    walls = walls[is_own]
    ours = ours[is_own]
    theirs = theirs[is_own]
    faces = np.stack([numbers(ours), comm.ask(theirs[:, 0], theirs, numbers)], axis=1)
    order = np.lexsort((faces[:, 0], walls))
    turns = [each.pairing.motion.matrix for each in used]
    sectors = Sectors(
        matrices=wall_matrices(turns),
        faces=frozen(faces[order].astype(np.int32)),
        walls=frozen(walls[order].astype(np.int32)),
    )
    return RankSectors(sectors if len(order) else None, frozen(theirs[order, 0].astype(np.int32)))


def _homes(halo: Halo | None, sides: Array) -> Array:
    """Return a row for each of these sides of the halo: its rank, its cell there, and its index."""
    if halo is None:
        return np.empty((0, 3), np.int64)
    listed = halo.geometry.topology.sides
    cells = listed.cells[sides]
    columns = halo.ranks[cells], halo.homes[cells], listed.local(sides)
    return np.stack(columns, axis=1).astype(np.int64)
