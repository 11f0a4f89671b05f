"""Numbering components by (level, smallest cell), by a counting sort."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Array, Int32Array, Int64Array, offsets_of
from ...base.jit import kernel, prefetch, u32


@dataclass(frozen=True)
class Cycles:
    """The components of more than one cell."""

    cells: Int32Array  # one component after another
    offsets: Array

    @cached_property
    def leaders(self) -> Int32Array:
        """Beside `cells`: the smallest cell of the same component."""
        return np.repeat(np.minimum.reduceat(self.cells, self.offsets[:-1]), np.diff(self.offsets))


def cycles_of(labels: Array) -> Cycles:
    """Gather the cells whose label, a number below the number of cells, another shares."""
    sizes = np.bincount(labels)
    cells = np.flatnonzero(sizes[labels] > 1).astype(np.int32)
    return Cycles(cells[np.argsort(labels[cells])], offsets_of(sizes[sizes > 1]))


@dataclass(frozen=True)
class Numbering:
    """The arrays of a `Schedule` that follow from the cells' levels."""

    labels: Int32Array
    order: Int32Array
    component_offsets: Int32Array
    level_offsets: Int32Array


def number(levels: Int32Array, cycles: Cycles, counting: Int32Array) -> Numbering:
    """Number the components by level and smallest cell, and order the cells by them.

    `levels` is by cell, and is overwritten. `counting` is 0, 1, … cells, shared by all.
    """
    labels = levels
    order = np.empty_like(levels)
    depth = int(levels.max()) + 1
    leaders = cycles.leaders if len(cycles.cells) else cycles.cells
    followers = cycles.cells != leaders
    labels[cycles.cells[followers]] = depth  # sort them last, out of the way
    cursors = offsets_of(level_counts(labels, depth + 1), np.int32)
    level_offsets = cursors[:-1].copy()
    _deal(labels, cursors, order)
    if not len(leaders):
        return Numbering(labels, order, counting, level_offsets)

    labels[cycles.cells] = labels[leaders]
    components = int(level_offsets[-1])
    offsets = np.empty(components + 1, np.int32)
    grouped = np.empty_like(order)
    keys = np.sort(labels[order[components:]].astype(np.int64) << 32 | order[components:])
    _merge(order[:components], keys, offsets, grouped)
    return Numbering(labels, grouped, offsets, level_offsets)


def level_counts(levels: Int32Array, depth: int) -> Int32Array:
    _count(levels, counts := np.zeros(depth, np.int32))
    return counts


def gather(values: Int32Array, indices: Int32Array, out: Int32Array | None = None) -> Int32Array:
    """`values[indices]`, without NumPy's copy of the indices. `out` may be the indices."""
    result = np.empty_like(indices) if out is None else out
    _gather(values, indices, result)
    return result


@kernel
def _gather(values: Int32Array, indices: Int32Array, result: Int32Array) -> None:
    for i in range(len(indices)):
        result[i] = values[u32(indices[i])]


@kernel
def _count(levels: Int32Array, counts: Int32Array) -> None:
    for level in levels:
        counts[u32(level)] += 1


@kernel
def _deal(labels: Int32Array, cursors: Int32Array, order: Int32Array) -> None:
    """Turn each level into the next free label of that level."""
    for cell in range(len(labels)):
        level = u32(labels[cell])
        label = cursors[level]
        prefetch(order, label + 32)
        cursors[level] = label + 1
        labels[cell] = label
        order[u32(label)] = cell


@kernel
def _merge(
    leaders: Int32Array, followers: Int64Array, offsets: Int32Array, order: Int32Array
) -> None:
    """Put each component's other cells, given sorted as label·2³² + cell, behind its leader."""
    taken = 0
    for label in range(len(leaders)):
        offsets[label], order[u32(label + taken)] = label + taken, leaders[label]
        while taken < len(followers) and followers[u32(taken)] >> 32 == label:
            order[label + taken + 1] = followers[taken] & 0xFFFFFFFF
            taken += 1
    offsets[len(leaders)] = len(order)
