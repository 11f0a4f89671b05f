"""The nodes of a CGNS file, and the groups that they name."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import as_text, read_bytes
from ..base.hdf5_library import h5py
from ..base.limits import MAX_DEPTH, MAX_LINKS, check_limit
from .adf import AdfEntry, AdfFile, is_adf


class _HdfEntry:
    """A node in HDF5, with the methods of `AdfEntry`. Its own datasets begin with a space."""

    def __init__(self, group: Any) -> None:
        self._group = group
        self.label = _text(group.attrs.get("label", b""))

    @cached_property
    def children(self) -> dict[str, "_HdfEntry"]:
        return {name: _HdfEntry(self._group[name]) for name in self._group if name[0] != " "}

    @cached_property
    def link(self) -> tuple[str, str] | None:
        if " path" not in self._group:
            return None
        name = self._group[" file"][()].tobytes() if " file" in self._group else b""
        return _text(name), _text(self._group[" path"][()].tobytes())

    @property
    def data(self) -> Array:
        return self._group[" data"][()]


Entry = _HdfEntry | AdfEntry


class Tree(ExitStack):
    """A CGNS file in either container, and those that its links lead to. Use it with `with`."""

    def __init__(self, path: Path, data: bytes) -> None:
        super().__init__()
        self.broken_links: dict[str, str] = {}  # by name: where each leads
        self._targets: dict[tuple[Path, str], tuple[Path, Entry] | None] = {}
        self._links_followed = 0
        self._roots = {path: self._opened(data)}
        self.root = Node(self, path, "", self._roots[path])

    def _opened(self, source: bytes | Path) -> Entry:
        """Another file may hold a large solution, so in HDF5 it is not read whole."""
        if isinstance(source, Path):
            with source.open("rb") as file:
                source = source if file.read(4) == b"\x89HDF" else read_bytes(source)
        if isinstance(source, bytes) and is_adf(source):
            return AdfFile(source).root()
        file = h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source)
        return _HdfEntry(self.enter_context(file))

    def followed(self, file: Path, entry: Entry, depth: int = 0) -> tuple[Path, Entry] | None:
        """Return the entry itself, or what it is a link to. Return None if that is missing."""
        if entry.link is None:
            return file, entry
        name, path = entry.link
        file = file.parent / name if name else file
        self._links_followed += 1
        check_limit(self._links_followed, MAX_LINKS, "links followed")
        check_limit(depth, MAX_DEPTH, "links within links")
        if (file, path) not in self._targets:
            self._targets[file, path] = None  # until it is found, so that a circle leads nowhere
            self._targets[file, path] = self._target(file, path, depth)
        return self._targets[file, path]

    def _target(self, file: Path, path: str, depth: int) -> tuple[Path, Entry] | None:
        if not (file in self._roots or file.is_file()):
            return None
        if file not in self._roots:
            self._roots[file] = self._opened(file)
        found: tuple[Path, Entry] | None = file, self._roots[file]
        for step in filter(None, path.split("/")):
            child = found[1].children.get(step) if found else None
            found = self.followed(found[0], child, depth + 1) if found and child else None
        return found


class Node:
    """A name, a label that says what it is, perhaps data, and children. Links are followed."""

    def __init__(self, tree: Tree, file: Path, name: str, entry: Entry) -> None:
        self._tree = tree
        self._file = file
        self._entry = entry
        self.name = name

    def children(self, label: str) -> Iterator["Node"]:
        for name in sorted(self._entry.children):
            if (child := self.child(name)) and child._entry.label == label:
                yield child

    def child(self, name: str) -> "Node | None":
        if (entry := self._entry.children.get(name)) is None:
            return None
        if found := self._tree.followed(self._file, entry):
            return Node(self._tree, found[0], name, found[1])
        self._tree.broken_links[name] = ":".join(filter(None, entry.link or ()))
        return None

    def __getitem__(self, name: str) -> "Node":
        if child := self.child(name):
            return child
        if target := self._tree.broken_links.get(name):
            raise InputError(f"its {name} is a link to {target}, which is missing")
        raise InputError(f"damaged: {self.name} has no {name}")

    @property
    def data(self) -> Array:
        """Its shape is the reverse of the standard's, which is Fortran's."""
        return self._entry.data

    @property
    def text(self) -> str:
        return _text(self.data.tobytes())

    def text_of(self, name: str, default: str = "") -> str:
        child = self.child(name)
        return child.text if child else default


def _text(value: bytes | str) -> str:
    return value if isinstance(value, str) else as_text(value.split(b"\0")[0].strip())


def family_names(base: Node, holder: Node) -> list[str]:
    """Return the names of a node's families. Gmsh's are entities, which list their groups."""
    names = []
    for label in ("FamilyName_t", "AdditionalFamilyName_t"):
        for reference in holder.children(label):
            family = base.child(name := reference.text.rpartition("/")[2])
            groups = [each.name for each in family.children("FamilyName_t")] if family else []
            names += groups or [name]
    return names


def condition_kind(base: Node, condition: Node) -> str:
    """Return a boundary condition's type, such as BCWall. It may leave that to its family."""
    with suppress(KeyError):  # it has no data
        if condition.text != "FamilySpecified":
            return "" if condition.text in ("BCTypeNull", "Null") else condition.text
    family = base.child(condition.text_of("FamilyName").rpartition("/")[2])
    return next((each.text for each in family.children("FamilyBC_t")), "") if family else ""


def conditions(zone: Node) -> Iterator[Node]:
    for holder in zone.children("ZoneBC_t"):
        yield from holder.children("BC_t")


def listed_points(holder: Node) -> tuple[Array, bool] | None:
    """Return a point set, as (points or two ends, index dimensions), and whether it is a range."""
    for name in ("PointRange", "ElementRange", "PointList", "ElementList"):
        if child := holder.child(name):
            values = child.data.astype(np.int64)
            is_range = name.endswith("Range")
            return values.reshape(2 if is_range else len(values), -1), is_range
    return None
