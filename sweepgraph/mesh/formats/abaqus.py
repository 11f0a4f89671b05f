"""Abaqus input files, with parts and their placed instances.

meshio keeps only the last part, and knows few of the element types.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...base.arrays import Array, FloatArray
from ...base.errors import InputError, naming
from ...base.files import as_utf8, read_bytes
from ...base.text import numbers, read_table
from ..reference.cells import HEXAHEDRON, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, CellType, cell_type
from ..topology.connectivity import uniform_cells
from ..topology.elements import Block, Elements, NodeNumbers
from .cursor import whole
from .node_orders import from_vtk

_SOLIDS = {
    4: TETRA,
    10: TETRA,
    5: PYRAMID,
    13: PYRAMID,
    6: WEDGE,
    15: WEDGE,
    8: HEXAHEDRON,
    20: HEXAHEDRON,
}
_SHEETS = {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD}
_SOLID = re.compile(r"(?:[A-Z]*C3D|F3D|CSS|SC|COH3D)(\d+)")
_SHEET = re.compile(r"(?:[A-Z]*C2D|COH2D|CPS|CPEG?|[A-Z]*CG?AX|D?S|STRI|S?F?M3D|R3D)(\d)")
_NOT_CELL = re.compile(
    r"[TBR][23]D2|T[23]D3|B[23]\d|PIPE|SPRING|MASS|CONN|DASHPOT|ROTARY|[RS]AX|DC1D"
)
_GENERATORS = {"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy"}
_MOST_INCLUDES = 16  # levels deep


@dataclass
class _Part:
    nodes: list[Array] = field(default_factory=list)  # rows of number, x, y, z
    elements: list[tuple[CellType, Array]] = field(default_factory=list)  # rows of number, nodes


def read_abaqus(data: bytes, folder: Path) -> Elements:
    parts: dict[str, _Part] = {}
    model = current = _Part()
    placed: list[tuple[_Part, Array]] = []
    for keyword, options, body, line in _cards(_expanded(data, folder, 0)):
        if "input" in options and keyword in ("node", "element"):
            body, line = _included(folder / options["input"]), 1
        if keyword == "part":
            current = parts[options["name"].lower()] = _Part()
        elif keyword == "instance":
            part = parts[options["part"].lower()]
            current = _Part([*part.nodes], [*part.elements])
            placed.append((current, numbers(body.replace(b",", b" "), np.float64, line)))
        elif keyword in ("endpart", "endinstance"):
            current = model
        elif keyword == "node" and options.get("system", "R").upper() == "R":
            current.nodes.append(_node_rows(body, line))
        elif keyword == "element" and (kind := _cell_type(options["type"].upper())):
            values = numbers(body.replace(b",", b" "), np.int64, line)
            if len(values) % (1 + kind.size):
                raise InputError(f"line {line}: the elements do not all have {kind.size} nodes")
            current.elements.append((kind, values.reshape(-1, 1 + kind.size)))
        elif keyword in {"node", *_GENERATORS} or (keyword == "system" and body.strip()):
            raise InputError(
                f"line {line - 1}: this *{keyword.upper()} is not supported: "
                "save nodes and elements in full, in Cartesian coordinates"
            )
    unplaced = [model] if placed else [model, *parts.values()]
    return _gathered([(part, np.empty(0)) for part in unplaced] + placed)


def _included(path: Path) -> bytes:
    with naming(path.name):
        return as_utf8(read_bytes(path))


def _expanded(data: bytes, folder: Path, depth: int) -> bytes:
    if depth > _MOST_INCLUDES:
        raise InputError("the files include each other without end")
    return re.sub(
        rb'(?im)^\*include\s*,\s*input\s*=\s*"?([^"\r\n]*)"?',
        lambda match: _expanded(_included(folder / match[1].decode().strip()), folder, depth + 1),
        data,
    )


def _cards(data: bytes) -> Iterator[tuple[str, dict[str, str], bytes, int]]:
    """Yield each keyword with its options, its data and the line where that starts."""
    line = 1
    preamble, *cards = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"\n", b"\n" + data).split(b"\n*")
    line += preamble.count(b"\n")
    for card in cards:
        head = re.match(rb"(?:[^\n]*,[ \t\r]*\n(?=[ \t]*[A-Za-z]))*[^\n]*\n?", card)
        assert head
        keyword, *words = head[0].decode(errors="replace").split(",")
        pairs = (word.partition("=") for word in words)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield "".join(keyword.lower().split()), options, card[head.end() :], line + 1
        line += card.count(b"\n") + 1


def _node_rows(body: bytes, line: int) -> FloatArray:
    rows = read_table(b"\n" * (line - 1) + body, np.float64, titled=False).rows[:, :4]
    return np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])))


def _cell_type(name: str) -> CellType | None:
    for pattern, shapes in ((_SOLID, _SOLIDS), (_SHEET, _SHEETS)):
        if (match := pattern.match(name)) and int(match[1]) in shapes:
            return cell_type(shapes[int(match[1])], int(match[1]))
    if _NOT_CELL.match(name):
        return None
    raise InputError(f"Abaqus element type {name} is not supported: save C3D, CPS or S elements")


def _gathered(placed: list[tuple[_Part, Array]]) -> Elements:
    points, blocks = [np.empty((0, 3))], []
    for part, placement in placed:
        rows = np.concatenate([np.empty((0, 4)), *part.nodes])
        numbering, first = NodeNumbers(whole(rows[:, 0])), sum(map(len, points))
        for kind, table in part.elements:
            nodes = numbering.rows(table[:, 1:][:, from_vtk(kind)], table[:, 0])
            blocks.append(Block(uniform_cells(kind, nodes + first), table[:, 0]))
        points.append(_moved(rows[:, 1:], placement))
    return Elements(np.concatenate(points), blocks)


def _moved(points: FloatArray, placement: FloatArray) -> FloatArray:
    """Apply an instance's shift, and then its turn in degrees about the line through two points."""
    if len(placement) not in (0, 2, 3, 10):
        raise InputError("an instance is placed by other than a shift and a rotation")
    points = points + np.pad(placement[:3], (0, 3 - len(placement[:3])))
    if len(placement) < 10:
        return points
    from scipy.spatial.transform import Rotation

    start, axis = placement[3:6], placement[6:9] - placement[3:6]
    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * placement[9], degrees=True)
    return turn.apply(points - start) + start
