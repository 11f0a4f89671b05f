"""Numbering components by (level, smallest cell), by a counting sort."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Array, Int32Array, Int64Array, offsets_of, owners
from ...base.jit import kernel, prefetch, u32


@dataclass(frozen=True)
class Cycles:
    """The components of more than one cell."""

    cells: Int32Array  # one component after another
    offsets: Array

    @cached_property
    def ascending(self) -> Int32Array:
        """`cells`, sorted within each component. The first of each is its leader."""
        keys = owners(self.offsets).astype(np.int64) << 32 | self.cells
        keys.sort()
        return (keys & 0xFFFFFFFF).astype(np.int32)

    @cached_property
    def followers(self) -> Array:
        """The cells that are not leaders."""
        return np.delete(self.ascending, self.offsets[:-1]).astype(np.intp)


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
    if len(cycles.cells):
        labels[cycles.followers] = depth  # sort them last, out of the way
    cursors = offsets_of(level_counts(labels, depth + 1), np.int32)
    level_offsets = cursors[:-1].copy()
    _deal(labels, cursors, order)
    if not len(cycles.cells):
        return Numbering(labels, order, counting, level_offsets)

    leaders = order[: level_offsets[-1]]
    offsets = np.ones(len(leaders) + 1, np.int32)
    grouped = np.empty_like(order)
    _group(leaders, cycles.ascending, cycles.offsets, labels, offsets, grouped)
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
def _group(
    leaders: Int32Array,
    members: Int32Array,
    member_offsets: Int64Array,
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
