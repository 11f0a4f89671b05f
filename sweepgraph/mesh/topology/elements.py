"""What a reader finds in a file, before it is checked and made a mesh."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array, BoolArray, find, first_outside
from ...base.errors import InputError
from .connectivity import Cells


@dataclass(frozen=True)
class Block:
    """Elements of one dimension."""

    cells: Cells
    ids: Array | None = None  # the file's own element numbers
    tags: Array | None = None  # physical tags
    positions: Array | None = None  # places in the file, where blocks interleave


@dataclass(frozen=True)
class Link:
    """Nodes that a periodic mesh pairs."""

    pairs: Array  # (pairs, 2)
    rotates: bool = False  # the file says that the map is not a translation


@dataclass(frozen=True)
class SideSet:
    """Tagged sides, for formats that name them by cell and not by marker elements."""

    tag: int
    cells: Array
    local: Array


@dataclass
class Elements:
    points: Array
    blocks: list[Block]
    node_ids: Array | None = None  # equal for nodes that are one corner, if any are
    links: list[Link] = field(default_factory=list)
    side_sets: list[SideSet] = field(default_factory=list)
    tag_names: dict[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, tag)
    model_dimension: int | None = 0  # of the model that was meshed; None if it may be 3
    warnings: list[str] = field(default_factory=list)


class NodeNumbers:
    """Turns a file's own node numbers into rows of its points."""

    def __init__(self, numbers: Array) -> None:
        self._numbers = numbers = numbers.astype(np.int64)
        self._rows = None
        if len(numbers) and numbers.min() >= 0 and numbers.max() < 8 * len(numbers) + 1024:
            self._rows = np.full(numbers.max() + 1, -1, np.int32)
            self._rows[numbers] = np.arange(len(numbers))
        repeated = self._find(numbers) != np.arange(len(numbers))
        if repeated.any():
            raise InputError(f"node {numbers[np.argmax(repeated)]} is defined twice")

    def _find(self, numbers: Array) -> Array:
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
