"""Version 4.1 of Gmsh's format."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.threads import Workers
from ..topology.elements import Elements
from .cursor import Cursor
from .gmsh_sections import Sections, check_total
from .gmsh_types import gmsh_type


class Version4(Sections):
    """A reader with a method for each section of version 4.1."""

    def __init__(self, cursor: Cursor, endian: str, size: int, workers: Workers) -> None:
        super().__init__(cursor, endian, size, workers)
        self.physical: dict[tuple[int, int], list[int]] = {}
        self.ghosts: set[int] = set()  # entities of the top dimension that hold copies of cells
        self.dimension = 0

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
                _, ghosts = self.take(2, self.size)
                self.ghosts = set(self.take(2 * ghosts, self.integer)[::2])
            counts = self.take(4, self.size)
            self.dimension = max((of for of in (2, 3) if counts[of]), default=1)
            self.found.model_dimension = max(self.dimension, self.found.model_dimension or 0)
            for dimension, count in enumerate(counts):
                for _ in range(count):
                    tag, *parent = self.take(3 if partitioned else 1, self.integer)
                    if partitioned:
                        self._list()
                    self.take(6 if dimension else 3, self.real)
                    groups = self._list()
                    if groups and (not parent or parent[0] == dimension):
                        self.physical[dimension, tag] = [abs(group) for group in groups]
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
        further = []
        with self.numbers(np.int64):
            blocks, total, _, _ = self.take(4, self.size)
            for _ in range(blocks):
                dimension, entity, number = self.take(3, self.integer)
                (count,) = self.take(1, self.size)
                kind = gmsh_type(number)
                seen += count
                table = self.source.binary(count * (1 + kind.size), self.size)
                table = table.reshape(count, 1 + kind.size)
                first, *others = self.physical.get((dimension, entity), [0])
                if entity not in self.ghosts or dimension < self.dimension:
                    self.add(kind, table[:, 0], table[:, 1:], np.broadcast_to(first, count))
                    further += [(self.found.blocks[-1], tag) for tag in others]
        check_total(seen, total, "elements")
        top = self.found.dimension
        for block, tag in further:
            if block.cells.dimension < top:  # a wall's elements are in all its groups
                self.found.blocks.append(replace(block, tags=np.full(len(block.cells), tag)))
            else:
                name = self.found.tag_names.get((top, tag)) or str(tag)
                self.found.overlaps[name] += len(block.cells)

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
