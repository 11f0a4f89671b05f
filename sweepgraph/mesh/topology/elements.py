"""What a reader finds in a file, before it is checked and made a mesh."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    Int64Array,
    digest,
    distinct,
    find,
    first_outside,
    groups,
    offsets_of,
)
from ...base.errors import InputError
from ...base.limits import MAX_INDEX
from ...runtime.threads import SERIAL, Workers, copied
from ..findings import Finding
from .connectivity import Cells, checked_nodes
from .materials import choose_materials, combinations_of

_BLOCK = 65_536


@dataclass(frozen=True)
class Block:
    """Elements of one dimension."""

    cells: Cells
    ids: Array | None = None  # the file's own element numbers
    tags: Array | None = (
        None  # the materials of cells, or the walls of elements that mark the boundary
    )
    positions: Array | None = None  # places in the file, where blocks interleave


@dataclass(frozen=True)
class Link:
    """Nodes that a periodic mesh pairs."""

    pairs: Array  # (pairs, 2)
    groups: Array | None = None  # if they move in several ways: those of one group move alike


@dataclass(frozen=True)
class SideSet:
    """Tagged sides, for formats that name them by cell and not by marker elements."""

    tag: int
    cells: Array
    local: Array


@dataclass(frozen=True)
class NodeSet:
    """A wall that is given by its nodes. It has each boundary face whose corners are all there."""

    tag: int
    nodes: Array


class CellSet(NamedTuple):
    """Cells that a caller may choose as a material."""

    cells: Array  # numbered through the `cell_blocks` in turn
    tag: int = 0  # if the file has one for them


@dataclass
class Declared:
    """What a file says that it holds, as its reader has found that apart from reading it."""

    cells: int | None = None
    groups: dict[str, int | None] = field(default_factory=dict)  # sizes, by name or else by tag

    def add(self, name: str, size: int | None) -> None:
        """A name may come several times, as in each of a file's zones."""
        before = self.groups.get(name)
        self.groups[name] = before if size is None else size + (before or 0)


@dataclass(frozen=True)
class ListedFaces:
    """What a solver's own mesh says of its faces. A side is a row of its cell and local index."""

    sides: Array
    ids: Array  # beside `sides`: the face's number
    fine: Array  # the two sides of each hanging face
    coarse: Array


@dataclass
class Elements:
    """A file's points and elements of every dimension, with their groups and names."""

    points: Array
    blocks: list[Block]
    node_ids: Array | None = None  # equal for nodes that are one corner, if any are
    node_numbers: Array | None = None  # the file's own, for messages
    links: list[Link] = field(default_factory=list)
    # Other ways in which a file says that it is periodic: by walls' names, or by a motion.
    wall_pairs: list[tuple[str, str]] = field(default_factory=list)
    touching_walls: list[tuple[str, str]] = field(default_factory=list)  # pairs in one place
    motions: list[tuple[Array, Array]] = field(default_factory=list)  # a matrix and a shift
    unread_periodic: list[str] = field(default_factory=list)  # why any others were not read
    side_sets: list[SideSet] = field(default_factory=list)
    node_sets: list[NodeSet] = field(default_factory=list)
    declared: Declared = field(default_factory=Declared)
    # By a group's name, or else its tag: those of its cells that have another for their material.
    overlaps: Counter[str] = field(default_factory=Counter)
    tag_names: dict[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, tag)
    wall_kinds: dict[int, str] = field(default_factory=dict)  # by tag, as the file calls them
    # The tags of groups that are walls only where they are on the boundary, and may not be at all.
    optional_walls: set[int] = field(default_factory=set)
    # What may be chosen for the materials. An array is read on request, and goes by `cell_blocks`.
    cell_arrays: dict[str, Callable[[], Array]] = field(default_factory=dict)
    cell_sets: dict[str, CellSet] = field(default_factory=dict)  # if they are not the materials
    material_choices: tuple[str, ...] = ()  # the names of both, once the choice is made
    model_dimension: int | None = 0  # of the model that was meshed; None if it may be 3
    findings: list[Finding] = field(default_factory=list)  # the reader's own
    global_nodes: Array | None = None  # numbers that the pieces of a split mesh share
    # Periodic pairs of such numbers. A piece lists the nodes of the other pieces too.
    global_links: list[Array] = field(default_factory=list)
    faces: ListedFaces | None = None
    # Rows of a cell and a side that is boundary though another has its nodes. If this is not
    # None, the file has said which cells each face joins.
    baffles: Array | None = None
    is_periodic: bool = False  # whether its links are physics, and not just a way of meshing
    has_given_walls: bool = False  # whether they are a caller's, and not a file's
    nurbs_order: int | None = None  # of the polynomials that stand for NURBS cells

    @property
    def dimension(self) -> int:
        """That of the cells: the highest of any element. It looks at every block, so ask once."""
        return max((block.cells.dimension for block in self.blocks if len(block.cells)), default=0)

    @property
    def cell_blocks(self) -> list[Block]:
        top = self.dimension
        return [each for each in self.blocks if len(each.cells) and each.cells.dimension == top]

    @property
    def lists_periodic_walls(self) -> bool:
        has_links = any(len(link.pairs) for link in self.links)
        return bool(has_links or self.wall_pairs or self.touching_walls or self.motions)


def joined(parts: Sequence[Elements]) -> Elements:
    """Put pieces one after another. Their nodes stay apart, unless all have global numbers."""
    parts = [part for part in parts if any(len(block.cells) for block in part.blocks)]
    top = max((part.dimension for part in parts), default=0)
    points = [np.pad(part.points, ((0, 0), (0, 3 - part.points.shape[1]))) for part in parts]
    found = Elements(np.concatenate([np.empty((0, 3)), *points]), [])
    first_node = 0
    first_cell = 0
    sets = defaultdict(list)
    for index, part in enumerate(parts):
        for block in part.blocks:
            cells = checked_nodes(block.cells, len(part.points), "cell", block.positions)
            places = None if block.positions is None else block.positions + (index << 32)
            found.blocks.append(
                replace(
                    block, cells=replace(cells, nodes=cells.nodes + first_node), positions=places
                )
            )
        found.side_sets += [replace(own, cells=own.cells + first_cell) for own in part.side_sets]
        found.node_sets += [replace(own, nodes=own.nodes + first_node) for own in part.node_sets]
        found.tag_names |= part.tag_names
        found.wall_kinds |= part.wall_kinds
        found.optional_walls |= part.optional_walls
        if part.dimension == top:
            for name, own in part.cell_sets.items():
                sets[name, own.tag].append(own.cells + first_cell)
        found.overlaps.update(part.overlaps)
        found.findings += part.findings
        for name, size in part.declared.groups.items():
            found.declared.add(name, size)
        first_node += len(part.points)
        first_cell += sum(len(block.cells) for block in part.blocks if block.cells.dimension == top)
    found.cell_sets = {
        name: CellSet(np.concatenate(cells), tag) for (name, tag), cells in sets.items()
    }
    offered = [part.cell_arrays for part in parts if part.dimension == top]
    first_names = offered[0] if offered else ()
    for name in first_names:
        if all(name in arrays for arrays in offered):
            found.cell_arrays[name] = partial(_in_turn, [arrays[name] for arrays in offered])
    counts = [part.declared.cells for part in parts if part.dimension == top]
    found.declared.cells = None if None in counts else sum(filter(None, counts))
    numbers = [part.global_nodes for part in parts if part.global_nodes is not None]
    if parts and len(numbers) == len(parts):
        found.global_nodes = np.concatenate(numbers)
        if len(parts) > 1:
            found.node_ids = np.unique(found.global_nodes, return_inverse=True)[1]
        distinct_links = {digest(pairs): pairs for part in parts for pairs in part.global_links}
        for pairs in distinct_links.values():
            rows = find(found.global_nodes, pairs)
            found.links.append(Link(rows[(rows >= 0).all(axis=1)]))
    return found


def _in_turn(readers: list[Callable[[], Array]]) -> Array:
    return np.concatenate([read() for read in readers])


def block_starts(found: Elements) -> Int64Array:
    """Return where each block begins, if the elements are numbered through the blocks in turn."""
    return offsets_of(np.array([len(block.cells) for block in found.blocks], np.int64))


def add_groups(
    found: Elements, sets: Mapping[str, Array], numbers: Mapping[str, int] | None = None
) -> None:
    """Tag named sets of elements, which are numbered through the blocks. -1 stands for none.

    A cell takes the innermost set that has it. An element on the boundary is repeated for each.
    The tags count from 1, unless the file has `numbers` for them.
    """
    top = found.dimension
    starts = block_starts(found)
    dimensions = [block.cells.dimension if len(block.cells) else -1 for block in found.blocks]
    is_cell = np.repeat(np.equal(dimensions, top), np.diff(starts))
    members = [distinct(listed[listed >= 0]) for listed in sets.values()]
    indices, combinations = combinations_of((own[is_cell[own]] for own in members), starts[-1])
    chosen, findings = choose_materials(combinations, list(sets))
    found.findings += findings
    innermost = np.array([chosen.get(each, -1) for each in combinations], np.int64)[indices]

    among_cells = np.cumsum(is_cell) - 1
    for name, own in zip(sets, members):
        if len(cells := among_cells[own[is_cell[own]]]):
            found.cell_sets[name] = CellSet(cells, numbers[name] if numbers else 0)

    materials = np.zeros(starts[-1], np.int32)
    markers = []
    spare = count(1)
    tags: dict[tuple[int, str], int] = {}
    for group, (name, listed) in enumerate(zip(sets, members)):
        own = listed[~is_cell[listed] | (innermost[listed] == group)]
        found.overlaps[name] += len(listed) - len(own)
        for index, at in groups(np.searchsorted(starts, own, "right") - 1):
            key = dimensions[index], name
            if key not in tags:
                tags[key] = numbers[name] if numbers else next(spare)
                found.tag_names[dimensions[index], tags[key]] = name
            if dimensions[index] == top:
                materials[own[at]] = tags[key]
            else:
                marking = found.blocks[index].cells.take(own[at] - starts[index])
                markers.append(Block(marking, tags=np.full(len(at), tags[key])))
    by_block = zip(found.blocks, np.split(materials, starts[1:-1]))
    found.blocks[:] = [*(replace(block, tags=own) for block, own in by_block), *markers]


class NodeNumbers:
    """Turns a file's own node numbers into rows of its points."""

    def __init__(self, numbers: Array, workers: Workers = SERIAL) -> None:
        self._numbers = numbers = numbers.astype(np.int64, copy=False)
        self._rows = None
        self._workers = workers
        self._first = int(numbers[0]) if _count_up(numbers, workers) else None
        if self._first is not None:
            return
        if len(numbers) and numbers.min() >= 0 and numbers.max() < 8 * len(numbers) + 1024:
            self._rows = np.full(numbers.max() + 1, -1, np.int32)
            self._rows[numbers] = np.arange(len(numbers))
        repeated = self._find(numbers) != np.arange(len(numbers))
        if repeated.any():
            raise InputError(f"node {numbers[np.argmax(repeated)]} is defined twice")

    def _find(self, numbers: Array) -> Array:
        if self._first is not None:
            rows, least, most = copied(numbers, np.int32, self._workers, less=self._first)
            end = self._first + len(self._numbers)
            if least < self._first or most >= end:
                rows[(numbers < self._first) | (numbers >= end)] = -1
            return rows
        if self._rows is None or first_outside(numbers, len(self._rows)) is not None:
            return find(self._numbers, numbers)
        return self._rows[numbers]

    def has(self, numbers: Array) -> BoolArray:
        return self._find(numbers) >= 0

    def rows(self, table: Array, element_ids: Array | None = None) -> Array:
        """Translate a table that has one element per row."""
        rows = self._find(table)
        if rows.size and rows.min() < 0:
            element, column = np.argwhere(rows < 0)[0]
            user = "a pair" if element_ids is None else f"element {element_ids[element]}"
            raise InputError(f"{user} refers to node {table[element, column]}, which is missing")
        return rows


def _count_up(numbers: Array, workers: Workers) -> bool:
    """Whether the numbers are consecutive, as in most files, and small. They then need no table."""

    def between(begin: int, end: int) -> bool:
        blocks = (numbers[first : first + _BLOCK + 1].copy() for first in range(begin, end, _BLOCK))
        return all((np.diff(block) == 1).all() for block in blocks)

    small = bool(len(numbers)) and 0 <= numbers[0] < MAX_INDEX - len(numbers)
    return small and all(workers.split(len(numbers), between))
