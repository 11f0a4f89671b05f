"""The files of OpenFOAM's polyMesh, in text or in binary."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, FloatArray, ranges
from ..base.errors import InputError, naming
from ..base.files import as_text, read_text
from ..base.text import numbers
from ..mesh.topology.rings import Rings
from .face_tables import FaceTable
from .vtk_cells import counted_runs

_GAP = rb"(?:\s+|//[^\n]*|/\*.*?\*/)*+"  # white space and comments
_LIST = re.compile(_GAP + rb"(\d*)" + _GAP + rb"([({]?)", re.S)
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.S)
_NO_TRANSFORM = "none", "noOrdering", "coincidentFullMatch"
_PARENTHESES = bytes.maketrans(b"()", b"  ")


class Patch(NamedTuple):
    """A run of boundary faces."""

    name: str
    kind: str
    faces: range
    partner: str  # of a cyclic patch
    original: str  # of a non-conformal one, which has no faces: the patch that has them
    is_in_place: bool  # whether it is said to lie on its partner, with no motion between


def has_file(folder: Path, name: str) -> bool:
    return (folder / name).is_file() or (folder / f"{name}.gz").is_file()


class _FoamFile:
    """A place in one file, past its header."""

    def __init__(self, folder: Path, name: str) -> None:
        path = folder / name
        if not has_file(folder, name):
            raise InputError(f"the polyMesh lacks its file `{name}`")
        with naming(name):
            self.data = read_text(path if path.exists() else folder / f"{name}.gz")
        if b"decomposedBlockData" in self.data[:2048]:
            raise InputError(
                "it holds the collated pieces of a decomposed case: put them together with "
                "reconstructParMesh -constant"
            )
        header = re.search(rb"FoamFile\s*\{(.*?)\}", self.data, re.S)
        self.header = header[1] if header else b""
        self.position = header.end() if header else 0
        self.is_binary = bool(re.search(rb"format\s+binary", self.header))

    def next_list(self, is_real: bool = False, width: int = 1) -> Array:
        """Read the list of numbers, or of vectors, that begins here."""
        head = _LIST.match(self.data, self.position)
        assert head
        self.position = head.end()
        if head[1] == b"0" and not head[2]:
            return np.empty(0, np.int64)
        dtype = np.float64 if is_real else np.int64
        if head[2] == b"{":  # all are the same
            end = self.data.index(b"}", self.position)
            return np.full(int(head[1]), numbers(self.data[self.position : end], dtype)[0])
        if self.is_binary:
            values = np.frombuffer(
                self.data, self._type(is_real), width * int(head[1]), self.position
            )
            self.position += values.nbytes + 1
            return values.astype(dtype)
        end = self.data.index(b")", self.position) if width == 1 else self._last_parenthesis()
        values = self._text(end, dtype)
        if head[1] and len(values) != width * int(head[1]):
            raise InputError("truncated or damaged: a list is not as long as it announces")
        return values

    def runs(self) -> tuple[Array, Array]:
        """Read a list of lists, as their sizes and their entries."""
        if b"Compact" in self.header:
            offsets = self.next_list()
            return np.diff(offsets), self.next_list()
        head = _LIST.match(self.data, self.position)
        assert head
        self.position = head.end()
        if self.is_binary:
            each = [self.next_list() for _ in range(int(head[1]))]
            return np.array([len(own) for own in each]), np.concatenate(each)
        values = self._text(self._last_parenthesis(), np.int64)
        starts, sizes = counted_runs(values, int(head[1]))
        return sizes, values[ranges(starts, sizes)]

    def _text(self, end: int, dtype: type) -> Array:
        text = self.data[self.position : end]
        self.position = end + 1
        if b"/" in text:
            text = _COMMENT.sub(b" ", text)
        return numbers(text.translate(_PARENTHESES), dtype)

    def _last_parenthesis(self) -> int:
        return self.data.rindex(b")")

    def _type(self, is_real: bool) -> str:
        said = re.search(rb"scalar=(\d+)" if is_real else rb"label=(\d+)", self.header)
        size = int(said[1]) // 8 if said else 4 + 4 * is_real
        return f"{'>' if b'MSB' in self.header else '<'}{'f' if is_real else 'i'}{size}"


def read_points(folder: Path) -> FloatArray:
    return _FoamFile(folder, "points").next_list(is_real=True, width=3).reshape(-1, 3)


def count_cells(folder: Path) -> int:
    return 1 + int(_face_cells(folder).max(initial=-1))


def _face_cells(folder: Path) -> Array:
    """Boundary faces have no neighbour, or in old files -1."""
    owners, neighbours = (_FoamFile(folder, name).next_list() for name in ("owner", "neighbour"))
    if len(neighbours) > len(owners):
        raise InputError("damaged: more faces have a neighbour than an owner")
    cells = np.full((len(owners), 2), -1)
    cells[:, 0] = owners
    cells[: len(neighbours), 1] = neighbours
    return cells


def read_faces(folder: Path) -> FaceTable:
    rings = Rings(*_FoamFile(folder, "faces").runs())
    cells = _face_cells(folder)
    if len(rings) < len(cells) or rings.counts.sum() != len(rings.nodes):
        raise InputError("truncated or damaged: `faces` lacks some of the faces of `owner`")
    return FaceTable(rings, cells)


def read_patches(folder: Path) -> list[Patch]:
    file = _FoamFile(folder, "boundary")
    text = as_text(_COMMENT.sub(b" ", file.data[file.position :]))
    patches = []
    for name, body in re.findall(r'"?([^\s{}();"]+)"?\s*\{((?:[^{}]|\{[^{}]*\})*)\}', text):
        entries = dict(re.findall(r"(\w+)\s+([^;{}]*);", re.sub(r"\w+\s*\{[^{}]*\}", "", body)))
        start = int(entries["startFace"])
        faces = range(start, start + int(entries["nFaces"]))
        partner = entries.get("neighbourPatch", "").strip()
        original = entries.get("originalPatch", "").strip()
        kind = entries.get("type", "").strip()
        transform = entries.get("transformType", entries.get("transform", "")).strip()
        patches.append(Patch(name, kind, faces, partner, original, transform in _NO_TRANSFORM))
    return patches


def read_zones(folder: Path) -> dict[str, Array]:
    if not has_file(folder, "cellZones"):
        return {}
    file = _FoamFile(folder, "cellZones")
    start = re.compile(rb'"?([^\s{}();"]+)"?\s*\{[^{}]*?cellLabels(?:\s+List<label>)?')
    zones = {}
    while match := start.search(file.data, file.position):
        file.position = match.end()
        zones[as_text(match[1])] = file.next_list()
    return zones
