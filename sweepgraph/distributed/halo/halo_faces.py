"""The faces that a rank decides in its halo, and the seams that are left there."""

import numpy as np

from ...base.arrays import Array, Int64Array
from ...mesh.checks.seams import Seams, find_seams, in_different_walls
from ...mesh.contact.outlines import Outlines, outlines_of
from ...mesh.contact.tiling import find_tiles
from ...mesh.joining import with_tiles
from ...mesh.periodic.gluing import join_periodic_tiles, unpaired_faces
from ...mesh.periodic.partners import Partners
from ...runtime.threads import Workers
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
            ours &= ~in_different_walls(halo.walls, under, over)
            tiles = find_tiles(halo.geometry, self.outlines, under[ours], over[ours], workers)
            self.geometry = with_tiles(halo.geometry, loose[tiles[0]], loose[tiles[1]], workers)
        self.is_open = np.zeros(len(loose), bool)  # until `settle` is called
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

    def settle(self, own: OwnMesh, joined: Array) -> None:
        """Take note of the own sides that any rank has `joined`. The other loose ones are open."""
        sides = self.halo.geometry.topology.sides
        loose = self.halo.geometry.topology.faces.boundary
        ours = self.own[sides.cells[loose]]
        homes = self.halo.homes[sides.cells[loose[ours]]]
        at_home = own.geometry.topology.sides.numbers(homes, sides.local(loose[ours]))
        self.is_open[ours] = ~np.isin(at_home, joined)

    def named(self, faces: Array) -> Int64Array:
        """Return a row for each of these loose sides: its cell's id, and its index there."""
        topology = self.halo.geometry.topology
        sides = topology.faces.boundary[faces]
        ids = self.halo.cell_ids[topology.sides.cells[sides]]
        return np.column_stack([ids, topology.sides.local(sides)])

    def unpaired(self) -> int:
        """Count the own open sides that are of periodic walls."""
        is_unpaired = unpaired_faces(self.halo.geometry, self.partners, self.workers)
        return int(np.count_nonzero(is_unpaired & self.is_open))

    def seams(self) -> Seams:
        """Return the own open sides that lie on another, as `named` has them."""
        none = np.empty(0, np.int64)
        found = Seams(none, none, none, none)
        if self.outlines is not None:
            under, over = (at[self.is_open[self.near[1]]] for at in self.near)
            halo = self.halo
            found = find_seams(halo.geometry, self.outlines, (under, over), none, halo.walls)
        return Seams(*map(self.named, found))
