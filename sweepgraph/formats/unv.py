"""I-DEAS universal files, as Salome and Gmsh write them.

Gmsh's reader loses Salome's groups, and any whose elements share property tables.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, finder
from ..base.errors import InputError
from ..base.files import as_text
from ..base.text import numbers
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    cell_type,
)
from ..mesh.reference.node_orders import from_unv
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements, NodeNumbers, add_groups
from .cursor import leading_records, whole

_NODES = (2411, 781)
_ELEMENTS = 2412
# By dataset: how many numbers each member of a group has.
_GROUPS = {2467: 4, 2477: 4, 2452: 4, 2435: 4, 2432: 2, 2430: 2, 2429: 2, 2417: 2}
_ELEMENT_MEMBER = 8
_BEAMS = (11, 21, 22, 23, 24, 31, 32)  # they have a record of three numbers before their nodes
_SHEETS = {1: TRIANGLE, 2: TRIANGLE, 4: QUAD, 5: QUAD}  # by the last digit of 41 to 95
_SHEETS_BY_SIZE = {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD}  # membranes have other digits
_SOLIDS = {111: TETRA, 118: TETRA, 112: WEDGE, 113: WEDGE, 115: HEXAHEDRON, 116: HEXAHEDRON}
_SOLIDS |= {101: WEDGE, 102: WEDGE, 104: HEXAHEDRON, 105: HEXAHEDRON}  # thick shells
_SOLIDS |= {114: PYRAMID, 119: PYRAMID, 312: PYRAMID}
_LEAST_CONNECTOR = 121  # springs, dampers, masses and the like, which are no cells


def read_unv(data: bytes) -> Elements:
    datasets = list(_datasets(data))
    if any(number in (15, 71, 780) for number, _ in datasets):
        raise InputError("its datasets of nodes or elements are obsolete: save 2411 and 2412")
    text = b" ".join(body for number, body in datasets if number in _NODES)
    rows = numbers(text, np.float64).reshape(-1, 7)
    labels = whole(rows[:, 0])
    found = Elements(rows[:, 4:], [], node_numbers=labels, model_dimension=None)
    nodes = NodeNumbers(labels)
    for number, body in datasets:
        if number == _ELEMENTS:
            found.blocks += _blocks(numbers(body, np.int64), nodes)
    top = found.dimension
    cells = [block for block in found.blocks if block.cells.dimension == top]
    found.declared.cells = sum(len(block.cells) for block in cells)
    _add_groups(found, [(number, body) for number, body in datasets if number in _GROUPS])
    return found


def _datasets(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each is between two lines that hold only -1, and begins with its number."""
    parts = re.split(rb"(?m)^ {0,4}-1[ \t\r]*$", data)
    if len(parts) % 2 == 0:
        raise InputError("truncated: a dataset has no end")
    for part in parts[1::2]:
        number, _, body = part.lstrip().partition(b"\n")
        if number.split()[0].isdigit():  # a binary one ends in "b", and holds results
            yield int(number.split()[0]), body


def _blocks(values: Array, nodes: NodeNumbers) -> Iterator[Block]:
    """An element is: label, type, two property tables, colour, count of nodes, and the nodes."""
    runs: dict[tuple[int, int], list[Array]] = {}
    while len(values):
        code, size = values[1:6:4].tolist()
        table = leading_records(values, 6 + 3 * (code in _BEAMS) + size, slice(1, 6, 4))
        runs.setdefault((code, size), []).append(table)
        values = values[table.size :]
    for (code, size), tables in runs.items():
        shape = LINE if code in _BEAMS else _SOLIDS.get(code)
        if 41 <= code <= 96:
            shape = _SHEETS_BY_SIZE.get(size) or _SHEETS.get(code % 10)
        if shape is None and code >= _LEAST_CONNECTOR:
            continue
        if shape is None or cell_type(shape, size).order > 2:
            raise InputError(f"element type {code} is not supported: save linear or parabolic ones")
        kind = cell_type(shape, size)
        table = np.concatenate(tables)
        ids = table[:, 0]
        cells = uniform_cells(kind, nodes.rows(table[:, -size:], ids)[:, from_unv(kind)])
        yield Block(cells, ids, tags=table[:, 3], positions=ids)


def _add_groups(found: Elements, datasets: list[tuple[int, bytes]]) -> None:
    """Without groups, an element's tag is its table of material properties."""
    members: dict[str, Array] = {}
    tags: dict[str, int] = {}
    taken = {0}
    for dataset, body in datasets:
        for number, name, labels in _groups(body, _GROUPS[dataset]):
            members[name] = np.union1d(members.get(name, labels), labels)
            if name not in tags:
                tags[name] = number if number > 0 and number not in taken else max(taken) + 1
                taken.add(tags[name])
    if not any(map(len, members.values())):
        return
    rows_of = finder(np.concatenate([np.asarray(block.ids) for block in found.blocks]))
    add_groups(found, {name: rows_of(labels) for name, labels in members.items()}, tags)
    for name, labels in members.items():
        found.declared.add(name, len(labels))


def _groups(body: bytes, width: int) -> Iterator[tuple[int, str, Array]]:
    """A group is a line that ends in its size, a line with its name, and eight numbers a line."""
    lines = body.rstrip().split(b"\n")
    line = 0
    while line < len(lines) and lines[line].strip():
        number, *_, size = map(int, lines[line].split())
        name = as_text(b"".join(lines[line + 1 : line + 2]).strip()) or str(number)
        end = line + 2 + -(-size * width // 8)
        members = numbers(b" ".join(lines[line + 2 : end]), np.int64)
        if size < 0 or len(members) != size * width:
            raise InputError(f"damaged: the group {name} is not of the size that it announces")
        members = members.reshape(size, width)
        yield number, name, members[members[:, 0] == _ELEMENT_MEMBER, 1]
        line = end
