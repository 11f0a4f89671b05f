"""Counting, without MPI, the stages that the ranks of a partition would be handed."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, digest
from ..base.progress import stage
from ..base.threads import SERIAL
from ..flow.bits import flow_edges, opposite
from ..graph.csr import from_edges
from ..mesh.topology.neighbours import list_neighbours
from ..schedule.levels import longest_paths
from ..schedule.results import on_host
from ..store.sweeps import Sweeps
from .ordinate_groups import feeds_of, groups_of_ordinates
from .stager import ALL_THAT_IT_CAN, CellsOnRanks, Group, Stager, automatic_size, priorities_of

StageCount = dict[str, Any]


def count_stages(sweeps: Sweeps, parts: Int32Array) -> tuple[StageCount | None, StageCount | None]:
    """Return the figures of the fewest stages and of the balanced ones, if the lagging is known."""
    flows = _acyclic_flows(sweeps)
    if flows is None:
        return None, None
    stage("counting the stages")
    keys = list(zip(sweeps.angle_sets.tolist(), map(digest, flows)))
    group_of, feeds = groups_of_ordinates(keys, feeds_of(sweeps))
    pairs = sweeps.face_cells
    is_cut = parts[pairs[:, 0]] != parts[pairs[:, 1]]
    by_part = np.argsort(parts, kind="stable")
    neighbours = list_neighbours(sweeps.cells, pairs[~is_cut], lambda _: by_part, SERIAL)
    cells = CellsOnRanks(neighbours, parts, np.arange(sweeps.cells), pairs[is_cut].ravel())
    groups = []
    equally_urgent = np.zeros(sweeps.cells, np.uint8)
    _, firsts, counts = np.unique(group_of, return_index=True, return_counts=True)
    for first, count in zip(firsts, counts):
        flow = flows[first]
        both_sides = np.stack([flow[is_cut], opposite(flow[is_cut])], axis=1).ravel()
        groups.append(Group(count, flow[~is_cut], both_sides, equally_urgent))
    fewest = _counted(Stager(cells, groups, [], ALL_THAT_IT_CAN))
    if sweeps.rotations:  # no rank is handed balanced stages for a sector
        return fewest, None
    for number, to_go in enumerate(_stages_to_go(cells, groups)):
        heights = _heights(sweeps, flows[firsts[number]])
        groups[number] = groups[number]._replace(priorities=priorities_of(heights, to_go))
    size = automatic_size(sweeps.cells * len(sweeps), int(parts.max()) + 1, fewest["stages"])
    return fewest, _counted(Stager(cells, groups, feeds, size)) | {"stage_size": size}


def _acyclic_flows(sweeps: Sweeps) -> list[UInt8Array] | None:
    flows = []
    for sweep in map(on_host, sweeps):
        if sweep.has_cycles and sweep.acyclic is None:
            return None
        flows.append((sweep.acyclic or sweep).face_flow)
    return flows


def _heights(sweeps: Sweeps, flow: UInt8Array) -> Int32Array:
    _, sources, targets = flow_edges(sweeps.face_cells, flow)
    is_edge = sources != targets
    return longest_paths(from_edges(sweeps.cells, targets[is_edge], sources[is_edge]))


def _stages_to_go(cells: CellsOnRanks, groups: list[Group]) -> Array:
    """Return each group's fewest stages for the opposite flow."""
    backwards = [
        group._replace(flow=opposite(group.flow), cut_flow=opposite(group.cut_flow))
        for group in groups
    ]
    stager = Stager(cells, backwards, [], ALL_THAT_IT_CAN)
    _counted(stager)
    return stager.stages_by_cell()


def _counted(stager: Stager) -> StageCount:
    """Run it to its end. A stage lasts as long as its busiest rank works."""
    work = time = 0
    while True:
        moved, faces = stager.work()
        if not stager.loads.any():
            return {"efficiency": work / (len(stager.loads) * time), "stages": stager.stages - 1}
        stager.receive(moved, faces ^ 1)  # the two sides of a face are listed together
        work += int(stager.loads.sum())
        time += int(stager.loads.max())
