"""The files of TetGen and Triangle: `.node` and `.ele`, and the markers beside them.

meshio reads neither Triangle's, nor markers, nor curved cells, nor attributes that are real.
"""

import re
from pathlib import Path

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError, naming
from ..base.files import plain_name, read_text
from ..base.text import Lines, numbers_by_line
from ..mesh.reference.cells import LINE, TETRA, TRIANGLE, CellType, cell_type
from ..mesh.reference.node_orders import from_vtk
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements, NodeNumbers
from .cursor import whole
from .material_choice import are_whole

SUFFIXES = ".node", ".ele", ".face"
_VTK_EDGES = (0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)  # a triangle has the first three
_MOST_REGIONS = 1_000  # an attribute with more values than this is no material


def read_tetgen(path: Path) -> Elements:
    nodes_file, cells_file = (_required(path, suffix) for suffix in (".node", ".ele"))
    header, rows = _table(nodes_file, ".node")
    dimension = int(header[1]) if len(header) > 1 else 3
    if dimension not in (2, 3):
        raise InputError(f"damaged: its nodes have {dimension} coordinates")
    labels = whole(rows.columns(0, 1)[:, 0])
    found = Elements(rows.columns(1, dimension), [], node_numbers=labels)
    numbers = NodeNumbers(labels)

    header, rows = _table(cells_file, ".ele")
    kind = cell_type(TETRA if dimension == 3 else TRIANGLE, int(header[1]))
    if kind.order > 2:
        raise InputError("cells above order 2 are not supported")
    nodes = numbers.rows(whole(rows.columns(1, kind.size)))
    if kind.order == 2 and len(nodes):
        nodes = nodes[:, _as_in_vtk(kind, nodes, found.points)][:, from_vtk(kind)]
    tags = None
    if len(header) > 2 and header[2]:
        tags = _regions(rows.columns(1 + kind.size, 1)[:, 0], found, dimension)
    found.blocks.append(Block(uniform_cells(kind, nodes), tags=tags))
    if markers := _markers(path, kind):
        corners, tags = markers
        wall = CellType(TRIANGLE if dimension == 3 else LINE)
        found.blocks.append(Block(uniform_cells(wall, numbers.rows(corners)), tags=tags))
    return found


def _beside(path: Path, suffix: str) -> Lines | None:
    stem = plain_name(path).stem
    for ending in (suffix, suffix.upper(), f"{suffix}.gz"):
        if (other := path.with_name(stem + ending)).is_file():
            with naming(other.name):
                text = re.sub(rb"#.*", b"", read_text(other))
                return numbers_by_line(text.replace(b",", b" "), np.float64)
    return None


def _required(path: Path, suffix: str) -> Lines:
    if (lines := _beside(path, suffix)) is None:
        raise InputError(f"it needs {plain_name(path).stem}{suffix} beside it")
    return lines


def _table(lines: Lines, suffix: str, first: int = 0) -> tuple[Array, Lines]:
    """Return a header, which begins with a count, and so many rows below it."""
    header = whole(lines.columns(0, lines.sizes[first], slice(first, first + 1))[0])
    rows = slice(first + 1, first + 1 + header[0])
    if not 0 <= header[0] <= len(lines.sizes) - rows.start:
        raise InputError(f"truncated or damaged: its {suffix} file announces {header[0]:,} rows")
    return header, Lines(lines.values, lines.starts[rows], lines.sizes[rows])


def _as_in_vtk(kind: CellType, nodes: Array, points: FloatArray) -> list[int]:
    """The versions differ in the order of the edges, but their nodes are in the middle."""
    places = points[nodes[:100]]
    order = list(range(kind.corners))
    for ends in _VTK_EDGES[: kind.size - kind.corners]:
        middles = places[:, ends].mean(axis=1, keepdims=True)
        order.append(int(np.abs(places - middles).sum(axis=(0, 2)).argmin()))
    if len(set(order)) < kind.size:
        raise InputError("the further nodes of its cells are not on their edges")
    return order


def _regions(attributes: FloatArray, found: Elements, dimension: int) -> Array | None:
    """Attributes that are not whole are numbered, and become the materials' names."""
    values, numbers = np.unique(attributes, return_inverse=True)
    if are_whole(values):
        return attributes
    if len(values) > _MOST_REGIONS:
        return None
    found.tag_names |= {(dimension, tag): repr(v) for tag, v in enumerate(values.tolist(), 1)}
    return numbers + 1


def _markers(path: Path, kind: CellType) -> tuple[Array, Array] | None:
    """Return the corners and the markers of the faces, if a file has them."""
    dimension = kind.shape.dimension
    suffix = ".face" if dimension == 3 else ".edge"
    lines = _beside(path, suffix)
    first = 0
    if lines is None and dimension == 2 and (lines := _beside(path, suffix := ".poly")):
        first = 1 + int(lines.values[0])  # its segments follow any nodes
    if lines is None or len(lines.sizes) <= first:
        return None
    header, rows = _table(lines, suffix, first)
    if len(header) < 2 or not header[1] or not header[0]:
        return None
    # The middles of a face's edges may come before its marker, and two cells may follow it.
    has_middles = dimension == 3 and kind.order == 2 and rows.sizes[0] >= 8
    markers = rows.columns(1 + dimension + 3 * has_middles, 1)[:, 0]
    return whole(rows.columns(1, dimension)), whole(markers)
