"""Counting, without MPI, the stages that the ranks of a partition would be handed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, as_count, digest, distinct, owners
from ..base.errors import InputError
from ..flow.bits import opposite
from ..mesh.topology.neighbours import list_neighbours
from ..runtime.progress import stage
from ..runtime.threads import SERIAL
from ..schedule.header import Header
from ..schedule.results import Sweep, without_lagging
from .ordinate_groups import feeds_of, groups_of_ordinates
from .priorities import Peers, Staging, balanced_stages
from .stager import Stager
from .task_graph import CellsOnRanks, FlowGroup, TaskGraph, task_graph

StageCount = dict[str, Any]
_ALL_THAT_IT_CAN = 2**62  # as a stage's size


class CellSweep(NamedTuple):
    """What the counts need of an ordinate's sweep cell by cell."""

    flow: UInt8Array
    levels: Array  # by cell


def cell_sweep(sweep: Sweep) -> CellSweep | None:
    """Return None if it has cycles, and what to lag is not known."""
    if sweep.has_cycles and sweep.acyclic is None:
        return None
    acyclic = sweep.acyclic or without_lagging(sweep)
    levels = np.empty(len(acyclic.order), np.min_scalar_type(len(acyclic.level_offsets)))
    levels[acyclic.order] = owners(acyclic.level_offsets)
    return CellSweep(acyclic.face_flow, levels)


def checked_stage_size(size: object) -> int | str | None:
    """The command gives a number as text."""
    if size is None or (isinstance(size, str) and size == "auto"):
        return size
    if isinstance(size, str) and not size.isdecimal():
        raise InputError(f"stage_size is a number of cells or 'auto', not {size!r}")
    return as_count(int(size) if isinstance(size, str) else size, "stage_size", 1, _ALL_THAT_IT_CAN)


def count_stages(
    header: Header,
    angle_sets: Int32Array,
    sweeps: Sequence[CellSweep],
    parts: Int32Array,
    size: int | str,
) -> tuple[StageCount, StageCount | None]:
    """Return the figures of the fewest stages, and of the balanced ones of this size."""
    stage("counting the stages")
    keys = [(int(own), digest(sweep.flow)) for own, sweep in zip(angle_sets, sweeps)]
    group_of, feeds = groups_of_ordinates(keys, feeds_of(header))
    _, firsts, counts = np.unique(group_of, return_index=True, return_counts=True)
    pairs = header.face_cells
    is_cut = parts[pairs[:, 0]] != parts[pairs[:, 1]]
    by_part = np.argsort(parts, kind="stable")
    neighbours = list_neighbours(header.cells, pairs[~is_cut], lambda _: by_part, SERIAL)
    cells = CellsOnRanks(neighbours, parts, np.arange(header.cells), pairs[is_cut].ravel())
    groups = [_group(sweeps[first].flow, count, is_cut) for first, count in zip(firsts, counts)]
    graph = task_graph(cells, groups, feeds)
    del groups
    peers = _in_one_process(int(parts.max()) + 1, header.cells * len(header))
    equally_urgent = repeat(np.zeros(header.cells, np.int32))
    unfed = replace(graph, feeds=[])
    fewest = _figures(graph, peers, peers.run(Stager(unfed, _ALL_THAT_IT_CAN, equally_urgent, 0)))
    if header.rotations:  # no rank is handed balanced stages for a sector
        return fewest, None
    size = peers.automatic_size(fewest["stages"]) if isinstance(size, str) else size
    balanced = balanced_stages(graph, [sweeps[first].levels for first in firsts], size, peers)
    return fewest, _figures(graph, peers, balanced) | {"stage_size": size}


def _group(flow: UInt8Array, ordinates: int, is_cut: Array) -> FlowGroup:
    both_sides = np.stack([flow[is_cut], opposite(flow[is_cut])], axis=1).ravel()
    return FlowGroup(ordinates, flow[~is_cut], both_sides)


def _in_one_process(ranks: int, work: int) -> Peers:
    """The two sides of a cut face are listed together."""
    return Peers(ranks, work, _run, np.asarray, lambda rows: rows[np.arange(len(rows)) ^ 1])


def _run(stager: Stager) -> Staging:
    busiest: list[int] = []
    while True:
        groups, faces = stager.work()
        if not stager.loads.any():
            return Staging(stager.stages_by_place(), np.array(busiest))
        stager.receive(groups, faces ^ 1)
        busiest.append(stager.loads.max())


def _figures(graph: TaskGraph, peers: Peers, staging: Staging) -> StageCount:
    """All that one rank has for another in a stage is one message."""
    senders = graph.cells.parts[graph.cells.cut_cells].astype(np.int64)
    routes = (senders * peers.ranks + peers.across(senders)) * len(staging.busiest)
    sent = (
        distinct(routes[is_leaving] + stages[graph.cut_places[is_leaving]])
        for stages, is_leaving in zip(staging.stages, graph.is_leaving)
    )
    return {
        "efficiency": peers.efficiency(staging),
        "stages": len(staging.busiest),
        "messages": len(distinct(*sent)),
    }
