"""Version 2.2 of Gmsh's format."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..base.arrays import Array, distinct, groups
from ..base.errors import InputError
from ..mesh.findings import one_piece
from ..mesh.reference.cells import CellType
from ..mesh.topology.connectivity import Cells, join_cells
from ..mesh.topology.elements import Block, Elements
from ..mesh.topology.materials import combinations_of
from ..mesh.topology.rings import row_numbers
from .cursor import leading_records, whole
from .gmsh_sections import Sections, check_total
from .gmsh_types import gmsh_type


class Version2(Sections):
    """A reader with a method for each section of version 2.2."""

    def read(self) -> Elements:
        return self.walk(
            {
                b"Nodes": self.points,
                b"ParametricNodes": self.parametric_points,
                b"Elements": self.elements,
                b"Periodic": self.periodic,
            }
        )

    def points(self) -> None:
        count = int(self.cursor.line())
        with self.numbers(np.float64):
            if self.binary:
                rows = self.cursor.binary(
                    count, np.dtype([("id", self.integer), ("x", self.real, 3)])
                )
                self.set_points(rows["id"], rows["x"])
            else:
                rows = self.source.binary(4 * count, self.real).reshape(-1, 4)
                self.set_points(whole(rows[:, 0]), rows[:, 1:])

    def parametric_points(self) -> None:
        ids = []
        points = []
        count = int(self.cursor.line())
        with self.numbers(np.float64):
            for _ in range(count):
                ids += self.take(1, self.integer)
                points.append(self.take(3, self.real))
                dimension, _ = self.take(2, self.integer)
                self.take(dimension % 3, self.real)
        self.set_points(np.array(ids), np.array(points).reshape(-1, 3))

    def elements(self) -> None:
        count = int(self.cursor.line())
        if self.binary:
            values = self.cursor.binary((self.end - self.cursor.position) // 4, self.integer)
        else:
            values = self.cursor.text(self.end, np.int64)
        runs = list(_binary_runs(values) if self.binary else _text_runs(values))
        check_total(sum(len(table) for _, table in runs), count, "elements")
        for kind, alike in groupby(runs, key=lambda run: run[0]):
            table = np.concatenate([table for _, table in alike])
            self.add(kind, table[:, 0], table[:, 3:], table[:, 1])
        top = self.found.dimension
        partitions = [table[:, 2] for kind, table in runs if kind.shape.dimension == top]
        if partitions and all((own == partitions[0][0]).all() and own[0] for own in partitions):
            self.found.findings.append(one_piece())
        self._fold_repeats()

    def _fold_repeats(self) -> None:
        """Make one cell of the copies that this version has of it, one for each physical group."""
        found = self.found
        top = found.dimension
        if top < 1:
            return
        places = [index for index, each in enumerate(found.blocks) if each.cells.dimension == top]
        blocks = [found.blocks[index] for index in places]
        tags = np.concatenate([np.asarray(block.tags) for block in blocks])
        originals = _originals(join_cells([block.cells for block in blocks]), tags)
        is_kept = originals == np.arange(len(tags))
        if is_kept.all():
            return
        listed = [(tag, originals[rows]) for tag, rows in groups(tags) if tag]
        indices, combinations = combinations_of((cells for _, cells in listed), len(tags))
        tagged = [tuple(listed[group][0] for group in each) for each in combinations]
        chosen = self.materials(tagged, top)
        materials = np.array([chosen.get(each, 0) for each in tagged])[indices]
        for tag, cells in listed:
            found.overlaps[self.called(top, tag)] += int((materials[cells] != tag).sum())
        among_kept = np.cumsum(is_kept) - 1
        self.offer({tag: among_kept[cells] for tag, cells in listed}, top)
        start = 0
        for index, block in zip(places, blocks):
            assert block.ids is not None
            rows = np.flatnonzero(is_kept[start : start + len(block.cells)])
            own = Block(block.cells.take(rows), block.ids[rows], materials[start + rows])
            found.blocks[index] = own
            start += len(block.cells)

    def periodic(self) -> None:
        words = iter(self.cursor.data[self.cursor.position : self.end].split())
        for _ in range(int(next(words))):
            *_, word = (next(words) for _ in range(4))
            if word == b"Affine":  # the pairs themselves tell the map
                *_, word = (next(words) for _ in range(17))
            self.link(np.array([int(next(words)) for _ in range(2 * int(word))], np.int64))


def _originals(cells: Cells, tags: Array) -> Array:
    """Return each cell's first copy. One that is twice in the same group is no such copy."""
    originals = np.arange(len(cells))
    if tags.min() == tags.max():
        return originals
    for kind, members in cells.by_type():
        table = cells.table(members, kind.size)
        weights = np.random.default_rng(0).integers(2**63, size=kind.size)
        if len(distinct(table @ weights)) == len(table):  # far quicker than sorting the rows
            continue
        numbers = row_numbers(table)
        firsts = members[np.unique(numbers, return_index=True)[1]]
        with_tags = row_numbers(np.column_stack([numbers, tags[members]]))
        once_in_group = np.unique(with_tags, return_index=True)[1]
        originals[members[once_in_group]] = firsts[numbers[once_in_group]]
    return originals


def _text_runs(values: Array) -> Iterator[tuple[CellType, Array]]:
    """Each element is: number, type, count of tags, tags, nodes."""
    while len(values):
        kind = gmsh_type(int(values[1]))
        tags = int(values[2])
        table = _records(values, 3 + tags + kind.size, slice(1, 3), tags)
        values = values[table.size :]
        yield kind, _without_tags(table, 3, tags)


def _binary_runs(values: Array) -> Iterator[tuple[CellType, Array]]:
    """Each run is: type, count, count of tags, and then each element's number, tags and nodes."""
    while len(values):
        kind = gmsh_type(int(values[0]))
        count = int(values[1])
        tags = int(values[2])
        if count < 1:
            raise InputError("damaged: a run of elements is empty")
        width = 1 + tags + kind.size
        table = _records(values, 3 + count * width, slice(0, 3), tags)
        values = values[table.size :]
        yield kind, _without_tags(table[:, 3:].reshape(-1, width), 1, tags)


def _records(values: Array, width: int, header: slice, tags: int) -> Array:
    if tags < 0:
        raise InputError("damaged: an element has a negative count of tags")
    return leading_records(values, width, header)


def _without_tags(table: Array, first_tag: int, tags: int) -> Array:
    """Return rows of number, physical tag, partition and nodes."""
    none = np.zeros(len(table), table.dtype)
    physical = table[:, first_tag] if tags else none
    partition = table[:, first_tag + 3] if tags > 3 else none
    return np.column_stack([table[:, 0], physical, partition, table[:, first_tag + tags :]])
