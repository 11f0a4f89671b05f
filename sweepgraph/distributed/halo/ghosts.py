"""The cells of other ranks that touch this one's, by their nodes' ids or by where they are."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest

from ...base.arrays import Array, FloatArray, Int8Array, Int32Array, Int64Array, distinct
from ...base.errors import InputError
from ...mesh.contact.outlines import outlines_of
from ...mesh.geometry.geometry import Geometry
from ...mesh.geometry.morton import morton_order
from ...mesh.periodic.gluing import glue
from ...mesh.periodic.motions import Motion
from ...mesh.periodic.partners import Partners, find_partners
from ...mesh.topology.connectivity import Cells, join_cells
from ...mesh.topology.rings import Rings, row_numbers
from ...mesh.topology.topology import connect
from ...runtime.threads import Workers
from ..comm.collectives import Comm
from .periodic import Periodicity

_KEY = 4  # numbers that name a side
_BOXES = 64  # that tell the other ranks where one's loose sides are


@dataclass(frozen=True)
class OwnMesh:
    """A rank's own cells, connected among themselves."""

    geometry: Geometry
    node_ids: Int64Array
    cell_ids: Int64Array
    walls: Int32Array  # by unmatched side: a row of tags, as long on every rank


@dataclass(frozen=True)
class Halo:
    """The own cells that have an unmatched side, and the ghosts, in the order of their ids.

    Its boundary has only the *loose* sides, which no rank has matched.
    """

    geometry: Geometry
    cell_ids: Int64Array
    ranks: Int32Array
    homes: Int32Array  # each cell's number on its own rank
    walls: Int32Array  # by loose side
    marks: Int32Array  # by loose side, before any is glued. This and the next are `Periodicity`'s.
    families: Int32Array


class _Parcel(NamedTuple):
    """Some cells of one rank, with all that another needs to join faces with them."""

    cells: Cells
    points: FloatArray
    node_ids: Int64Array
    cell_ids: Int64Array
    homes: Int32Array
    signs: Int8Array
    loose: Int64Array  # (n, 2): a cell's id, and a side of it
    walls: Int32Array  # of those
    marks: Int32Array
    families: Int32Array


def halo_of(
    comm: Comm, own: OwnMesh | None, periodicity: Periodicity, workers: Workers
) -> tuple[Halo | None, list[Partners]]:
    """Return the halo with its periodic faces glued, and the partners of its loose sides."""
    pairings = periodicity.pairings
    halo = _unglued(comm, own, periodicity, workers)
    if not pairings:
        return halo, []
    gather = comm.allgather_objects
    if halo is None:
        marks, families = periodicity.marks[:0], periodicity.families[:0]
        return None, find_partners(None, pairings, marks, families, workers, gather)
    partners = find_partners(halo.geometry, pairings, halo.marks, halo.families, workers, gather)
    glued = glue(halo.geometry, partners, workers)
    is_loose = np.isin(halo.geometry.topology.faces.boundary, glued.topology.faces.boundary)
    return replace(halo, geometry=glued, walls=halo.walls[is_loose]), partners


def _unglued(
    comm: Comm, own: OwnMesh | None, periodicity: Periodicity, workers: Workers
) -> Halo | None:
    mates = _ranks_of_mates(comm, own)
    motions = [pairing.motion for pairing in periodicity.pairings]
    near = _near_ranks(comm, own, mates < 0, motions, workers)
    parcels: list[_Parcel | None] = [None] * comm.size
    if own:
        for rank in np.unique([comm.rank, *near, *np.unique(mates[mates >= 0])]).tolist():
            wanted = (mates == rank) | (rank == comm.rank)
            wanted[near.get(rank, [])] = True
            if wanted.any():
                parcels[rank] = _parcel(own, wanted, mates < 0, periodicity)
    parcels = comm.alltoall_objects(parcels)
    if own is None or parcels[comm.rank] is None:
        return None
    ranks = np.repeat(np.arange(comm.size), [len(p.cells) if p else 0 for p in parcels])
    arrived = [parcel for parcel in parcels if parcel]
    return _joined(arrived, ranks.astype(np.int32), own.geometry, workers)


def _ranks_of_mates(comm: Comm, own: OwnMesh | None) -> Array:
    """Return for each unmatched side the rank that has its mate, or -1.

    A side goes to the rank that its smallest node names, and meets its mate there.
    """
    keys = np.empty((0, _KEY), np.int64)
    if own:
        topology = own.geometry.topology
        keys = _keys(topology.sides.corner_lists(topology.faces.boundary).renamed(own.node_ids))

    def other_rank(sides: Array) -> Array:
        face = row_numbers(sides[:, :-1])
        sharing = np.bincount(face)[face]
        if (sharing > 2).any():
            raise InputError(
                f"a face at node {sides[sharing.argmax(), 0]} is shared by more than two cells"
            )
        both = np.bincount(face, sides[:, -1])[face].astype(np.int64)
        return np.where(sharing == 2, both - sides[:, -1], -1)

    questions = np.column_stack([keys, np.full(len(keys), comm.rank)])
    return comm.ask(_spread(keys[:, 0], comm.size), questions, other_rank)


def _keys(rings: Rings) -> Int64Array:
    """Return each side's distinct corners, ascending. A hash stands for those that do not fit."""
    keys = np.full((len(rings), _KEY), np.iinfo(np.int64).max)
    for sides, corners in rings.sets():
        keys[sides, : corners.shape[1]] = corners[:, :_KEY]
        if corners.shape[1] > _KEY:
            keys[sides, -1] = [xxh3_64_intdigest(row) >> 1 for row in corners.astype("<i8")]
    return keys


def _spread(ids: Array, ranks: int) -> Array:
    """Name a rank for each id, evenly whatever their pattern."""
    return ((ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> 40).astype(np.int64) % ranks


def _near_ranks(
    comm: Comm, own: OwnMesh | None, loose: Array, motions: list[Motion], workers: Workers
) -> dict[int, Array]:
    """Return, by rank, the unmatched sides that are loose and lie near its, or their images."""
    boxes = np.empty((0, 6))  # each is its low and minus its high
    sides = np.flatnonzero(loose)
    if own and len(sides) and comm.size > 1:
        outlines = outlines_of(own.geometry, workers)
        sides = sides[morton_order(outlines.middles[sides])]
        boxes = np.hstack([outlines.low[sides], -outlines.high[sides]])
    size = 1 + len(boxes) // _BOXES
    ours = np.minimum.reduceat(boxes, range(0, len(boxes), size)) if len(boxes) else boxes
    found = {}
    for rank, theirs in enumerate(comm.allgather_objects(ours)):
        if rank == comm.rank:
            continue
        theirs = _with_images(theirs, motions)
        near = np.zeros(len(boxes), bool)
        for first, other in np.argwhere(_overlap(ours, theirs)):
            run = slice(first * size, (first + 1) * size)
            near[run] |= _overlap(boxes[run], theirs[other : other + 1])[:, 0]
        found[rank] = sides[np.flatnonzero(near)]
    return found


def _with_images(boxes: FloatArray, motions: list[Motion]) -> FloatArray:
    """Add the boxes that hold these boxes' images, under each motion and its inverse."""
    centres = (boxes[:, :3] - boxes[:, 3:]) / 2
    halves = -(boxes[:, :3] + boxes[:, 3:]) / 2
    found = [boxes]
    for motion in motions:
        for way in (motion, motion.inverse()):
            images = way.images(centres)
            reach = halves @ np.abs(way.matrix).T + way.slack
            found.append(np.hstack([images - reach, -images - reach]))
    return np.concatenate(found)


def _overlap(some: FloatArray, others: FloatArray) -> Array:
    return np.asarray((some[:, None] <= -np.roll(others, 3, axis=1)).all(axis=2))


def _parcel(own: OwnMesh, wanted: Array, loose: Array, periodicity: Periodicity) -> _Parcel:
    geometry = own.geometry
    topology = geometry.topology
    sides = topology.faces.boundary
    chosen = distinct(topology.sides.cells[sides[wanted]])
    open_ = sides[wanted & loose]
    cells = topology.cells.take(chosen)
    used, nodes = np.unique(cells.nodes, return_inverse=True)
    return _Parcel(
        replace(cells, nodes=nodes.astype(np.int32)),
        geometry.points[used],
        own.node_ids[used],
        own.cell_ids[chosen],
        chosen.astype(np.int32),
        np.ones(len(chosen), np.int8) if geometry.signs is None else geometry.signs[chosen],
        np.stack([own.cell_ids[topology.sides.cells[open_]], topology.sides.local(open_)], axis=1),
        own.walls[wanted & loose],
        periodicity.marks[wanted & loose],
        periodicity.families[used],
    )


def _joined(parcels: list[_Parcel], ranks: Int32Array, like: Geometry, workers: Workers) -> Halo:
    firsts = np.cumsum([0, *(len(parcel.points) for parcel in parcels)]).tolist()
    cells = join_cells([replace(p.cells, nodes=p.cells.nodes + n) for p, n in zip(parcels, firsts)])
    points, node_ids, cell_ids, homes, signs, loose, walls, marks, families = (
        np.concatenate([getattr(parcel, name) for parcel in parcels])
        for name in _Parcel._fields[1:]
    )
    order = np.argsort(cell_ids)  # so that the first cell of a face is the same everywhere
    topology = connect(cells.take(order), compacted(node_ids), workers)
    open_ = topology.sides.numbers(np.searchsorted(cell_ids[order], loose[:, 0]), loose[:, 1])
    topology = replace(topology, faces=replace(topology.faces, boundary=np.sort(open_)))
    outward = None if like.signs is None else signs[order]
    geometry = Geometry(points, topology, like.planar, outward, outward)
    by_side = np.argsort(open_)
    return Halo(
        geometry=geometry,
        cell_ids=cell_ids[order],
        ranks=ranks[order],
        homes=homes[order],
        walls=walls[by_side],
        marks=marks[by_side],
        families=families,
    )


def compacted(node_ids: Int64Array) -> Int32Array:
    return np.unique(node_ids, return_inverse=True)[1].astype(np.int32)
