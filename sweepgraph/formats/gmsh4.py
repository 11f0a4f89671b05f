"""Version 4.1 of Gmsh's format."""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..mesh.findings import one_piece
from ..mesh.reference.cells import CellType
from ..mesh.topology.elements import Elements
from ..mesh.topology.materials import Combination
from ..runtime.threads import Workers
from .cursor import Cursor
from .gmsh_sections import Sections, check_total
from .gmsh_types import gmsh_type


class _Run(NamedTuple):
    """The elements of one type in one entity."""

    kind: CellType
    table: Array  # rows of a number and nodes
    groups: Combination  # the entity's physical groups, or 0 alone


class Version4(Sections):
    """A reader with a method for each section of version 4.1."""

    def __init__(self, cursor: Cursor, endian: str, size: int, workers: Workers) -> None:
        super().__init__(cursor, endian, size, workers)
        self.physical: dict[tuple[int, int], Combination] = {}
        self.ghosts: set[int] = set()  # entities of the top dimension that hold copies of cells
        self.dimension = 0
        self.partitions = 0
        self.partitions_of: dict[tuple[int, int], list[int]] = {}  # by entity

    def read(self) -> Elements:
        return self.walk(
            {
                b"Entities": self.entities,
                b"PartitionedEntities": lambda: self.entities(partitioned=True),
                b"Nodes": self.points,
                b"Elements": self.elements,
                b"Periodic": self.periodic,
            }
        )

    def entities(self, partitioned: bool = False) -> None:
        with self.numbers(np.float64):
            if partitioned:
                self.partitions, ghosts = self.take(2, self.size)
                self.ghosts = set(self.take(2 * ghosts, self.integer)[::2])
            counts = self.take(4, self.size)
            self.dimension = max((of for of in (2, 3) if counts[of]), default=1)
            self.found.model_dimension = max(self.dimension, self.found.model_dimension or 0)
            for dimension, count in enumerate(counts):
                for _ in range(count):
                    tag, *parent = self.take(3 if partitioned else 1, self.integer)
                    if partitioned:
                        self.partitions_of[dimension, tag] = self._list()
                    self.take(6 if dimension else 3, self.real)
                    groups = self._list()
                    if groups and (not parent or parent[0] == dimension):
                        self.physical[dimension, tag] = tuple(dict.fromkeys(map(abs, groups)))
                    if dimension:
                        self._list()

    def _list(self) -> list[int]:
        return self.take(self.take(1, self.size)[0], self.integer)

    def points(self) -> None:
        ids = [np.empty(0, np.int64)]
        points = [np.empty((0, 3))]
        with self.numbers(np.float64):
            blocks, total, _, _ = self.take(4, self.size)
            for _ in range(blocks):
                dimension, _, parametric = self.take(3, self.integer)
                (count,) = self.take(1, self.size)
                ids.append(self.source.binary(count, self.size))
                width = 3 + (dimension if parametric else 0)
                points.append(
                    self.source.binary(count * width, self.real).reshape(-1, width)[:, :3]
                )
        check_total(sum(map(len, ids)), total, "nodes")
        self.set_points(*(_joined(blocks) for blocks in (ids, points)))

    def elements(self) -> None:
        seen = 0
        listed = []
        filled: set[int] = set()  # the partitions that have cells here
        with self.numbers(np.int64):
            blocks, total, _, _ = self.take(4, self.size)
            for _ in range(blocks):
                dimension, entity, number = self.take(3, self.integer)
                (count,) = self.take(1, self.size)
                kind = gmsh_type(number)
                seen += count
                table = self.source.binary(count * (1 + kind.size), self.size)
                if count and (entity not in self.ghosts or dimension < self.dimension):
                    groups = self.physical.get((dimension, entity), (0,))
                    listed.append(_Run(kind, table.reshape(count, -1), groups))
                    if dimension == self.dimension:
                        filled.update(self.partitions_of.get((dimension, entity), ()))
        if len(filled) == 1 < self.partitions:
            self.found.findings.append(one_piece())
        check_total(seen, total, "elements")
        self._add_runs(listed)

    def _add_runs(self, runs: list[_Run]) -> None:
        """Give a cell the innermost of its entity's groups, and put a wall's elements in all.

        The choice goes by the model's entities, so that every piece of a split mesh agrees.
        """
        top = max((run.kind.shape.dimension for run in runs), default=0)
        chosen = self.materials((tags for (of, _), tags in self.physical.items() if of == top), top)
        if any(len(groups) > 1 for groups in chosen):
            self._offer_groups([run for run in runs if run.kind.shape.dimension == top], top)
        tagged = []
        further = []
        for run in runs:
            first, *others = run.groups
            if run.kind.shape.dimension == top:
                first = chosen.get(run.groups, 0)
                for tag in set(run.groups) - {first}:
                    self.found.overlaps[self.called(top, tag)] += len(run.table)
            else:
                further += [(run, tag) for tag in others]
            tagged.append((run, first))
        # A lattice has thousands of entities, and each block has a cost of its own.
        for kind, alike in groupby(tagged + further, key=lambda each: each[0].kind):
            own, tags = zip(*alike)
            table = _joined([run.table for run in own])
            sizes = [len(run.table) for run in own]
            by_row = np.broadcast_to(tags, len(table)) if len(own) == 1 else np.repeat(tags, sizes)
            self.add(kind, table[:, 0], table[:, 1:], by_row)

    def _offer_groups(self, runs: list[_Run], top: int) -> None:
        members = defaultdict(list)
        first = 0
        for run in runs:
            for tag in run.groups:
                members[tag].append(np.arange(first, first + len(run.table)))
            first += len(run.table)
        self.offer({tag: np.concatenate(cells) for tag, cells in members.items() if tag}, top)

    def periodic(self) -> None:
        with self.numbers(np.float64):
            for _ in range(self.take(1, self.size)[0]):
                self.take(3, self.integer)
                self.source.binary(self.take(1, self.size)[0], self.real)  # the pairs tell the map
                self.link(self.source.binary(2 * self.take(1, self.size)[0], self.size))


def _joined(blocks: list[Array]) -> Array:
    """A lone block stays where it is in the file, to be copied once, when it is checked."""
    filled = [block for block in blocks if len(block)]
    return filled[0] if len(filled) == 1 else np.concatenate(blocks)
