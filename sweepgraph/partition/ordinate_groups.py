"""Which ordinates go through the stages together, and which take flux from which."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, distinct
from ..graph.csr import from_edges
from ..ordinates.ordinates import bundles_of
from ..scc.algorithms.tarjan import tarjan
from ..scc.steps.run import Run
from ..schedule.angle_sets import numbered
from ..schedule.header import Header
from ..schedule.levels import longest_paths


class Feeds(NamedTuple):
    """Ordinates, or groups of them, that give flux to others in the same cell."""

    givers: Array
    takers: Array
    cells: Array  # in which they do, ascending

    def reversed(self) -> "Feeds":
        return Feeds(self.takers, self.givers, self.cells)


def feeds_of(header: Header) -> list[Feeds]:
    """List what passes through each mirror, less what is lagged, and along the polar levels."""
    found = []
    if mirrors := header.reflections:
        places = np.argsort(mirrors.order)
        enters = (bundles_of(header) @ mirrors.normals.T).min(axis=1).T < 0
        is_fed = enters & (places[mirrors.images] < places)
        is_fed[tuple(mirrors.lagged.T)] = False
        for mirror, takers in enumerate(map(np.flatnonzero, is_fed)):
            cells = np.arange(header.cells)  # any may be at a mirror whose faces are not known
            if header.boundary and mirrors.faces is not None:
                cells = distinct(header.boundary.cells[mirrors.faces[mirrors.walls == mirror]])
            found.append(Feeds(mirrors.images[mirror, takers], takers, cells))
    if polar := header.curvilinear:
        steps = np.setdiff1d(np.arange(len(header)), polar.level_offsets)
        found.append(Feeds(polar.order[steps - 1], polar.order[steps], np.arange(header.cells)))
    return found


def groups_of_ordinates(
    keys: Sequence[Hashable], feeds: list[Feeds]
) -> tuple[Int32Array, list[Feeds]]:
    """Group the ordinates that have the same key. Return their groups, and the feeds between those.

    Groups that would feed each other in a circle are taken apart.
    """
    groups = numbered(keys)
    if not feeds:
        return groups, []
    givers = groups[np.concatenate([each.givers for each in feeds])]
    takers = groups[np.concatenate([each.takers for each in feeds])]
    labels = tarjan(from_edges(groups.max() + 1, givers, takers), Run())
    is_on_a_circle = np.bincount(labels)[labels][groups] > 1
    groups = numbered(np.where(is_on_a_circle, ~np.arange(len(groups)), groups).tolist())
    between = []
    for each in feeds:
        pairs = np.unique(np.stack([groups[each.givers], groups[each.takers]], axis=1), axis=0)
        givers, takers = pairs[pairs[:, 0] != pairs[:, 1]].T
        between.append(Feeds(givers, takers, each.cells))
    return groups, between


def head_starts(
    heights: Sequence[Array],
    feeds: Sequence[Feeds],
    largest: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Return what to add to each group's heights, by cell, to put it above those that it feeds.

    Among ranks, `largest` gives each entry's maximum over them all.
    """
    starts = np.zeros(len(heights), np.int64)
    edges = [(*pair, each.cells) for each in feeds for pair in zip(each.givers, each.takers)]
    if not edges:
        return starts
    leads = [_lead(heights[taker][cells], heights[giver][cells]) for giver, taker, cells in edges]
    givers, takers = np.array([edge[:2] for edge in edges]).T
    leads_everywhere = largest(np.array(leads, np.int64))
    depths = longest_paths(from_edges(len(heights), takers, givers))
    for edge in np.argsort(depths[givers]):
        after = starts[takers[edge]] + leads_everywhere[edge]
        starts[givers[edge]] = max(starts[givers[edge]], after)
    return starts


def _lead(taking: Array, giving: Array) -> int:
    return int((taking.astype(np.int64) - giving).max(initial=0)) + 1
