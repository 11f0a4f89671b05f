"""Medit's text format, as Gmsh and Mmg write it.

meshio knows no curved cells, wants each count on a line of its own, and stops at any section that
it does not know. Gmsh's own reader does not take all that Gmsh writes.
"""

import re

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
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
from ..mesh.reference.node_orders import best_fitting, from_vtk
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements
from .cursor import whole

_SHAPES = {
    "edges": LINE,
    "triangles": TRIANGLE,
    "quadrilaterals": QUAD,
    "tetrahedra": TETRA,
    "hexahedra": HEXAHEDRON,
    "hexaedra": HEXAHEDRON,
    "prisms": WEDGE,
    "pentahedra": WEDGE,
    "pyramids": PYRAMID,
}


def read_medit(data: bytes) -> Elements:
    text = re.sub(rb'#.*|".*"', b"", data)
    head, *parts = re.split(rb"(?<!\S)(?!nan|inf)([a-z]\w+)", text, flags=re.I)
    found = Elements(np.empty((0, 3)), [], model_dimension=None)
    line = 1 + head.count(b"\n")
    for keyword, body in zip(map(bytes.decode, parts[::2]), parts[1::2]):
        name, order = re.fullmatch(r"(.*?)([pq]\d)?", keyword.lower()).groups()  # type: ignore[union-attr]
        if name == "vertices":
            found.points = _table(numbers(body, np.float64, line), keyword)[:, :-1]
        elif name in _SHAPES and len(table := _table(numbers(body, np.int64, line), keyword)):
            kind = cell_type(_SHAPES[name], table.shape[1] - 1)
            nodes = table[:, :-1] - 1
            if order and kind.shape in (HEXAHEDRON, WEDGE, PYRAMID):
                raise InputError(f"Medit's {keyword} are not supported: save the mesh as Gmsh 4.1")
            if kind.order == 2 and kind.shape is TETRA:  # writers differ on the last two edges
                orders = [from_vtk(kind), np.arange(kind.size)]
                nodes = nodes[:, best_fitting(kind, nodes, found.points, orders)]
            found.blocks.append(Block(uniform_cells(kind, nodes), tags=table[:, -1]))
        elif name == "end":
            break
        line += body.count(b"\n")
    return found


def _table(values: Array, keyword: str) -> Array:
    """A section is its count, and then so many rows that each end in a reference."""
    count = int(whole(values[:1])[0]) if len(values) else -1
    if count < 0 or (count and (len(values) <= count or (len(values) - 1) % count)):
        raise InputError(f"truncated or damaged: the {keyword} are not as many as announced")
    return values[1:].reshape(count, -1) if count else values[:0].reshape(0, 4)
