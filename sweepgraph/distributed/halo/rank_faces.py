"""A rank's cells and faces, and where its flow comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array, Int64Array, UInt8Array
from ...flow.bits import opposite
from ...flow.flow import face_flow
from ...flow.normals import Normals
from ...mesh.topology.neighbours import Neighbours, list_neighbours
from ...runtime.threads import Workers
from ..comm.collectives import Comm


@dataclass(frozen=True)
class RankFaces:
    """The faces between own cells come first. The *cut* faces follow, each with its own cell first.

    Those are sorted by the other rank, and are in the same order there.
    """

    cell_ids: Int64Array
    ghost_ids: Int64Array
    ghost_owners: Int32Array
    pairs: Int32Array  # (faces, 2)
    inner: int  # how many are between own cells

    @property
    def cells(self) -> int:
        return len(self.cell_ids)

    @property
    def cut_cells(self) -> Int32Array:
        return self.pairs[self.inner :, 0]

    @property
    def cut_ranks(self) -> Int32Array:
        return self.ghost_owners[self.pairs[self.inner :, 1] - self.cells]

    def across(self, comm: Comm, values: Array) -> Array:
        """Give a row for each cut face, and get the other rank's."""
        return comm.exchange(values, np.bincount(self.cut_ranks, minlength=comm.size))[0]

    def agree(self, comm: Comm, bits: UInt8Array) -> None:
        """Give each cut face the edges that either rank has. `bits` is (rows, faces)."""
        bits[:, self.inner :] |= opposite(self.across(comm, bits[:, self.inner :].T).T)

    def table(self, order: Callable[[Workers], Array], workers: Workers) -> Neighbours:
        return list_neighbours(self.cells, self.pairs[: self.inner], order, workers)


class FaceOrder(NamedTuple):
    """How a rank's faces follow from those of another list."""

    numbers: Int64Array  # each one's number in that list
    flipped: BoolArray  # whether its cells are the other way round there


def arranged(
    cell_ids: Int64Array, ghost_ids: Int64Array, owners: Int32Array, pairs: Array, ties: Array
) -> tuple[RankFaces, FaceOrder]:
    """Put these faces in the order of `RankFaces`.

    `ties` orders the faces between the same two cells, and must do so alike on both ranks.
    """
    own = len(cell_ids)
    ids = np.concatenate([cell_ids, ghost_ids])
    is_cut = (pairs >= own).any(axis=1)
    cut_pairs = np.sort(pairs[is_cut], axis=1)
    lower_ids, higher_ids = np.sort(ids[cut_pairs], axis=1).T
    by_rank = np.lexsort((ties[is_cut], higher_ids, lower_ids, owners[cut_pairs[:, 1] - own]))
    index = np.concatenate([np.flatnonzero(~is_cut), np.flatnonzero(is_cut)[by_rank]])
    rank_faces = RankFaces(
        cell_ids=cell_ids,
        ghost_ids=ghost_ids,
        ghost_owners=owners.astype(np.int32),
        pairs=np.concatenate([pairs[~is_cut], cut_pairs[by_rank]]).astype(np.int32),
        inner=len(pairs) - len(cut_pairs),
    )
    return rank_faces, FaceOrder(index, pairs[index, 0] >= own)


@dataclass(frozen=True)
class NormalSource:
    """Normals, and the rank's faces that they are of."""

    normals: Normals
    faces: Array | slice
    turned: BoolArray | None = None  # where they point from the second cell to the first
    counts: bool = True  # false if the other rank has these normals too, and weighs their flux


def flow_of(
    comm: Comm,
    rank_faces: RankFaces,
    sources: list[NormalSource],
    bundles: FloatArray,
    tolerance: float,
    workers: Workers,
) -> UInt8Array:
    """Decide the flow through all of a rank's faces, as (ordinates, faces)."""
    flow = np.zeros((len(bundles), len(rank_faces.pairs)), np.uint8)
    for source in sources:
        if isinstance(source.faces, slice) and source.turned is None:  # nearly all faces
            face_flow(source.normals, bundles, tolerance, workers, flow[:, source.faces])
        else:
            found = face_flow(source.normals, bundles, tolerance, workers)
            flow[:, source.faces] = turn(found, source.turned)
    rank_faces.agree(comm, flow)
    return flow


def turn(flow: UInt8Array, turned: BoolArray | None) -> UInt8Array:
    return flow if turned is None else np.where(turned, opposite(flow), flow)
