"""Abaqus input files, with parts and their placed instances.

meshio keeps only the last part, and knows few of the element types.
"""

import re
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError
from ..base.limits import MAX_CELLS, MAX_INDEX, check_limit
from ..base.text import numbers, read_table
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    cell_type,
)
from ..mesh.reference.node_orders import from_vtk
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements, NodeNumbers
from .abaqus_cards import Card, cards_of
from .abaqus_groups import add_sets
from .abaqus_sets import SHIFT, Sets
from .cursor import whole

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
_LINES = {
    1: re.compile(r"(T|RB?)[23]D2|DCC?1D2|(B|PIPE)[23][13]|RAX2|SAX1"),
    2: re.compile(r"T[23]D3|DC1D3|(B|PIPE)[23]2|SAX2"),
}
_NOT_CELL = re.compile(r"B[23]D2|PIPE|SPRING|MASS|CONN|DASHPOT|ROTARY|[RS]AX")
_GENERATORS = {"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy"}


@dataclass
class _Part:
    """A part, an instance of one, or what the model has outside both."""

    nodes: list[Array] = field(default_factory=list)  # rows of number, x, y, z
    elements: list[tuple[CellType, Array]] = field(default_factory=list)  # rows of number, nodes
    sets: Sets = field(default_factory=Sets)
    placement: FloatArray = field(default_factory=lambda: np.empty(0))


def read_abaqus(data: bytes, folder: Path) -> Elements:
    parts: dict[str, _Part] = {}
    model = current = _Part()
    placed = [model]
    name = ""
    for card in cards_of(data, folder):
        keyword, options = card.keyword, card.options
        if keyword == "part":
            current = parts[options["name"].lower()] = _Part()
        elif keyword == "instance":
            part = parts[options["part"].lower()]
            name = options.get("name", "")
            placement = numbers(card.body.replace(b",", b" "), np.float64, card.line)
            current = _Part([*part.nodes], [*part.elements], deepcopy(part.sets), placement)
            placed.append(current)
        elif keyword in ("endpart", "endinstance"):
            if keyword == "endinstance":
                model.sets.adopt(current.sets, name, len(placed) - 1)
            current = model
        else:
            _read_card(card, current)
    if len(placed) == 1:  # without an assembly, each part stands where it is
        for name, part in parts.items():
            model.sets.adopt(part.sets, name, len(placed))
            placed.append(part)
    return _gathered(placed)


def _read_card(card: Card, part: _Part) -> None:
    keyword, options = card.keyword, card.options
    if keyword == "node" and options.get("system", "R").upper() == "R":
        part.nodes.append(rows := _node_rows(card))
        if "nset" in options:
            part.sets.nodes.add(options["nset"], whole(rows[:, 0]), part.sets.nodes.implied)
    elif keyword == "element" and (kind := _cell_type(options["type"].upper())):
        part.elements.append((kind, table := _element_rows(card, kind)))
        if "elset" in options:
            part.sets.elements.add(options["elset"], table[:, 0], part.sets.elements.implied)
    elif keyword in {"node", *_GENERATORS} or (keyword == "system" and card.body.strip()):
        raise InputError(
            f"line {card.line - 1}: this *{keyword.upper()} is not supported: "
            "save nodes and elements in full, in Cartesian coordinates"
        )
    else:
        part.sets.read(card)


def _node_rows(card: Card) -> Array:
    """Return rows of a number, x, y and z. A coordinate that is left out or blank is zero."""
    above = b"\n" * (card.line - 1)
    try:
        rows = read_table(above + card.body, np.float64, titled=False).rows[:, :4]
        return np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])))
    except InputError:
        lines = []
    for line in card.body.split(b"\n"):
        fields = [*line.split(b","), b"", b"", b""][:4]
        lines.append(b",".join(field.strip() or b"0" for field in fields) if line.strip() else b"")
    return read_table(above + b"\n".join(lines), np.float64, titled=False).rows.reshape(-1, 4)


def _element_rows(card: Card, kind: CellType) -> Array:
    """Return rows of a number and nodes in our order."""
    if kind.shape is LINE:  # a beam may add a node that turns it; a middle node is in the middle
        table = np.array([row[: 1 + kind.size] for row in card.rows()], np.int64)
        return table.reshape(-1, 1 + kind.size)[:, [0, 1, kind.size, 2][: 1 + kind.size]]
    values = numbers(card.body.replace(b",", b" "), np.int64, card.line)
    if len(values) % (1 + kind.size):
        raise InputError(f"line {card.line}: the elements do not all have {kind.size} nodes")
    return values.reshape(-1, 1 + kind.size)[:, np.append(0, 1 + from_vtk(kind))]


def _cell_type(name: str) -> CellType | None:
    for order, pattern in _LINES.items():
        if pattern.match(name):
            return CellType(LINE, order)
    for pattern, shapes in ((_SOLID, _SOLIDS), (_SHEET, _SHEETS)):
        if (match := pattern.match(name)) and int(match[1]) in shapes:
            return cell_type(shapes[int(match[1])], int(match[1]))
    if _NOT_CELL.match(name):
        return None
    raise InputError(f"Abaqus element type {name} is not supported: save C3D, CPS or S elements")


def _gathered(placed: list[_Part]) -> Elements:
    points = [np.empty((0, 3))]
    blocks = []
    keys = []
    node_keys = []
    tables = [table for part in placed for _, table in part.elements]
    check_limit(sum(map(len, tables)), MAX_CELLS, "elements")
    check_limit(sum(len(rows) for part in placed for rows in part.nodes), MAX_INDEX, "nodes")
    first = 0
    only_lines = all(kind.shape is LINE for part in placed for kind, _ in part.elements)
    for instance, part in enumerate(placed):
        rows = np.concatenate([np.empty((0, 4)), *part.nodes])
        numbering = NodeNumbers(whole(rows[:, 0]))
        for kind, table in part.elements:
            # Among other cells, a line that ties instances together is of no account.
            if len(table) and (
                only_lines or kind.shape is not LINE or numbering.has(table[:, 1:]).all()
            ):
                nodes = numbering.rows(table[:, 1:], table[:, 0])
                blocks.append(Block(uniform_cells(kind, nodes + first), table[:, 0]))
                keys.append(table[:, 0] + (instance << SHIFT))
        points.append(_moved(rows[:, 1:], part.placement))
        node_keys.append(whole(rows[:, 0]) + (instance << SHIFT))
        first += len(rows)
    found = Elements(np.concatenate(points), blocks)
    if blocks:
        top = found.dimension
        found.declared.cells = sum(len(own.cells) for own in blocks if own.cells.dimension == top)
        add_sets(found, placed[0].sets, keys, np.concatenate(node_keys))
    return found


def _moved(points: FloatArray, placement: FloatArray) -> FloatArray:
    """Apply an instance's shift, and then its turn in degrees about the line through two points."""
    if len(placement) not in (0, 2, 3, 10):
        raise InputError("an instance is placed by other than a shift and a rotation")
    points = points + np.pad(placement[:3], (0, 3 - len(placement[:3])))
    if len(placement) < 10:
        return points
    from scipy.spatial.transform import Rotation

    start = placement[3:6]
    axis = placement[6:9] - placement[3:6]
    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * placement[9], degrees=True)
    return turn.apply(points - start) + start
