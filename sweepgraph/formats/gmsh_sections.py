"""What versions 2.2 and 4.1 of Gmsh's format share: named sections of numbers."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError
from ..base.files import as_text
from ..mesh.reference.cells import POINT, CellType
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, CellSet, Elements, Link, NodeNumbers
from ..mesh.topology.materials import Combination, choose_materials
from ..runtime.threads import Workers
from .cursor import Cursor, Tokens

RESAVE = "save it as version 4.1 or 2.2 (gmsh FILE -0 -format msh41)"


class Sections:
    """A walk through a file that gathers its elements."""

    def __init__(self, cursor: Cursor, endian: str, size: int, workers: Workers) -> None:
        self.cursor = cursor
        self.binary = bool(endian)
        self.workers = workers
        self.source: Cursor | Tokens = cursor
        self.integer = np.dtype(endian + "i4")
        self.real = np.dtype(endian + "f8")
        self.size = np.dtype(f"{endian}i{size}")
        self.found = Elements(np.empty((0, 3)), [], model_dimension=None)
        self.nodes = NodeNumbers(np.empty(0))
        self.name = b"MeshFormat"
        self._end = -1

    @property
    def end(self) -> int:
        """Where the section ends. It is sought late, so that binary data need not be searched."""
        if self._end < 0:
            self._end = self.cursor.data.find(b"$End" + self.name, self.cursor.position)
        if self._end < 0:
            raise InputError(f"truncated: section ${self.name[:30].decode('latin-1')} has no end")
        return self._end

    def walk(self, handlers: dict[bytes, Callable[[], None]]) -> Elements:
        """Call the handler of each section that has one."""
        handlers = {b"PhysicalNames": self.names, **handlers}
        while name := self.name:
            if handler := handlers.pop(name, None):
                handler()
            elif name in (b"Nodes", b"Elements"):
                raise InputError(f"there are two ${name.decode()} sections: {RESAVE}")
            self.cursor.position = self.end
            self.cursor.line()
            while (line := self.cursor.line()) and not line.startswith(b"$"):
                pass
            self.name = line[1:]
            self._end = -1
        self._declare()
        return self.found

    def _declare(self) -> None:
        """A physical group has a name, but no size. Those of lower dimension are of no use."""
        least = self.found.dimension - 1
        for (dimension, _), name in self.found.tag_names.items():
            if name and least <= dimension <= least + 1:
                self.found.declared.add(name, None)

    @contextmanager
    def numbers(self, dtype: type) -> Iterator[None]:
        """Make the rest of the section the source, and see that all of it is used."""
        tokens = None if self.binary else Tokens(self.cursor.text(self.end, dtype))
        self.source = tokens or self.cursor
        yield
        rest = self.cursor.data[self.cursor.position : self.end]
        if rest.strip() or (tokens and tokens.position < len(tokens.values)):
            raise InputError("damaged: a section holds more than its header says")

    def take(self, count: int, dtype: np.dtype) -> list:
        return self.source.binary(count, dtype).tolist()

    def names(self) -> None:
        text = self.cursor.data[self.cursor.position : self.end]
        for dimension, tag, name in re.findall(rb'(\d)\s+(\d+)\s+"(.*)"', text):
            self.found.tag_names[int(dimension), int(tag)] = as_text(name)
            if dimension == b"3":
                self.found.model_dimension = 3

    def add(self, kind: CellType, ids: Array, nodes: Array, tags: Array) -> None:
        if kind.shape is POINT:  # it matters only in 1D, so one without its node is no fault
            ids, nodes, tags = (part[self.nodes.has(nodes[:, 0])] for part in (ids, nodes, tags))
        cells = uniform_cells(kind, self.nodes.rows(nodes, ids))
        self.found.blocks.append(Block(cells, ids, tags))

    def called(self, dimension: int, tag: int) -> str:
        return self.found.tag_names.get((dimension, tag)) or str(tag)

    def materials(self, combinations: Iterable[Combination], top: int) -> dict[Combination, int]:
        """Choose one physical group for the cells, of dimension `top`, that are in each."""
        combinations = list(combinations)
        names = {tag: self.called(top, tag) for tags in combinations for tag in tags}
        chosen, findings = choose_materials(combinations, names)
        self.found.findings += findings
        return chosen

    def offer(self, members: dict[int, Array], top: int) -> None:
        """Let a caller choose among physical groups that overlap. A piece may lack some."""
        none = np.empty(0, np.int64)
        sets = self.found.cell_sets
        for tag in sorted({*members, *(tag for of, tag in self.found.tag_names if of == top)}):
            before = sets.get(name := self.called(top, tag), CellSet(none))
            sets[name] = CellSet(np.append(before.cells, members.get(tag, none)), tag)

    def link(self, pairs: Array) -> None:
        # A file that saves only some entities still lists the pairs of the others.
        pairs = pairs.reshape(-1, 2)
        self.found.global_links.append(pairs.astype(np.int64))
        self.found.links.append(Link(self.nodes.rows(pairs[self.nodes.has(pairs).all(1)])))

    def set_points(self, ids: Array, points: FloatArray) -> None:
        self.found.points = points
        self.found.node_numbers = ids
        self.nodes = NodeNumbers(ids, self.workers)


def check_total(found: int, announced: int, what: str) -> None:
    if found != announced:
        raise InputError(f"damaged: {announced:,} {what} are announced, but there are {found:,}")
