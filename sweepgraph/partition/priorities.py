"""Balanced stages, by one pass backward and one forward.

Backward, a task is as urgent as the most urgent task of another rank that it leads to. That is
Pautz's BFDS (Nucl. Sci. Eng. 140, 2002). Forward, the later a task was done on the way back, the
sooner it is taken.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, Int64Array
from .ordinate_groups import head_starts
from .stager import Stager
from .task_graph import TaskGraph
from .task_queue import pass_upwind

_STAGES_PER_FEWEST = 1.1  # under "auto", if no rank ever waited
_BUSY_ENOUGH = 0.98  # an efficiency on which a second pass could not gain much
_NARROWEST_BAND = 4  # levels


class Staging(NamedTuple):
    """A schedule, and what each of its stages takes."""

    stages: Array  # (groups, places)
    busiest: Int64Array  # by stage: the most that any rank does


class Peers(NamedTuple):
    """How the parts hear of each other: by messages, or within one process."""

    ranks: int
    work: int  # the cells of all ranks, times the ordinates
    run: Callable[[Stager], Staging]  # to the end
    largest: Callable[[Array], Array]  # each entry's maximum over the ranks
    across: Callable[[Array], Array]  # of rows by cut face, those of the other side

    def efficiency(self, staging: Staging) -> float:
        """A stage lasts as long as its busiest rank works."""
        return self.work / (self.ranks * int(staging.busiest.sum()))

    def automatic_size(self, fewest_stages: int) -> int:
        return max(1, int(self.work / (self.ranks * fewest_stages * _STAGES_PER_FEWEST)))


def balanced_stages(graph: TaskGraph, levels: Sequence[Array], size: int, peers: Peers) -> Staging:
    """`levels` are each group's, by cell. They are the heights of the way back."""
    backward = peers.run(_seeking(graph.reversed(), levels, size, peers))
    last = len(backward.busiest) - 1
    backward = backward._replace(stages=backward.stages.astype(np.min_scalar_type(last)))
    if peers.efficiency(backward) < _BUSY_ENOUGH:
        forward = peers.run(Stager(graph, size, backward.stages, last))
        if peers.efficiency(forward) >= peers.efficiency(backward):
            return forward
    return Staging(last - backward.stages, backward.busiest[::-1])


def _seeking(graph: TaskGraph, heights: Sequence[Array], size: int, peers: Peers) -> Stager:
    cells = graph.cells
    starts = head_starts(heights, graph.feeds, peers.largest)
    beyond = peers.across(np.stack([own[cells.cut_cells] for own in heights], axis=1)).T
    highest = max(int(own.max(initial=0)) + start for own, start in zip(heights, starts))
    top = int(peers.largest(np.array([highest]))[0]) + 1
    reached = np.empty(len(cells.neighbours) + 1, np.int32)

    def exits(group: int) -> Iterator[tuple[Int32Array, Array]]:
        """Yield the places where another rank or group waits, and the heights of what waits."""
        is_leaving = graph.is_leaving[group]
        yield graph.cut_places[is_leaving], beyond[group, is_leaving] + starts[group]
        for each in graph.feeds:
            for taker in each.takers[each.givers == group]:
                yield (
                    cells.neighbours.place_of[each.cells],
                    heights[taker][each.cells] + starts[taker],
                )

    def priorities_of(group: int) -> Int32Array:
        places, waiting = map(np.concatenate, zip(*exits(group)))
        order = np.argsort(-waiting)
        urgencies = waiting[order].astype(np.int32) + 1
        priorities = np.zeros(len(cells.neighbours), np.int32)
        pass_upwind(graph.tasks, group, places[order], urgencies, priorities, reached)
        return priorities

    priorities = map(priorities_of, range(len(heights)))
    cells_of_a_rank = peers.work // (peers.ranks * int(graph.tasks.costs.sum()))
    return Stager(graph, size, *_banded(priorities, top, len(heights), cells_of_a_rank))


def _banded(
    priorities: Iterable[Array], top: int, groups: int, cells_of_a_rank: int
) -> tuple[Iterable[Array], int]:
    """Keep to one group through a band of levels, so that a stage's cells lie together.

    A large rank has many levels, and the most to gain from the cache. The width was found by trial.
    """
    width = math.isqrt(cells_of_a_rank) // 4
    if width < _NARROWEST_BAND:
        return priorities, top
    banded = (
        own.astype(np.int64) // width * groups + (groups - 1 - group)
        for group, own in enumerate(priorities)
    )
    return banded, (top // width + 1) * groups
