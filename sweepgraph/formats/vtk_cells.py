"""VTK's cell types, which its XML and legacy formats share."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Array, FloatArray, Int64Array, groups, ranges
from ..base.errors import InputError
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    cell_type,
)
from ..mesh.reference.node_orders import best_fitting, from_vtk
from ..mesh.topology.connectivity import Cells, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements
from ..mesh.topology.polyhedra import checked_polyhedra
from ..runtime.jit import kernel

POLYVERTEX, POLYLINE, POLYGON, POLYHEDRON = 2, 4, 7, 42
LINEAR = {LINE: 3, TRIANGLE: 5, QUAD: 9, TETRA: 10, HEXAHEDRON: 12, WEDGE: 13, PYRAMID: 14}
LAGRANGE = {LINE: 68, TRIANGLE: 69, QUAD: 70, TETRA: 71, HEXAHEDRON: 72, WEDGE: 73}
_LAGRANGE_SHAPES = {code: shape for shape, code in LAGRANGE.items()}
_FIXED = {code: CellType(shape) for shape, code in LINEAR.items()} | {
    1: CellType(POINT),
    8: CellType(QUAD),
    11: CellType(HEXAHEDRON),
    21: CellType(LINE, 2),
    22: CellType(TRIANGLE, 2),
    23: CellType(QUAD, 2, True),
    24: CellType(TETRA, 2),
    25: CellType(HEXAHEDRON, 2, True),
    26: CellType(WEDGE, 2, True),
    27: CellType(PYRAMID, 2, True),
    28: CellType(QUAD, 2),
    29: CellType(HEXAHEDRON, 2),
    32: CellType(WEDGE, 2),
    35: CellType(LINE, 3),
}
_AXIS_ORDER = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels
CODES = {kind: code for code, kind in _FIXED.items() if code not in _AXIS_ORDER}
_PRISM_SIDES = {15: 5, 16: 6}
# The bits of vtkGhostType for a copy of another piece's cell, a refined cell and a hidden one.
_LEFT_OUT = 1 | 8 | 32
_IGNORED = {0, 2, 75}  # empty cells, clouds of vertices and Bézier curves
# The arrays in which programs keep materials and walls, by priority, as `tag_array` spells them.
_TAG_NAMES = (
    *("gmsh:physical", "cellentityid", "attribute", "material", "medit:ref", "materialid", "matid"),
    *("blockid", "block", "objectid", "subdomainid", "su2:tag", "avsucd:material", "ugrid:ref"),
    *("tetgen:ref", "nastran:ref", "netgen:index", "nametoread", "celltag"),
)


@dataclass(frozen=True)
class Grid:
    """An unstructured grid's cells as VTK holds them."""

    types: Array
    starts: Array  # into `connectivity`
    sizes: Array
    connectivity: Array
    polyhedra: Cells | None = None  # the faces of the cells of that type, in order
    tags: Array | None = None
    ghosts: Array | None = None


def tag_array(names: Iterable[str]) -> str | None:
    """Pick the array of cell data that holds tags."""
    folded = {re.sub(r"%20|[_ ]|s$", "", name.lower()): name for name in names}
    return next((folded[name] for name in _TAG_NAMES if name in folded), None)


def offer_arrays(found: Elements, arrays: Mapping[str, Callable[[], Array]]) -> None:
    """Offer as materials some arrays that have a value for each element, in the file's order."""
    places = [np.asarray(block.positions) for block in found.cell_blocks]
    found.cell_arrays = {name: partial(_at, read, places) for name, read in arrays.items()}


def _at(read: Callable[[], Array], places: list[Array]) -> Array:
    return read()[np.concatenate(places)]


def vtk_blocks(grid: Grid, points: FloatArray) -> list[Block]:
    if not len(grid.types) == len(grid.starts) == len(grid.sizes):
        raise InputError("damaged: the cells and their types differ in number")
    ends = grid.starts + grid.sizes
    if ((grid.starts < 0) | (grid.sizes < 0) | (ends > len(grid.connectivity))).any():
        raise InputError("damaged: a cell's offset lies outside the connectivity")
    blocks = []
    tagged = grid.tags is not None and len(grid.tags) == len(grid.types)
    for code, members in groups(grid.types):
        if code in _IGNORED:
            continue
        if code == POLYHEDRON:
            if grid.polyhedra is None or len(grid.polyhedra) != len(members):
                raise InputError("damaged: the polyhedra do not all have their faces")
            parts = [(members, grid.polyhedra)]
        elif code == POLYLINE:  # each segment is a cell
            counts = np.maximum(grid.sizes[members] - 1, 0)
            ends = grid.connectivity[ranges(grid.starts[members], counts)[:, None] + np.arange(2)]
            parts = [(np.repeat(members, counts), uniform_cells(CellType(LINE), ends))]
        else:
            parts = []
            for size, at in groups(grid.sizes[members]):
                nodes = grid.connectivity[grid.starts[members[at], None] + np.arange(size)]
                parts.append((members[at], _cells(code, nodes, points, members[at[0]])))
        for places, cells in parts:
            if grid.ghosts is not None:
                own = np.flatnonzero(grid.ghosts[places] & _LEFT_OUT == 0)
                places = places[own]
                cells = cells.take(own)
            tags = grid.tags[places] if grid.tags is not None and tagged else None
            blocks.append(Block(cells, tags=tags, positions=places))
    return blocks


def _cells(code: int, nodes: Array, points: FloatArray, first: int) -> Cells:
    count, size = nodes.shape
    if code == POLYGON:
        return polygon_cells(np.full(count, size), nodes.ravel())
    if code in _LAGRANGE_SHAPES:
        kind = cell_type(_LAGRANGE_SHAPES[code], size)
        order = from_vtk(kind)
        if kind.shape is HEXAHEDRON:  # by geometry, as writers do not keep the version truthful
            order = best_fitting(kind, nodes, points, [order, from_vtk(kind, before_vtk9=True)])
        return uniform_cells(kind, nodes[:, order])
    if code not in _FIXED and code not in _PRISM_SIDES:
        raise InputError(
            f"cell {first} has VTK type {code}, which is not supported: save linear, quadratic "
            "or Lagrange cells, polygons or polyhedra"
        )
    if size != (_FIXED[code].size if code in _FIXED else 2 * _PRISM_SIDES[code]):
        raise InputError(f"cell {first} has {size} nodes, which VTK type {code} cannot have")
    if code in _PRISM_SIDES:
        return prisms(nodes)
    return uniform_cells(_FIXED[code], nodes[:, _AXIS_ORDER.get(code, from_vtk(_FIXED[code]))])


def prisms(nodes: Array) -> Cells:
    """Make polyhedra of prisms that list one end's corners and then the other's."""
    count = len(nodes)
    sides = nodes.shape[1] // 2
    bottom = np.arange(sides)
    following = np.roll(bottom, -1)
    walls = np.stack([bottom, following, following + sides, bottom + sides], axis=1)
    columns = np.concatenate([bottom[::-1], bottom + sides, walls.ravel()])
    sizes = np.tile([sides, sides, *[4] * sides], count)
    return checked_polyhedra(np.full(count, sides + 2), sizes, nodes[:, columns].ravel())


def counted_runs(values: Array, count: int, further: int = 0) -> tuple[Array, Array]:
    """Return the starts and sizes of runs that each begin with their length.

    So many `further` values follow each, which its length does not count.
    """
    begins, counts, ends = np.array([[0], [count], [len(values)]])
    starts = _run_starts(values, begins, counts, ends, further)
    return starts, values[starts - 1]


def streamed_polyhedra(stream: Array, starts: Array, ends: Array) -> Cells:
    """Read polyhedra that each give their count of faces, and each face its count of nodes."""
    counts = stream[starts]
    face_starts = _run_starts(stream, starts + 1, counts, ends)
    sizes = stream[face_starts - 1]
    return checked_polyhedra(counts, sizes, stream[ranges(face_starts, sizes)])


def _run_starts(
    values: Array, begins: Array, counts: Array, ends: Array, further: int = 0
) -> Array:
    arrays = [np.array(array, np.int64) for array in (values, begins, counts, ends)]
    sane = (begins >= 0) & (ends <= len(values)) & (counts >= 0) & (counts <= ends - begins)
    if sane.all() and counts.sum() <= len(values):
        starts = np.empty(counts.sum(), np.int64)
        if _walk(*arrays, further, starts):
            return starts
    raise InputError("truncated or damaged: the counts in the cell list do not add up")


@kernel
def _walk(
    values: Int64Array,
    begins: Int64Array,
    counts: Int64Array,
    ends: Int64Array,
    further: int,
    starts: Int64Array,
) -> bool:
    run = 0
    for group in range(len(begins)):
        position = begins[group]
        for _ in range(counts[group]):
            if position >= ends[group] or not 0 <= values[position] < ends[group] - position:
                return False
            starts[run] = position + 1
            position += 1 + values[position] + further
            run += 1
        if position != ends[group]:
            return False
    return True
