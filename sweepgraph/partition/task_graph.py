"""Which task waits for which: within a part, between parts, and between groups of ordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, BoolArray, Int32Array, UInt8Array
from ..flow.bits import BACKWARD, FORWARD
from ..graph.csr import Graph, Rows, from_edges
from ..mesh.topology.neighbours import Neighbours
from .ordinate_groups import Feeds
from .task_queue import GroupTasks, mark_edges


class CellsOnRanks(NamedTuple):
    """The cells of one part, or of several."""

    neighbours: Neighbours  # through the faces within parts
    parts: Int32Array  # by cell, counted from 0
    ids: Array  # by cell, in the whole mesh
    cut_cells: Int32Array  # the own cell of each face to another part


class FlowGroup(NamedTuple):
    """Ordinates that have one flow, without cycles, and so can have the same stages."""

    ordinates: int
    flow: UInt8Array  # through the faces within parts
    cut_flow: UInt8Array  # through the others, each with its own cell first


@dataclass(frozen=True)
class TaskGraph:
    """The tasks of some cells, for all groups."""

    cells: CellsOnRanks
    tasks: GroupTasks
    cut_places: Int32Array  # by cut face
    cut_faces: Graph  # those of each place
    is_leaving: BoolArray  # (groups, cut faces)
    is_entering: BoolArray
    feeds: Sequence[Feeds]

    def reversed(self) -> "TaskGraph":
        """Return the graph with every edge turned round."""
        return replace(
            self,
            tasks=self.tasks._replace(downwind=self.tasks.upwind, upwind=self.tasks.downwind),
            is_leaving=self.is_entering,
            is_entering=self.is_leaving,
            feeds=[each.reversed() for each in self.feeds],
        )


def task_graph(
    cells: CellsOnRanks, groups: Sequence[FlowGroup], feeds: Sequence[Feeds]
) -> TaskGraph:
    table = cells.neighbours
    cut_places = table.place_of[cells.cut_cells]
    cut_faces = from_edges(len(table), cut_places, np.arange(len(cut_places)))
    has_news = cut_faces.degrees > 0
    most_waiting = 1 + (np.diff(table.offsets) + cut_faces.degrees).max(initial=0)
    for each in feeds:
        has_news[table.place_of[each.cells]] = True
        most_waiting += max(np.bincount(ends).max(initial=0) for ends in (each.givers, each.takers))
    ties = np.empty(len(table), np.int32)
    ties[np.argsort(cells.ids[table.cell_at])] = np.arange(len(table))
    downwind, upwind = np.zeros((2, len(groups), len(table.places) // 8 + 1), np.uint8)
    tasks = GroupTasks(
        neighbours=Rows(table.offsets, table.places),
        downwind=downwind,
        upwind=upwind,
        costs=np.array([group.ordinates for group in groups], np.int64),
        parts=cells.parts[table.cell_at],
        ties=ties,
        has_news=has_news,
        place_bits=len(table).bit_length(),
        waiting_bits=int(most_waiting).bit_length(),
    )
    for number, group in enumerate(groups):
        if len(group.flow):
            mark_edges(tasks, number, table.ends, group.flow.copy())
    cut_flow = np.array([group.cut_flow for group in groups])
    is_leaving, is_entering = cut_flow & FORWARD > 0, cut_flow & BACKWARD > 0
    return TaskGraph(cells, tasks, cut_places, cut_faces, is_leaving, is_entering, feeds)
