"""Deciding the stage of every cell of every ordinate, so that no rank has long to wait.

A rank runs this on its own cells, and passes the news on in messages. The analysis of a partition
runs it on all ranks' cells at once, and so counts the very stages that they would hand out.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, Int64Array, UInt8Array, ranges
from ..flow.bits import BACKWARD, FORWARD
from ..graph.csr import Rows, from_edges
from ..mesh.topology.neighbours import Neighbours
from ..schedule.levels import longest_paths
from .ordinate_groups import Feeds
from .task_queue import NO_TASK, GroupTasks, Queue, release, start_group, work_through_stage

ALL_THAT_IT_CAN = 2**62  # as a stage's size
_STAGES_PER_FEWEST = 1.1  # under "auto", if no rank ever waited
_TASKS_PER_PRIORITY = 256  # of one group in a stage, for each priority in a band
_WIDEST_BAND = 32
_LEVELS_PER_STAGE = 4  # what a stage that is still to come adds to a priority; found by trial


class CellsOnRanks(NamedTuple):
    """The cells of one part, or of several."""

    neighbours: Neighbours  # through the faces within parts
    parts: Int32Array  # by cell, counted from 0
    ids: Array  # by cell, in the whole mesh
    cut_cells: Int32Array  # the own cell of each face to another part


class Group(NamedTuple):
    """Ordinates that have one flow, without cycles, and so can have the same stages."""

    ordinates: int
    flow: UInt8Array  # through the faces within parts
    cut_flow: UInt8Array  # through the others, each with its own cell first
    priorities: Array  # by cell


def priorities_of(heights: Int32Array, stages_to_go: Array) -> Array:
    """Return how urgent each cell is, in as few bits as will do.

    `stages_to_go` is the most faces between ranks on any path from the cell.
    """
    priorities = heights + _LEVELS_PER_STAGE * stages_to_go
    return priorities.astype(np.min_scalar_type(priorities.max(initial=0)))


def automatic_size(work: int, ranks: int, fewest_stages: int) -> int:
    """Return the size of a stage for "auto". `work` is the cells times the ordinates."""
    return max(1, int(work / (ranks * fewest_stages * _STAGES_PER_FEWEST)))


class Stager:
    """A list schedule under way. Call `work` for each stage, and `receive` what it returns."""

    def __init__(
        self,
        cells: CellsOnRanks,
        groups: Sequence[Group],
        feeds: Sequence[Feeds],
        size: int,
        largest: Callable[[Array], Array] = np.asarray,
    ) -> None:
        """`size` is a stage's. Among ranks, `largest` gives each entry's maximum over them all."""
        table = cells.neighbours
        self.stages = 0  # so far
        self._size = size
        self._table = table
        self._cut_places = table.place_of[cells.cut_cells]
        self._cut_faces = from_edges(len(table), self._cut_places, np.arange(len(self._cut_places)))
        self._is_leaving = np.array([group.cut_flow & FORWARD > 0 for group in groups])
        self._feeds = [_PlacedFeeds.of(each, table, len(groups)) for each in feeds]
        has_news = self._cut_faces.degrees > 0
        for each in self._feeds:
            has_news |= each.is_there
        most_waiting = (np.diff(table.offsets) + self._cut_faces.degrees).max(initial=0)
        most_waiting += 1 + sum(np.bincount(each.takers).max(initial=0) for each in feeds)
        ties = np.empty(len(table), np.int32)
        ties[np.argsort(cells.ids[table.cell_at])] = np.arange(len(table))
        self._tasks = GroupTasks(
            neighbours=Rows(table.offsets, table.places),
            downwind=np.zeros((len(groups), len(table.places) // 8 + 1), np.uint8),
            costs=np.array([group.ordinates for group in groups], np.int64),
            parts=cells.parts[table.cell_at],
            ties=ties,
            has_news=has_news,
            place_bits=len(table).bit_length(),
            waiting_bits=int(most_waiting).bit_length(),
        )
        self._queue = self._first_queue(groups, feeds, _head_starts(groups, feeds, largest))
        self._batch = np.empty(
            len(groups) * len(table) + 1, np.int64
        )  # little of it is ever touched
        self._news = np.empty(len(groups) * np.count_nonzero(has_news) + 1, np.int64)
        self.loads = np.zeros(len(self._queue.tops), np.int64)  # by part, in the last stage

    def _first_queue(self, groups: Sequence[Group], feeds: Sequence[Feeds], starts: Array) -> Queue:
        tasks = self._tasks
        table = self._table
        top = max(
            int(group.priorities.max(initial=0)) + int(start)
            for group, start in zip(groups, starts)
        )
        top = self._banded(top, 0)
        is_narrow = max(len(groups) << tasks.place_bits, top + 1 << tasks.waiting_bits) < 2**31
        dtype = np.int32 if is_narrow else np.int64
        parts = tasks.parts.max(initial=0) + 1
        states = np.zeros((len(groups), 1 << tasks.place_bits), dtype)  # the padding is not touched
        queue = Queue(states.ravel(), np.full((parts, top + 1), NO_TASK, dtype), np.full(parts, -1))
        cell_at = table.cell_at.astype(np.intp)
        for number, (group, row) in enumerate(zip(groups, states)):
            np.add.at(row, self._cut_places[group.cut_flow & BACKWARD > 0], dtype(1))
            for each in feeds:
                if givers := np.count_nonzero(each.takers == number):
                    row[table.place_of[each.cells]] += givers
            priorities = np.add(group.priorities.take(cell_at), starts[number], dtype=dtype)
            priorities = self._banded(priorities, number)
            flow = group.flow.copy() if len(group.flow) else np.zeros(1, np.uint8)
            start_group(tasks, queue, number, table.ends, flow, priorities)
        return queue

    def _banded(self, priorities: Any, group: int) -> Any:
        """In a large stage, keep to one group through a band of priorities, to suit the cache."""
        groups = len(self._tasks.costs)
        width = min(self._size // (groups * _TASKS_PER_PRIORITY), _WIDEST_BAND)
        if width < 2:
            return priorities
        return priorities // width * groups + (groups - 1 - group)

    def work(self) -> tuple[Array, Array]:
        """Go through one stage. Return the groups and the cut faces of the edges that leave."""
        cells = 1 << self._tasks.place_bits
        arrays = self._batch, self._news, self.loads
        count = work_through_stage(self._tasks, self._queue, self.stages, self._size, *arrays)
        self.stages += 1
        groups, places = np.divmod(self._news[:count], cells)
        for is_there, takers in self._feeds:
            feeding = np.flatnonzero(is_there[places])
            which, fed = _entries(takers, groups[feeding])
            release(self._tasks, self._queue, fed * cells + places[feeding[which]])
        which, faces = _entries(self._cut_faces.rows, places)
        is_leaving = self._is_leaving[groups[which], faces]
        return groups[which[is_leaving]], faces[is_leaving]

    def receive(self, groups: Array, faces: Array) -> None:
        """Take the edges that enter by these cut faces."""
        tasks = groups.astype(np.int64) << self._tasks.place_bits | self._cut_places[faces]
        release(self._tasks, self._queue, tasks)

    def stages_by_cell(self) -> Array:
        """Return each group's stages, once all work is done. The stager is then used up."""
        states = self._queue.states.reshape(len(self._tasks.costs), -1)[:, : len(self._table)]
        place_of = self._table.place_of.astype(np.intp)
        for row in states:
            row[:] = row.take(place_of)
        return states


class _PlacedFeeds(NamedTuple):
    """`Feeds`, as they are looked up when a task is done."""

    is_there: Array  # by place
    takers: Rows  # by giver

    @classmethod
    def of(cls, feeds: Feeds, table: Neighbours, groups: int) -> "_PlacedFeeds":
        is_there = np.zeros(len(table), bool)
        is_there[table.place_of[feeds.cells]] = True
        return cls(is_there, from_edges(groups, feeds.givers, feeds.takers).rows)


def _entries(table: Rows, rows: Array) -> tuple[Array, Int64Array]:
    """Return all entries of these rows, each beside the position of its row in `rows`."""
    counts = table.offsets[rows + 1] - table.offsets[rows]
    entries = table.targets[ranges(table.offsets[rows], counts)]
    return np.repeat(np.arange(len(rows)), counts), entries.astype(np.int64)


def _head_starts(
    groups: Sequence[Group], feeds: Sequence[Feeds], largest: Callable[[Array], Array]
) -> Array:
    """Return what to add to each group's priorities, to put it before those that it feeds."""
    starts = np.zeros(len(groups), np.int64)
    edges = [(*pair, each.cells) for each in feeds for pair in zip(each.givers, each.takers)]
    if not edges:
        return starts
    leads = [
        _lead(groups[taker].priorities[cells], groups[giver].priorities[cells])
        for giver, taker, cells in edges
    ]
    givers, takers = np.array([edge[:2] for edge in edges]).T
    leads_everywhere = largest(np.array(leads, np.int64))
    depths = longest_paths(from_edges(len(groups), takers, givers))
    for edge in np.argsort(depths[givers]):
        after = starts[takers[edge]] + leads_everywhere[edge]
        starts[givers[edge]] = max(starts[givers[edge]], after)
    return starts


def _lead(taking: Array, giving: Array) -> int:
    return int((taking.astype(np.int64) - giving).max(initial=0)) + 1
