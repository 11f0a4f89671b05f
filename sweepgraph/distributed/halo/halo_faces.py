"""The faces that a rank decides in its halo, and the seams that are left there."""

import numpy as np

from ...base.arrays import Array, BoolArray, Int64Array
from ...base.threads import Workers
from ...mesh.checks.seams import find_seams
from ...mesh.geometry.outlines import Outlines, outlines_of
from ...mesh.geometry.tiling import find_tiles
from ...mesh.joining import with_tiles
from ...mesh.periodic.gluing import join_periodic_tiles, unpaired_faces
from ...mesh.periodic.partners import Partners
from .ghosts import Halo, OwnMesh

# What is told of each of a face's two sides: its cell's rank, number there and id, its index,
# and whether the face is periodic.
RANK, CELL, ID, SIDE, GLUED = range(5)


class HaloFaces:
    """A halo whose own coarse sides have been joined with the fine ones on them."""

    def __init__(self, halo: Halo, rank: int, partners: list[Partners], workers: Workers) -> None:
        self.halo = halo
        self.own = halo.ranks == rank
        self.workers = workers
        self.geometry = halo.geometry
        topology = halo.geometry.topology
        self.outlines: Outlines | None = None
        if len(loose := topology.faces.boundary):
            self.outlines = outlines_of(halo.geometry, workers)
            self.near = under, over = self.outlines.near_pairs(workers)
            ours = self.own[topology.sides.cells[loose[under]]]
            tiles = find_tiles(halo.geometry, self.outlines, under[ours], over[ours], workers)
            self.geometry = with_tiles(halo.geometry, loose[tiles[0]], loose[tiles[1]], workers)
        self.partners = partners
        self.geometry, self.has_joined = join_periodic_tiles(
            self.geometry, partners, workers, self.own
        )

    def decided(self) -> Array:
        faces = self.geometry.topology.faces
        first, second = self.own[faces.cells.T]
        is_decided = faces.is_hanging | (first & ~second)
        glued = self.geometry.topology.periodic_faces
        is_decided[glued] |= first[glued]
        return np.flatnonzero(is_decided)

    def sides(self, faces: Array) -> Int64Array:
        """Return (faces, 2, 5): `RANK`, `CELL`, `ID`, `SIDE` and `GLUED` of both sides."""
        halo = self.halo
        topology = self.geometry.topology
        cells = topology.faces.cells[faces]
        columns = halo.ranks[cells], halo.homes[cells], halo.cell_ids[cells]
        is_glued = np.repeat(np.isin(faces, topology.periodic_faces)[:, None], 2, axis=1)
        return np.stack([*columns, topology.face_local[faces], is_glued], axis=2)

    def _own_and_open(self, own: OwnMesh, joined: Array) -> BoolArray:
        """Flag the loose sides that are this rank's, but for those that a rank has `joined`."""
        sides = self.halo.geometry.topology.sides
        loose = self.halo.geometry.topology.faces.boundary
        ours = self.own[sides.cells[loose]]
        homes = self.halo.homes[sides.cells[loose[ours]]]
        at_home = own.geometry.topology.sides.numbers(homes, sides.local(loose[ours]))
        ours[ours] = ~np.isin(at_home, joined)
        return ours

    def unpaired(self, own: OwnMesh, joined: Array) -> int:
        """Count the own open sides that are of periodic walls."""
        is_unpaired = unpaired_faces(self.halo.geometry, self.partners, self.workers)
        return int(np.count_nonzero(is_unpaired & self._own_and_open(own, joined)))

    def seams(self, own: OwnMesh, joined: Array) -> int:
        """Count the own open sides that lie on another."""
        if self.outlines is None:
            return 0
        ours = self._own_and_open(own, joined)
        under, over = (at[ours[self.near[1]]] for at in self.near)
        found = find_seams(
            self.halo.geometry, self.outlines, (under, over), under[:0], self.workers, False
        )
        return len(found.unmerged) + len(found.touching)
