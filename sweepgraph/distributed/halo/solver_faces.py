"""From the faces that a solver lists, ghosts and all, to a rank's subdomain."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Int32Array, Int64Array
from ...base.errors import InputError
from ...flow.domain import Domain
from ...flow.face_list import GivenFaces, GivenNormals, make_faces, own_boundary, unwrap_faces
from ...mesh.topology.neighbours import Adjacency
from ...runtime.cuda.device import to_host
from ...runtime.threads import Workers
from ..comm.collectives import Comm
from .rank_faces import FaceOrder, NormalSource, RankFaces, arranged
from .subdomain import Subdomain, check_distinct

_SLANT = np.array([0.5727, 0.3381, 0.7468])  # along which unlike normals differ


def subdomain_from_faces(
    comm: Comm, faces: GivenFaces | None, ids: Int64Array, owners: Int32Array, workers: Workers
) -> Subdomain:
    """Arrange a solver's own faces as a rank needs them, and check them against its neighbours'.

    `ids` has the own cells' and then the ghosts'. Both ranks find a cut face's flow.
    """
    own = len(ids) - len(owners)
    faces = _like_the_others(comm, faces or unwrap_faces(make_faces([], [], cells=0)), own)
    pairs = faces.adjacency.face_cells
    samples = to_host(faces.normals.samples)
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
    centroids = None if faces.centroids is None else faces.centroids[:own]
    own_cells = Domain(inner, faces.normals, None, None, centroids)
    neighbours = rank_faces.table(own_cells.local_order, workers)
    wrapping = _periodic_faces(comm, faces, rank_faces, order)
    return Subdomain(
        rank_faces, neighbours, sources, given=order, periodic_faces=wrapping, faces=faces
    )


def _like_the_others(comm: Comm, faces: GivenFaces, own: int) -> GivenFaces:
    """A rank that touches no wall may give no boundary. It gets an empty one if others have any."""
    if faces.boundary and (ghosts := np.flatnonzero(faces.boundary.cells >= own)).size:
        raise InputError(f"boundary face {ghosts[0]} is of a ghost: list only those of own cells")
    if comm.sum(faces.boundary is not None) and faces.boundary is None:
        none = GivenNormals(np.empty((1, 3, 0)))
        return replace(faces, boundary=own_boundary([], None, 0), boundary_normals=none)
    return faces


def _periodic_faces(
    comm: Comm, faces: GivenFaces, rank_faces: RankFaces, order: FaceOrder
) -> Int32Array | None:
    """Return their numbers in `rank_faces`. A cut face is periodic if either rank says so."""
    if not comm.sum(faces.periodic_faces is not None):
        return None
    listed = np.empty(0, int) if faces.periodic_faces is None else faces.periodic_faces
    is_periodic = np.isin(order.numbers, listed)
    cut = is_periodic[rank_faces.inner :]
    cut |= rank_faces.across(comm, cut.astype(np.uint8)) > 0
    return np.flatnonzero(is_periodic).astype(np.int32)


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
