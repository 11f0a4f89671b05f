"""Stages that keep the ranks busy, worked out among neighbours."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import Array, Int32Array, offsets_of
from ..flow.bits import BACKWARD, FORWARD
from ..graph.csr import from_edges
from ..partition.ordinate_groups import feeds_of, groups_of_ordinates
from ..partition.priorities import Peers, Staging, balanced_stages
from ..partition.stager import Stager
from ..partition.task_graph import CellsOnRanks, FlowGroup, task_graph
from ..schedule.cpu.numbering import gather
from ..schedule.header import Header
from .acyclic import LaggedOrdinate
from .comm.collectives import Comm
from .comm.rounds import Messages, Phase, run_rounds
from .components.rounds import StagedLevels
from .halo.rank_faces import RankFaces
from .halo.subdomain import Subdomain


def balanced(
    comm: Comm,
    subdomain: Subdomain,
    header: Header,
    ordinates: dict[int, LaggedOrdinate],
    keys: Sequence[Hashable],
    size: int | str,
) -> Iterator[tuple[int, LaggedOrdinate]]:
    """Take each ordinate out of `ordinates`, and yield it by its number with new stages.

    Those with one key are of one angle set, and have lagged the same edges. The header is told the
    size of a stage.
    """
    rank_faces = subdomain.rank_faces
    peers = Peers(
        ranks=comm.size,
        work=comm.sum(rank_faces.cells) * len(ordinates),
        run=partial(_run, comm, rank_faces),
        largest=partial(_largest, comm),
        across=partial(rank_faces.across, comm),
    )
    if isinstance(size, str):
        fewest = max(len(each.along.stage_offsets) - 1 for each in ordinates.values())
        size = peers.automatic_size(fewest)
    header.provenance["stage_size"] = size
    group_of, feeds = groups_of_ordinates(keys, feeds_of(header))
    members = [np.flatnonzero(group_of == group).tolist() for group in range(group_of.max() + 1)]
    own = np.zeros(rank_faces.cells, np.int32)
    cells = CellsOnRanks(subdomain.neighbours, own, rank_faces.cell_ids, rank_faces.cut_cells)
    groups = [_group(ordinates[some[0]], len(some), rank_faces) for some in members]
    levels = [ordinates[some[0]].along.levels for some in members]
    staging = balanced_stages(task_graph(cells, groups, feeds), levels, size, peers)
    for some, by_place in zip(members, staging.stages):
        stages = gather(by_place.astype(np.int32), cells.neighbours.place_of)
        along = _restaged(comm, rank_faces, ordinates[some[0]], stages, len(staging.busiest))
        for number in some:
            yield number, replace(ordinates.pop(number), along=along)


def _group(ordinate: LaggedOrdinate, count: int, rank_faces: RankFaces) -> FlowGroup:
    return FlowGroup(count, ordinate.kept[: rank_faces.inner], ordinate.kept[rank_faces.inner :])


def _largest(comm: Comm, values: Array) -> Array:
    return comm.allgather(values[None]).max(axis=0)


def _run(comm: Comm, rank_faces: RankFaces, stager: Stager) -> Staging:
    """A round is a stage. A message is a group, and a face among those between the two ranks."""
    cut_ranks = rank_faces.cut_ranks
    first_faces = offsets_of(np.bincount(cut_ranks, minlength=comm.size))
    loads = []

    def work() -> Messages:
        groups, faces = stager.work()
        loads.append(stager.loads.sum())
        others = cut_ranks[faces]
        rows = np.stack([groups, faces - first_faces[others], np.zeros_like(faces)], axis=1)
        return Messages(others, rows.astype(np.int32))

    def receive(messages: Messages) -> None:
        stager.receive(messages.rows[:, 0], messages.rows[:, 1] + first_faces[messages.ranks])

    phase = Phase(np.unique(cut_ranks), work, receive, has_worked=lambda: bool(stager.loads.any()))
    run_rounds(comm, [phase])
    return Staging(stager.stages_by_place(), np.trim_zeros(_largest(comm, np.array(loads)), "b"))


def _restaged(
    comm: Comm, rank_faces: RankFaces, ordinate: LaggedOrdinate, stages: Int32Array, count: int
) -> StagedLevels:
    """Sort the cells by their new stages. Within each they keep their order, which is a sweep."""
    along = ordinate.along
    cut_flow = ordinate.kept[rank_faces.inner :]
    own = stages[rank_faces.cut_cells]
    theirs = rank_faces.across(comm, own)
    by_stage = from_edges(count, gather(stages, along.order), along.order)
    return replace(
        along,
        order=by_stage.targets,
        stage_offsets=by_stage.offsets,
        sent=np.where(cut_flow & FORWARD, own, -1),
        received=np.where(cut_flow & BACKWARD, theirs, -1),
    )
