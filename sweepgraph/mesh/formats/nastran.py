"""Nastran's bulk data, made fit for meshio, which knows neither INCLUDE nor local frames."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, unit
from ...base.errors import InputError, naming
from ...base.files import as_name, as_utf8, read_bytes
from ..topology.elements import Elements
from .foreign import read_foreign

_MOST_INCLUDES = 16  # levels deep
_BULK = re.compile(rb"(?im)^[ \t]*BEGIN\s+BULK.*\n?")
_INCLUDE = re.compile(rb"""(?im)^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|[ \t](\S+))""")
# A card is its first line, and those that go on with it or are comments.
_CARD = re.compile(rb"(?m)^(?:GRID\b|GRDSET|CORD[12][RCS]).*\n(?:(?:[+*,$]|[ \t]+\S).*\n)*")


def read_nastran(data: bytes, folder: Path) -> Elements:
    missing: list[str] = []
    text = _with_includes(data, folder, missing, 0)
    bulk = _BULK.split(text, maxsplit=1)[-1]  # Gmsh leaves that line out
    bulk, *after = re.split(rb"(?m)^ENDDATA", bulk, maxsplit=1)
    causes = [f"the file {name} that it includes is missing" for name in missing]
    if not after:
        raise InputError(causes[0] if causes else "truncated: it has no ENDDATA")
    bulk = _in_the_basic_frame(bulk.replace(b"\r\n", b"\n"))
    try:
        found = read_foreign("nastran", Path("given.bdf"), b"BEGIN BULK\n" + bulk + b"ENDDATA\n")
    except InputError as error:
        raise InputError(causes[0]) if causes else error from None
    found.warnings += [f"{cause}, so cells may be too" for cause in causes]
    if solids := re.findall(rb"(?m)^C(?:TETRA|HEXA|PENTA|PYRAM?)\b", bulk):
        found.declared.cells = len(solids)
    return found


def _with_includes(data: bytes, folder: Path, missing: list[str], depth: int) -> bytes:
    """A name may run over several lines. It is sought beside the file that has it."""
    if depth > _MOST_INCLUDES:
        raise InputError("the files include each other without end")
    start = _BULK.search(data)

    def included(match: re.Match[bytes]) -> bytes:
        name = "".join(map(str.strip, as_name(match[match.lastindex or 0]).splitlines()))
        path = folder / name.replace("\\", "/")
        if not path.is_file():
            if start is None or match.start() > start.start():  # the rest has no cells
                missing.append(name)
            return b""
        with naming(name):
            text = as_utf8(read_bytes(path)) if path.read_bytes().strip() else b""
        return _with_includes(text, path.parent, missing, depth + 1) + b"\n"

    return _INCLUDE.sub(included, data)


def _fields(card: bytes) -> list[str]:
    """Return a card's name and its fields, whether they are free, small or large."""
    lines = [line for line in as_name(card).splitlines() if not line.startswith("$")]
    fields = [re.split(r"[\s,*]", lines[0][:8])[0]]
    for line in (line.partition("$")[0].expandtabs(8) for line in lines):
        width = 16 if "*" in line.partition(",")[0][:8] else 8
        fixed = [line[start : start + width] for start in range(8, 72, width)]
        own = line.split(",")[1:] if "," in line else fixed
        fields += [field.strip() for field in (own + [""] * 8)[: len(fixed)]]
    return fields + [""] * 8


def _reals(fields: list[str]) -> FloatArray:
    """An exponent may go without its letter, as in 1.5-3, and a blank is 0."""
    texts = (re.sub(r"(?<=[\d.])(?=[-+])|[dD]", "e", field) for field in fields)
    return np.array([float(text or 0) for text in texts])


class _Frame(NamedTuple):
    """A coordinate system, within the basic one."""

    kind: str  # rectangular, cylindrical or spherical, by its first letter
    origin: FloatArray
    axes: FloatArray  # as rows

    def basic(self, coordinates: FloatArray) -> FloatArray:
        """Its angles are in degrees."""
        radius = coordinates[0]
        first, second = np.radians(coordinates[1:])
        if self.kind == "C":
            coordinates = np.append(radius * _on_a_circle(first), coordinates[2])
        elif self.kind == "S":
            across = np.sin(first) * _on_a_circle(second)
            coordinates = radius * np.append(across, np.cos(first))
        return self.origin + coordinates @ self.axes


def _on_a_circle(angle: float) -> FloatArray:
    return np.array([np.cos(angle), np.sin(angle)])


class _Frames:
    """Frames are defined by points or by nodes, which may be in other frames."""

    def __init__(self, cards: Iterator[list[str]]) -> None:
        self._default = ""
        self._nodes: dict[str, list[str]] = {}
        self._cards: dict[int, list[str]] = {}
        self._known: dict[int, _Frame | None] = {0: _Frame("R", np.zeros(3), np.eye(3))}
        for name, *fields in cards:
            if name == "GRID":
                self._nodes[fields[0]] = fields
            elif name == "GRDSET":
                self._default = fields[1]
            elif name.startswith("CORD2"):
                self._cards[int(fields[0])] = [name, *fields[1:]]
            else:  # it may define two
                both = fields[:4], fields[4:8]
                self._cards |= {int(own[0]): [name, *own[1:]] for own in both if own[0]}

    def number_of(self, node: list[str]) -> int:
        return int(node[1] or self._default or 0)

    def place_of(self, node: list[str]) -> FloatArray:
        return self._frame(self.number_of(node)).basic(_reals(node[2:5]))

    def _frame(self, number: int) -> _Frame:
        if number not in self._known:
            self._known[number] = None
            self._known[number] = self._defined(number)
        if (frame := self._known[number]) is None:
            raise InputError(f"the coordinate frame {number} is defined by itself")
        return frame

    def _defined(self, number: int) -> _Frame:
        """Three points give its origin, its z axis and its xz plane."""
        if number not in self._cards:
            raise InputError(f"the coordinate frame {number} (CP) has no card CORD1 or CORD2")
        name, *fields = self._cards[number]
        if name.startswith("CORD1"):
            origin, top, side = (self.place_of(self._nodes[node]) for node in fields[:3])
        else:
            within = self._frame(int(fields[0] or 0))
            origin, top, side = map(within.basic, _reals(fields[1:10]).reshape(3, 3))
        z = unit(top - origin, axis=0)
        y = unit(np.cross(z, side - origin), axis=0)
        if not y.any():
            raise InputError(f"the points of the coordinate frame {number} are on one line")
        return _Frame(name[-1], origin, np.array([np.cross(y, z), y, z]))


def _in_the_basic_frame(bulk: bytes) -> bytes:
    """Rewrite the nodes that are in local frames.

    Without any frame, a node's CP is no more than a tag, as meshio and Gmsh write it.
    """
    if not re.search(rb"(?m)^CORD[123]", bulk):
        return bulk
    frames = _Frames(_fields(card) for card in _CARD.findall(bulk))

    def rewritten(card: re.Match[bytes]) -> bytes:
        name, *fields = _fields(card[0])
        if name != "GRID" or not frames.number_of(fields):
            return card[0]
        x, y, z = frames.place_of(fields)
        return f"GRID,{fields[0]},,{x:.16e},{y:.16e},{z:.16e}\n".encode()

    return _CARD.sub(rewritten, bulk)
