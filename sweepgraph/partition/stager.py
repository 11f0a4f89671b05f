"""Deciding the stage of every cell of every ordinate, so that no rank has long to wait.

A rank runs this on its own cells, and passes the news on in messages. The analysis of a partition
runs it on all ranks' cells at once, and so counts the very stages that they would hand out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int64Array, ranges
from ..graph.csr import Rows, from_edges
from ..mesh.topology.neighbours import Neighbours
from .ordinate_groups import Feeds
from .task_graph import TaskGraph
from .task_queue import NO_TASK, Queue, release, start_group, work_through_stage


class Stager:
    """A list schedule under way. Call `work` for each stage, and `receive` what it returns."""

    def __init__(self, graph: TaskGraph, size: int, priorities: Iterable[Array], top: int) -> None:
        """`size` is a stage's. Each group's `priorities` are by place, from 0 to `top`."""
        tasks = graph.tasks
        table = graph.cells.neighbours
        groups = len(tasks.costs)
        self.stages = 0  # so far
        self._size = size
        self._graph = graph
        self._tasks = tasks
        self._feeds = [_PlacedFeeds.of(each, table, groups) for each in graph.feeds]
        self._queue = _first_queue(graph, priorities, top)
        self._batch = np.empty(groups * len(table) + 1, np.int64)  # little of it is ever touched
        self._news = np.empty(groups * np.count_nonzero(tasks.has_news) + 1, np.int64)
        self.loads = np.zeros(len(self._queue.tops), np.int64)  # by part, in the last stage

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
        which, faces = _entries(self._graph.cut_faces.rows, places)
        is_leaving = self._graph.is_leaving[groups[which], faces]
        return groups[which[is_leaving]], faces[is_leaving]

    def receive(self, groups: Array, faces: Array) -> None:
        """Take the edges that enter by these cut faces."""
        tasks = groups.astype(np.int64) << self._tasks.place_bits | self._graph.cut_places[faces]
        release(self._tasks, self._queue, tasks)

    def stages_by_place(self) -> Array:
        """Return each group's stages, once all work is done."""
        states = self._queue.states.reshape(len(self._tasks.costs), -1)
        return states[:, : len(self._tasks.parts)]


def _first_queue(graph: TaskGraph, priorities: Iterable[Array], top: int) -> Queue:
    tasks = graph.tasks
    groups = len(tasks.costs)
    is_narrow = max(groups << tasks.place_bits, top + 1 << tasks.waiting_bits) < 2**31
    dtype = np.int32 if is_narrow else np.int64
    parts = tasks.parts.max(initial=0) + 1
    states = np.zeros((groups, 1 << tasks.place_bits), dtype)  # the padding is not touched
    queue = Queue(states.ravel(), np.full((parts, top + 1), NO_TASK, dtype), np.full(parts, -1))
    for group, (row, own) in enumerate(zip(states, priorities)):
        np.add.at(row, graph.cut_places[graph.is_entering[group]], dtype(1))
        for each in graph.feeds:
            if givers := np.count_nonzero(each.takers == group):
                row[graph.cells.neighbours.place_of[each.cells]] += givers
        start_group(tasks, queue, group, own.astype(dtype, copy=False))
    return queue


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
