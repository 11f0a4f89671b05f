"""Numbering components by (level, smallest cell), by a counting sort."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Int32Array, frozen, offsets_of
from ...runtime.jit import kernel, prefetch, u32


class Cycles(NamedTuple):
    """The components of more than one cell, in the order of their *leaders*, or smallest cells."""

    cells: Int32Array  # one component after another, each ascending
    offsets: Int32Array

    @property
    def leaders(self) -> Int32Array:
        return self.cells[self.offsets[:-1]]

    @property
    def followers(self) -> Int32Array:
        """The cells that are not leaders."""
        return np.delete(self.cells, self.offsets[:-1])


NO_CYCLES = Cycles(frozen(np.empty(0, np.int32)), frozen(np.zeros(1, np.int32)))


def sorted_cycles(cells: Array, sizes: Array) -> Cycles:
    """Take components of these sizes, one after another, in any order."""
    leaders = np.minimum.reduceat(cells, offsets_of(sizes)[:-1])
    keys = np.repeat(leaders.astype(np.int64) << 32, sizes)
    keys |= cells
    keys.sort()
    return Cycles(keys.astype(np.int32), offsets_of(sizes[np.argsort(leaders)], np.int32))


def cycles_of(labels: Array) -> Cycles:
    """Gather the cells whose label, a number below the number of cells, another shares."""
    sizes = np.bincount(labels)
    cells = np.flatnonzero(sizes[labels] > 1).astype(np.int32)
    return sorted_cycles(cells[np.argsort(labels[cells])], sizes[sizes > 1])


def narrowest(levels: Array) -> np.dtype:
    """Return the smallest unsigned type that holds these levels."""
    return np.min_scalar_type(int(levels.max(initial=0)))


def level_offsets_of(levels: Array, cycles: Cycles) -> Int32Array:
    """Return each level's first component. `levels` is by cell."""
    counts = level_counts(levels, int(levels.max()) + 1 if len(levels) else 0)
    np.subtract.at(counts, levels[cycles.leaders], np.diff(cycles.offsets) - 1)
    return offsets_of(counts, np.int32)


def lone_order(levels: Array, level_offsets: Int32Array) -> Int32Array:
    """Order the cells, each of which is a component."""
    order = np.empty(len(levels), np.int32)
    _deal_cells(levels, level_offsets.copy(), order)
    return order


def lone_labels(levels: Array, level_offsets: Int32Array) -> Int32Array:
    """Number the cells, each of which is a component."""
    labels = np.empty(len(levels), np.int32)
    _deal_labels(levels, level_offsets.copy(), labels)
    return labels


class Numbering(NamedTuple):
    """The components of a schedule that has cycles."""

    labels: Int32Array
    order: Int32Array
    component_offsets: Int32Array


def number(levels: Array, level_offsets: Int32Array, cycles: Cycles) -> Numbering:
    """Number the components, and order the cells by them."""
    ranked = levels.astype(np.uint32)
    ranked[cycles.followers] = len(level_offsets) - 1  # sort them last, out of the way
    labels = lone_labels(frozen(ranked), level_offsets)
    leaders = lone_order(frozen(ranked), level_offsets)[: level_offsets[-1]]
    offsets = np.ones(len(leaders) + 1, np.int32)
    order = np.empty_like(labels)
    _group(leaders, cycles.cells, cycles.offsets, labels, offsets, order)
    return Numbering(labels, order, offsets)


def level_counts(levels: Array, depth: int) -> Int32Array:
    _count(levels, counts := np.zeros(depth, np.int32))
    return counts


def gather(values: Array, indices: Int32Array, out: Array | None = None) -> Array:
    """`values[indices]`, without NumPy's copy of the indices. `out` may be the indices."""
    result = np.empty(len(indices), values.dtype) if out is None else out
    _gather(values, indices, result)
    return result


@kernel
def _gather(values: Array, indices: Int32Array, result: Array) -> None:
    for i in range(len(indices)):
        result[i] = values[u32(indices[i])]


@kernel
def _count(levels: Array, counts: Int32Array) -> None:
    for level in levels:
        counts[u32(level)] += 1


@kernel
def _deal_cells(levels: Array, cursors: Int32Array, order: Int32Array) -> None:
    """Put each cell at the next free label of its level."""
    for cell in range(len(levels)):
        level = u32(levels[cell])
        label = cursors[level]
        prefetch(order, label + 32)
        cursors[level] = label + 1
        order[u32(label)] = cell


@kernel
def _deal_labels(levels: Array, cursors: Int32Array, labels: Int32Array) -> None:
    """Give each cell the next free label of its level."""
    for cell in range(len(levels)):
        level = u32(levels[cell])
        labels[cell] = cursors[level]
        cursors[level] += 1


@kernel
def _group(
    leaders: Int32Array,
    members: Int32Array,
    member_offsets: Int32Array,
    labels: Int32Array,
    offsets: Int32Array,
    order: Int32Array,
) -> None:
    """Put each cycle's other members behind its leader, and give them its label.

    `offsets` comes filled with ones, and holds the components' sizes before they are summed.
    """
    cycles = len(member_offsets) - 1
    for cycle in range(cycles):
        begin, end = member_offsets[cycle], member_offsets[cycle + 1]
        offsets[u32(labels[u32(members[u32(begin)])])] = end - begin
    start = 0
    for label in range(len(leaders)):
        size = offsets[label]
        offsets[label] = start
        order[u32(start)] = leaders[label]
        start += size
    offsets[len(leaders)] = start
    for cycle in range(cycles):
        begin, end = member_offsets[cycle], member_offsets[cycle + 1]
        label = labels[u32(members[u32(begin)])]
        for entry in range(begin + 1, end):
            cell = members[u32(entry)]
            labels[u32(cell)] = label
            order[u32(offsets[u32(label)] + entry - begin)] = cell
