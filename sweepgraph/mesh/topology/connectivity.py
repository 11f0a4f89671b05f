"""Cells of any mix of types, as flat arrays, and the sides that bound them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    Int32Array,
    Int64Array,
    UInt16Array,
    groups,
    offsets_of,
    owners,
    ranges,
)
from ...base.errors import InputError
from ...base.limits import MAX_CELLS, MAX_INDEX, check_limit
from ...runtime.jit import kernel, u32
from ...runtime.small_meshes import is_small
from ...runtime.threads import SERIAL, Workers, copied
from ..reference.cells import POLYHEDRON, CellType, face_of, polygon
from .rings import Rings


class CellNodes(NamedTuple):
    """What a kernel needs to find a cell's nodes."""

    kinds: UInt16Array
    offsets: Int32Array
    nodes: Int32Array


@dataclass(frozen=True)
class Cells:
    """Each cell's type and nodes."""

    types: tuple[CellType, ...]
    kinds: UInt16Array  # (cells,) into `types`
    offsets: Int32Array  # (cells + 1,), into `nodes`
    nodes: Array  # of any integer type until they are checked, and then int32
    face_starts: BoolArray | None = None  # beside `nodes`: a polyhedron's face begins here

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def dimension(self) -> int:
        return self.types[0].shape.dimension

    @property
    def lookup(self) -> CellNodes:
        return CellNodes(self.kinds, self.offsets, self.nodes)

    @property
    def corner_counts(self) -> Int32Array:
        """By type. It is 0 for polyhedra, all of whose nodes are corners."""
        return np.array([kind.corners for kind in self.types], np.int32)

    def by_type(self) -> Iterator[tuple[CellType, Array]]:
        """Yield each type in use, with its cells."""
        return ((self.types[kind], cells) for kind, cells in groups(self.kinds))

    def table(self, cells: Array, columns: int) -> Array:
        """Return the first nodes of these cells, as (cells, columns)."""
        return self.nodes[self.offsets[cells][:, None] + np.arange(columns)]

    def take(self, cells: Array) -> "Cells":
        sizes = self.offsets[1:][cells] - self.offsets[:-1][cells]
        entries = ranges(self.offsets[cells], sizes)
        starts = None if self.face_starts is None else self.face_starts[entries]
        return Cells(self.types, self.kinds[cells], _offsets(sizes), self.nodes[entries], starts)


def _offsets(sizes: Array) -> Int32Array:
    check_limit(len(sizes), MAX_CELLS, "cells")
    check_limit(int(sizes.sum()), MAX_INDEX, "references from cells to nodes")
    return offsets_of(sizes, np.int32)


def uniform_cells(kind: CellType, nodes: Array) -> Cells:
    """Make cells of one type from a (cells, nodes) table in the internal order."""
    offsets = _offsets(np.broadcast_to(kind.size, len(nodes)))
    return Cells((kind,), np.zeros(len(nodes), np.uint16), offsets, nodes.reshape(-1))


def polygon_cells(sizes: Array, nodes: Array) -> Cells:
    distinct, kinds = np.unique(sizes, return_inverse=True)
    types = tuple(map(polygon, distinct.tolist()))
    return Cells(types, kinds.astype(np.uint16), _offsets(sizes), nodes)


def polyhedron_cells(face_counts: Array, face_sizes: Array, nodes: Array) -> Cells:
    face_offsets = _offsets(face_sizes)
    starts = np.zeros(len(nodes), bool)
    starts[face_offsets[:-1]] = True
    kinds = np.zeros(len(face_counts), np.uint16)
    return Cells((POLYHEDRON,), kinds, face_offsets[offsets_of(face_counts)], nodes, starts)


def join_cells(parts: Sequence[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    types = tuple(dict.fromkeys(kind for part in parts for kind in part.types))
    kinds = [np.array([types.index(t) for t in p.types], np.uint16)[p.kinds] for p in parts]
    offsets = _offsets(np.concatenate([np.diff(part.offsets) for part in parts]))
    starts = None
    if POLYHEDRON in types:
        starts = np.concatenate(
            [
                np.zeros(len(p.nodes), bool) if p.face_starts is None else p.face_starts
                for p in parts
            ]
        )
    nodes = np.concatenate([part.nodes for part in parts])
    return Cells(types, np.concatenate(kinds), offsets, nodes, starts)


def checked_nodes(
    cells: Cells,
    node_count: int,
    what: str,
    numbers: Array | None = None,
    workers: Workers = SERIAL,
) -> Cells:
    """Return the cells with a private int32 copy of their nodes, all of which exist."""
    nodes, least, most = copied(cells.nodes, np.int32, workers)
    if least < 0 or most >= node_count:
        entry = np.argmax((cells.nodes < 0) | (cells.nodes >= node_count))
        cell = np.searchsorted(cells.offsets, entry, "right") - 1
        raise InputError(
            f"{what} {cell if numbers is None else numbers[cell]} refers to node "
            f"{cells.nodes[entry]}, which is missing: there are {node_count:,} nodes, "
            "counted from 0"
        )
    return replace(cells, nodes=nodes)


class SideNodes(NamedTuple):
    """What a kernel needs to find a side's nodes. `Sides` explains the fields."""

    starts: Int32Array
    patterns: UInt16Array
    columns: Int32Array
    nodes: Int32Array
    corners: Int32Array


@dataclass(frozen=True)
class Sides:
    """Every face of every cell, so an interior face is here twice.

    A side's nodes are `nodes[start + columns[pattern]]`. That one rule covers every cell type,
    polyhedra included, so no kernel needs to know of types.
    """

    offsets: Int32Array  # (cells + 1,), into the sides
    cells: Int32Array  # (sides,)
    starts: Int32Array  # (sides,), into `nodes`
    patterns: UInt16Array  # (sides,)
    nodes: Int32Array
    columns: Int32Array  # (patterns, most nodes), corners first and in order around the face
    corners: Int32Array  # (patterns,)
    patches: tuple[CellType, ...]  # the distinct geometries of sides
    pattern_patch: UInt16Array  # (patterns,) into `patches`

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def small(self) -> bool:
        return is_small(len(self.offsets) - 1)

    @property
    def lookup(self) -> SideNodes:
        return SideNodes(self.starts, self.patterns, self.columns, self.nodes, self.corners)

    def local(self, sides: Array) -> Int32Array:
        """Return each side's index within its cell."""
        return sides - self.offsets[self.cells[sides]]

    def numbers(self, cells: Array, local: Array) -> Int32Array:
        return (self.offsets[cells] + local).astype(np.int32)

    def table(self, sides: Array, columns: int) -> Int32Array:
        """Return the first nodes of these sides, as (sides, columns)."""
        return self._nodes_at(sides, self.columns[:, :columns])

    def corner_counts(self, sides: Array) -> Int32Array:
        return self.corners.take(self.patterns.take(sides))

    def rings(self, sides: Array) -> Int32Array:
        """Return the sides' corners as one table. A ring repeats its last, up to the longest."""
        width = self.corners.min()
        if width < self.corners.max():
            width = self.corner_counts(sides).max(initial=width)
        places = np.minimum(np.arange(width), self.corners[:, None] - 1)
        return self._nodes_at(sides, np.take_along_axis(self.columns, places, 1))

    def corner_lists(self, sides: Array) -> Rings:
        """Return the same without padding, for sides that may differ much in their corners."""
        counts = self.corner_counts(sides)
        firsts = self.patterns.take(sides).astype(np.int64) * self.columns.shape[1]
        entries = self.columns.take(ranges(firsts, counts)) + self.starts.take(sides).repeat(counts)
        return Rings(counts, self.nodes.take(entries))

    def _nodes_at(self, sides: Array, columns: Int32Array) -> Int32Array:
        entries = columns.take(self.patterns.take(sides), axis=0)
        entries += self.starts.take(sides)[:, None]
        return self.nodes.take(entries)

    def by_patch(self, sides: Array) -> Iterator[tuple[CellType, Array]]:
        """Yield each geometry, with the positions in `sides` that have it."""
        if len(self.patches) == 1:
            return iter([(self.patches[0], np.arange(len(sides)))] if len(sides) else [])
        keys = self.pattern_patch[self.patterns[sides]]
        return ((self.patches[key], positions) for key, positions in groups(keys))


def list_sides(cells: Cells, workers: Workers) -> Sides:
    faces = [face_of(t, local) for t in cells.types for local in range(len(t.shape.faces))]
    face_counts = np.array([len(kind.shape.faces) for kind in cells.types], np.int32)
    counts = face_counts[cells.kinds]
    if cells.face_starts is not None:
        free_starts = np.flatnonzero(cells.face_starts)
        free_counts = np.diff(np.searchsorted(free_starts, cells.offsets)).astype(np.int32)
        free_cells = np.repeat(np.arange(len(cells)), free_counts)
        counts += free_counts
    check_limit(int(counts.sum()), MAX_INDEX, "cell sides")

    offsets = offsets_of(counts, np.int32)
    owner, starts = np.empty((2, offsets[-1]), np.int32)
    patterns = np.empty(offsets[-1], np.uint16)
    first_pattern = offsets_of(face_counts)
    if is_small(len(cells)):
        owner[:] = owners(offsets)
        starts[:] = np.repeat(cells.offsets[:-1], counts)
        patterns[:] = ranges(first_pattern[cells.kinds], counts)
    else:
        numbered = cells.lookup, offsets, first_pattern
        workers.split(len(cells), _number, *numbered, owner, starts, patterns)
    if cells.face_starts is not None:
        ends = np.minimum(np.append(free_starts[1:], MAX_INDEX), cells.offsets[free_cells + 1])
        is_used = np.bincount(ends - free_starts) > 0
        sizes = np.flatnonzero(is_used)
        size_index = (np.cumsum(is_used) - 1)[ends - free_starts]
        free = face_counts[cells.kinds[owner]] == 0
        starts[free] = free_starts
        patterns[free] = len(faces) + size_index
        faces += [(polygon(size), np.arange(size)) for size in sizes.tolist()]
    check_limit(len(faces), 2**16, "kinds of cell side")

    columns = np.zeros((len(faces), max(patch.size for patch, _ in faces)), np.int32)
    for row, (patch, nodes) in zip(columns, faces):
        row[: patch.size] = nodes
    corners = np.array([patch.corners for patch, _ in faces], np.int32)
    patches = tuple(dict.fromkeys(patch for patch, _ in faces))
    which = np.array([patches.index(patch) for patch, _ in faces], np.uint16)
    return Sides(offsets, owner, starts, patterns, cells.nodes, columns, corners, patches, which)


@kernel
def _number(
    begin: int,
    end: int,
    cells: CellNodes,
    side_offsets: Int32Array,
    first_pattern: Int64Array,
    owner: Int32Array,
    starts: Int32Array,
    patterns: UInt16Array,
) -> None:
    for cell in range(u32(begin), u32(end)):
        start = cells.offsets[cell]
        pattern = first_pattern[cells.kinds[cell]]
        side = u32(side_offsets[cell])
        last = u32(side_offsets[cell + 1])
        while side != last:  # too short a loop to gain by vectors
            owner[side] = cell
            starts[side] = start
            patterns[side] = pattern
            side = u32(side + 1)
            pattern += 1
