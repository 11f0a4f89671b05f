"""From a rank's own cells to its subdomain: those cells, their faces, and the ghosts beyond.

One rank *decides* each face between two: that of its first cell, or of its coarse one if it hangs.
That rank has both cells, finds the flow, and tells the other, so that no two can disagree.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...base.arrays import Array, Int32Array, Int64Array, UInt8Array, frozen
from ...base.errors import InputError
from ...flow.face_list import GivenFaces, GivenNormals
from ...flow.normals import Normals
from ...mesh.boundary import boundary_of, names_in, wall_table
from ...mesh.checked import CheckedMesh, Labels, Reading
from ...mesh.checks.faults import shape_findings
from ...mesh.findings import Finding, judge
from ...mesh.geometry.centres import cell_centres
from ...mesh.geometry.geometry import Geometry, measure
from ...mesh.geometry.morton import local_order
from ...mesh.geometry.normals import MeshNormals
from ...mesh.geometry.points import checked_points
from ...mesh.moving.joins import Joins
from ...mesh.periodic.gluing import check_joined
from ...mesh.periodic.pairings import Walls
from ...mesh.periodic.partners import Partners
from ...mesh.periodic.request import Periodic
from ...mesh.periodic.whole import UNGLUED
from ...mesh.reference.rules import FaceRule
from ...mesh.topology.elements import Block, Elements
from ...mesh.topology.neighbours import Adjacency, Neighbours, banded_order
from ...mesh.topology.topology import connect
from ...runtime.threads import Workers
from ...schedule.locality.layout import Layout
from ..comm.collectives import Comm
from ..comm.id_ranges import id_ranges
from .faults import (
    boundary_faults,
    dimension_faults,
    first_of_each_kind,
    refuse_repeats,
    source_faults,
)
from .ghosts import Halo, OwnMesh, compacted, halo_of
from .halo_faces import CELL, GLUED, ID, RANK, SIDE, HaloFaces
from .periodic import periodicity_of
from .rank_faces import FaceOrder, NormalSource, RankFaces, arranged, turn
from .sectors import rank_sectors

_NONE = np.empty(0, np.int32)


@dataclass(frozen=True)
class Subdomain:
    """What a rank needs of the mesh to find flow and levels."""

    rank_faces: RankFaces
    neighbours: Neighbours  # of the own cells among themselves
    sources: list[NormalSource]
    mesh: CheckedMesh | None = None  # the own cells, with the true boundary
    face_local: Int32Array | None = None
    given: FaceOrder | None = None  # if a solver has listed the faces itself
    periodic_faces: Int32Array | None = None
    reading: Reading = field(default_factory=Reading)
    partner_ranks: Int32Array | None = None  # of a sector's faces
    faces: GivenFaces | None = None  # as a solver has listed them, ghosts and all
    _layouts: list[Layout] = field(default_factory=list)

    def layout(self, workers: Workers) -> Layout:
        """Return how the own cells are best stored, which is worked out once."""
        if not self._layouts:
            inner = slice(self.rank_faces.inner)
            own = Adjacency(self.rank_faces.cells, self.rank_faces.pairs[inner])
            face_local = None if self.face_local is None else self.face_local[inner]
            centres = None
            if mesh := self.mesh:
                centres = cell_centres(mesh.points, mesh.topology.cells, workers)
            elif self.faces and self.faces.centroids is not None:
                centres = self.faces.centroids[: own.cells]
            banded = partial(banded_order, own)
            self._layouts.append(Layout(own.face_cells, face_local, centres, banded, workers))
        return self._layouts[0]

    def boundary_normals(self, rule: FaceRule) -> Normals | None:
        if self.mesh:
            return MeshNormals(self.mesh.geometry, rule, on_boundary=True)
        if self.faces:
            return self.faces.boundary_normals
        return GivenNormals(np.empty((1, 3, 0)))

    @cached_property
    def face_cells(self) -> Int32Array:
        """The faces as the caller sees them: a solver's own keep their order and direction."""
        pairs = self.rank_faces.pairs
        if self.given is None:
            return pairs
        return np.where(self.given.flipped[:, None], pairs[:, ::-1], pairs)[self._given_order]

    def callers_flow(self, flow: UInt8Array) -> UInt8Array:
        """Return a flow through `rank_faces` as one through `face_cells`."""
        if self.given is None:
            return flow
        return turn(flow, self.given.flipped)[self._given_order]

    def callers_faces(self, faces: Array) -> Array:
        """Return the numbers that some of `rank_faces` have in `face_cells`."""
        return faces if self.given is None else self.given.numbers[faces]

    @cached_property
    def _given_order(self) -> Array:
        assert self.given
        return np.argsort(self.given.numbers)


@dataclass(frozen=True)
class OwnCells:
    """What a rank has of a mesh."""

    elements: Elements
    block: Block  # its cells
    node_ids: Int64Array
    cell_ids: Int64Array


def subdomain_of(
    comm: Comm, cells: OwnCells | None, rule: FaceRule, reading: Reading, workers: Workers
) -> Subdomain:
    """Match a rank's cells into faces, among themselves and with those of the other ranks.

    `cells` is None on a rank that has none. It takes part in every exchange all the same.
    """
    ids = cells.cell_ids if cells else _NONE.astype(np.int64)
    check_distinct(comm, ids)
    own, walls = _connected(comm, cells, workers)
    elements = cells.elements if cells else None
    periodic = reading.periodic
    found = []
    if periodic.as_listed is None and not periodic:
        found = _unglued_faults(comm, elements, own, walls, workers)
    periodicity = periodicity_of(comm, periodic, elements, walls, workers)
    halo, partners = halo_of(comm, own, periodicity, workers)
    if halo:
        refuse_repeats(halo.geometry.topology, halo.cell_ids)
    halo_faces = None if halo is None else HaloFaces(halo, comm.rank, partners, workers)
    decided = halo_faces.decided() if halo_faces else _NONE
    sides = halo_faces.sides(decided) if halo_faces else np.empty((0, 2, 5), np.int64)
    sides = _exchanged(comm, sides)
    outer, order = _outer_faces(comm, ids, sides)
    glued = None
    if periodic:
        glued = np.flatnonzero(sides[order.numbers, 0, GLUED]).astype(np.int32)
        _check_joined(comm, partners, halo_faces)
    if own is None or cells is None:
        judge(found + _faults(comm, None, None, None, workers), reading.allowed)
        neighbours = outer.table(lambda _: _NONE, workers)
        no_faces = np.empty((0, 2), np.int32)
        empty = Subdomain(outer, neighbours, [], None, no_faces, None, glued, reading)
        return _with_sectors(comm, empty, partners, halo)

    # The faces that the rank has matched by itself come before those that took the halo.
    topology = own.geometry.topology
    matched = len(topology.faces)
    pairs = np.concatenate([topology.faces.cells, outer.pairs])
    rank_faces = replace(outer, pairs=pairs, inner=matched + outer.inner)
    outer_local = sides[order.numbers, :, SIDE]
    outer_local = np.where(order.flipped[:, None], outer_local[:, ::-1], outer_local)
    face_local = np.concatenate([topology.face_local, outer_local.astype(np.int32)])
    own = _sharing_pairs(own, pairs[:matched])
    topology = own.geometry.topology
    own_sides = sides[sides[:, :, RANK] == comm.rank]
    joined = topology.sides.numbers(own_sides[:, CELL], own_sides[:, SIDE])

    sources = [NormalSource(_inner_normals(own, rule), slice(matched))]
    if halo_faces:
        positions = np.argsort(order.numbers)[: len(decided)]
        normals = MeshNormals(halo_faces.geometry, rule, chosen=decided)
        sources.append(NormalSource(normals, matched + positions, order.flipped[positions]))
        halo_faces.settle(own, joined)
    mesh = _own_mesh(cells, own.geometry, joined)
    judge(found + _faults(comm, elements, mesh, halo_faces, workers), reading.allowed)

    neighbours = rank_faces.table(
        partial(local_order, topology.cells, own.geometry.points), workers
    )
    glued = None if glued is None else frozen(glued + np.int32(matched))
    subdomain = Subdomain(rank_faces, neighbours, sources, mesh, face_local, None, glued, reading)
    return _with_sectors(comm, subdomain, partners, halo)


def _faults(
    comm: Comm,
    elements: Elements | None,
    mesh: CheckedMesh | None,
    faces: HaloFaces | None,
    workers: Workers,
) -> list[Finding]:
    """Return the faults of the whole mesh, the same on every rank."""
    of_shape = shape_findings(mesh.geometry, mesh.labels.cell_ids) if mesh else []
    if faces:  # it has the faces between ranks, but too few cells to tell their nodes' order
        between = shape_findings(faces.geometry, faces.halo.cell_ids)
        of_shape += [each for each in between if each.kind == "tangled_faces"]
    has_glued = bool(faces and len(faces.geometry.topology.glued))
    found = source_faults(comm, elements, mesh)
    found += dimension_faults(comm, elements, mesh, has_glued)
    found += first_of_each_kind(comm, of_shape)
    return found + boundary_faults(comm, faces, workers)


def _unglued_faults(
    comm: Comm,
    elements: Elements | None,
    own: OwnMesh | None,
    walls: Walls | None,
    workers: Workers,
) -> list[Finding]:
    """Try the pairs of nodes that the pieces list, to see if they would join any walls."""
    if not comm.sum(bool(elements and any(map(len, elements.global_links)))):
        return []
    try:
        listed = periodicity_of(comm, Periodic(as_listed=True), elements, walls, workers)
    except InputError:  # on all ranks alike: the pairs are no rigid copies
        return []
    _, partners = halo_of(comm, own, listed, workers)
    return [UNGLUED] if comm.sum(any(each.pairs.size for each in partners)) else []


def _sharing_pairs(own: OwnMesh, pairs: Int32Array) -> OwnMesh:
    """Return the mesh with an equal array as its faces' cells, so that its own can be freed."""
    topology = own.geometry.topology
    topology = replace(topology, faces=replace(topology.faces, cells=pairs))
    return replace(own, geometry=replace(own.geometry, topology=topology))


def _with_sectors(
    comm: Comm, subdomain: Subdomain, partners: list[Partners], halo: Halo | None
) -> Subdomain:
    mesh = subdomain.mesh
    found = rank_sectors(comm, partners, halo, mesh.topology if mesh else None)
    if found is None:
        return subdomain
    mesh = replace(mesh, sectors=found.sectors) if mesh else None
    return replace(subdomain, mesh=mesh, partner_ranks=found.ranks)


def _check_joined(comm: Comm, partners: list[Partners], faces: HaloFaces | None) -> None:
    has_joined = comm.any(faces.has_joined if faces else np.zeros(len(partners), bool))
    check_joined(partners, has_joined)
    if not has_joined.any():
        raise InputError("cannot be glued: the paired nodes make no periodic face")


def _outer_faces(comm: Comm, cell_ids: Int64Array, sides: Array) -> tuple[RankFaces, FaceOrder]:
    """Number the ghosts of the faces that took the halo, and put those faces in order."""
    is_ghost = sides[:, :, RANK] != comm.rank
    ghost_sides = sides[is_ghost]
    ghost_ids, first, ghosts = np.unique(ghost_sides[:, ID], return_index=True, return_inverse=True)
    pairs = sides[:, :, CELL].copy()
    pairs[is_ghost] = len(cell_ids) + ghosts
    ties = sides[:, 0, SIDE] << 16 | sides[:, 1, SIDE]
    return arranged(cell_ids, ghost_ids, ghost_sides[first, RANK], pairs, ties)


def check_distinct(comm: Comm, cell_ids: Int64Array) -> None:
    ordered = np.sort(cell_ids)
    arrived = np.sort(comm.exchange(ordered, id_ranges(comm, ordered))[0])
    if len(repeats := arrived[1:][arrived[1:] == arrived[:-1]]):
        raise InputError(f"cell id {repeats[0]} is given twice: pass each rank's own cells only")


def _connected(
    comm: Comm, cells: OwnCells | None, workers: Workers
) -> tuple[OwnMesh | None, Walls | None]:
    points = checked_points(cells.elements.points, workers) if cells else np.empty((0, 3))
    rows = [[cells.block.cells.dimension, points[:, 2].min(), points[:, 2].max()]] if cells else []
    extents = comm.allgather(np.array(rows, np.float64).reshape(-1, 3))
    if len(set(extents[:, 0])) != 1:
        raise InputError("some rank must have cells, and all ranks' cells must have one dimension")
    if cells is None:
        comm.max(0)
        return None, None
    planar = bool(extents[0, 0] == 2 and np.ptp(extents[:, 1:]) == 0)
    topology = connect(cells.block.cells, compacted(cells.node_ids), workers)
    refuse_repeats(topology, cells.cell_ids)
    geometry = measure(points, topology, planar, workers)
    boundary = boundary_of(cells.elements, topology, None)
    table = wall_table(boundary)
    table = np.pad(table, ((0, 0), (0, comm.max(table.shape[1]) - table.shape[1])))
    return OwnMesh(geometry, cells.node_ids, cells.cell_ids, table), Walls(geometry, boundary)


def _inner_normals(own: OwnMesh, rule: FaceRule) -> MeshNormals:
    """The cell with the lower id gives the normal, as it does in a serial build."""
    geometry = own.geometry
    topology = geometry.topology
    if (np.diff(own.cell_ids) < 0).any():
        faces = topology.faces
        first, second = (own.cell_ids.take(cells) for cells in faces.cells.T)
        shaping = np.where(first < second, faces.first_sides, faces.second_sides)
        geometry = replace(
            geometry, topology=replace(topology, faces=replace(faces, shaping=shaping))
        )
    return MeshNormals(geometry, rule)


def _exchanged(comm: Comm, decided: Array) -> Array:
    """Return the faces that this rank has decided, and then those that it is told of."""
    others = decided[:, :, RANK].sum(axis=1) - comm.rank
    cut = others != comm.rank
    return np.concatenate([decided, comm.route(others[cut], decided[cut])])


def _own_mesh(cells: OwnCells, geometry: Geometry, joined: Array) -> CheckedMesh:
    topology = geometry.topology
    faces = topology.faces
    faces = replace(faces, boundary=np.setdiff1d(faces.boundary, joined).astype(np.int32))
    geometry = replace(geometry, topology=replace(topology, faces=faces))
    assert cells.block.tags is not None
    names = names_in(cells.elements, topology.cells.dimension)
    labels = Labels(cells.cell_ids, None, frozen(cells.block.tags), names)
    boundary = boundary_of(cells.elements, geometry.topology, None)
    return CheckedMesh(geometry, boundary, labels, Reading(), Joins(geometry))
