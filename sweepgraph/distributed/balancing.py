"""Stages that keep the ranks busy, worked out among neighbours."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, offsets_of
from ..flow.bits import BACKWARD, FORWARD
from ..graph.csr import from_edges
from ..partition.ordinate_groups import feeds_of, groups_of_ordinates
from ..partition.stager import CellsOnRanks, Group, Stager, automatic_size
from ..schedule.cpu.numbering import gather
from ..schedule.header import Header
from .acyclic import LaggedOrdinate
from .comm.collectives import Comm
from .comm.rounds import Messages, Phase, run_rounds
from .components.rounds import StagedLevels
from .halo.rank_faces import RankFaces
from .halo.subdomain import Subdomain


def stage_size_of(comm: Comm, ordinates: dict[int, LaggedOrdinate], asked: int | str) -> int:
    if not isinstance(asked, str):
        return int(asked)
    fewest = max(len(each.along.stage_offsets) - 1 for each in ordinates.values())
    cells = comm.sum(len(ordinates[0].heights))
    return automatic_size(cells * len(ordinates), comm.size, fewest)


def balanced(
    comm: Comm,
    subdomain: Subdomain,
    header: Header,
    ordinates: dict[int, LaggedOrdinate],
    keys: Sequence[Hashable],
    size: int,
) -> Iterator[tuple[int, LaggedOrdinate]]:
    """Take each ordinate out of `ordinates`, and yield it by its number with new stages.

    Those with one key are of one angle set, and have lagged the same edges.
    """
    rank_faces = subdomain.rank_faces
    group_of, feeds = groups_of_ordinates(keys, feeds_of(header))
    members = [np.flatnonzero(group_of == group).tolist() for group in range(group_of.max() + 1)]
    own = np.zeros(rank_faces.cells, np.int32)
    stager = Stager(
        CellsOnRanks(subdomain.neighbours, own, rank_faces.cell_ids, rank_faces.cut_cells),
        [_group(ordinates[some[0]], len(some), rank_faces) for some in members],
        feeds,
        size,
        largest=lambda values: comm.allgather(values[None]).max(axis=0),
    )
    for number, each in ordinates.items():
        ordinates[number] = replace(each, priorities=None)  # to free their memory
    run_rounds(comm, [_phase(stager, rank_faces, comm.size)])
    by_group = stager.stages_by_cell()
    del stager
    count = comm.max(int(by_group.max(initial=0))) + 1
    for some, stages in zip(members, by_group):
        along = _restaged(comm, rank_faces, ordinates[some[0]], stages, count)
        for number in some:
            yield number, replace(ordinates.pop(number), along=along)


def _group(ordinate: LaggedOrdinate, count: int, rank_faces: RankFaces) -> Group:
    assert ordinate.priorities is not None
    flow = ordinate.kept
    return Group(count, flow[: rank_faces.inner], flow[rank_faces.inner :], ordinate.priorities)


def _phase(stager: Stager, rank_faces: RankFaces, ranks: int) -> Phase:
    """A round is a stage. A message is a group, and a face among those between the two ranks."""
    cut_ranks = rank_faces.cut_ranks
    first_faces = offsets_of(np.bincount(cut_ranks, minlength=ranks))

    def work() -> Messages:
        groups, faces = stager.work()
        others = cut_ranks[faces]
        rows = np.stack([groups, faces - first_faces[others], np.zeros_like(faces)], axis=1)
        return Messages(others, rows.astype(np.int32))

    def receive(messages: Messages) -> None:
        stager.receive(messages.rows[:, 0], messages.rows[:, 1] + first_faces[messages.ranks])

    return Phase(np.unique(cut_ranks), work, receive, has_worked=lambda: bool(stager.loads.any()))


def _restaged(
    comm: Comm, rank_faces: RankFaces, ordinate: LaggedOrdinate, stages: Array, count: int
) -> StagedLevels:
    """Sort the cells by their new stages. Within each they keep their order, which is a sweep.

    The order takes the place of `stages` in memory.
    """
    along = ordinate.along
    cut_flow = ordinate.kept[rank_faces.inner :]
    own = stages[rank_faces.cut_cells].astype(np.int32)
    theirs = rank_faces.across(comm, own)
    by_stage = from_edges(
        count, gather(stages.astype(np.int32, copy=False), along.order), along.order
    )
    stages[:] = by_stage.targets
    return replace(
        along,
        order=stages.astype(np.int32, copy=False),
        stage_offsets=by_stage.offsets,
        sent=np.where(cut_flow & FORWARD, own, -1),
        received=np.where(cut_flow & BACKWARD, theirs, -1),
    )
