"""From the faces that a solver lists, ghosts and all, to a rank's subdomain."""

import numpy as np

from ...base.arrays import Int32Array, Int64Array
from ...base.cuda.device import to_host
from ...base.errors import InputError
from ...base.threads import Workers
from ...flow.domain import banded_order
from ...flow.face_list import GivenFaces, GivenNormals
from ...mesh.topology.neighbours import Adjacency
from ..comm.collectives import Comm
from .rank_faces import NormalSource, RankFaces, arranged
from .subdomain import Subdomain, check_distinct

_SLANT = np.array([0.5727, 0.3381, 0.7468])  # along which unlike normals differ


def subdomain_from_faces(
    comm: Comm, faces: GivenFaces | None, ids: Int64Array, owners: Int32Array, workers: Workers
) -> Subdomain:
    """Arrange a solver's own faces as a rank needs them, and check them against its neighbours'.

    `ids` has the own cells' and then the ghosts'. Both ranks find a cut face's flow.
    """
    pairs = faces.adjacency.face_cells if faces else np.empty((0, 2), np.int32)
    samples = to_host(faces.normals.samples) if faces else np.empty((1, 3, 0))
    own = len(ids) - len(owners)
    if (pairs >= own).all(axis=1).any():
        raise InputError(f"face {(pairs >= own).all(axis=1).argmax()} is between two ghosts")
    check_distinct(comm, ids[:own])
    slants = np.einsum("sxf,x->f", samples, _SLANT) * np.sign(np.diff(ids[pairs], axis=1)[:, 0])
    rank_faces, order = arranged(ids[:own], ids[own:], owners, pairs, slants)
    _check_both_sides(comm, rank_faces, ids)
    # Both ranks have the normals of a cut face, and that of the lower id weighs its flux.
    first_ids, second_ids = ids[rank_faces.pairs].T
    is_weighed = (np.arange(len(pairs)) < rank_faces.inner) | (first_ids < second_ids)
    sources = []
    for weighed in (True, False):
        chosen = np.flatnonzero(is_weighed == weighed)
        normals = GivenNormals(samples[:, :, order.numbers[chosen]])
        sources.append(NormalSource(normals, chosen, order.flipped[chosen], weighed))
    inner = Adjacency(own, rank_faces.pairs[: rank_faces.inner])
    neighbours = rank_faces.table(lambda _: banded_order(inner), workers)
    return Subdomain(rank_faces, neighbours, sources, given=order)


def _check_both_sides(comm: Comm, rank_faces: RankFaces, ids: Int64Array) -> None:
    ours = ids[rank_faces.pairs[rank_faces.inner :]]
    counts = np.bincount(rank_faces.cut_ranks, minlength=comm.size)
    theirs, arrived = comm.exchange(ours[:, ::-1], counts)
    if (counts != arrived).any():
        other = np.argmax(counts != arrived)
    elif not np.array_equal(ours, theirs):
        other = rank_faces.cut_ranks[np.argmax((ours != theirs).any(axis=1))]
    else:
        return
    raise InputError(f"ranks {comm.rank} and {other} do not list the same faces between them")
