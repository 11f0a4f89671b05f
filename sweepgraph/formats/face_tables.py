"""Cells from a list of faces that each name their two cells, as OpenFOAM and Fluent save them.

A cell's nodes are in the order that VTK's reader of OpenFOAM gives them, and so ParaView.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, BoolArray, first_outside, groups, offsets_of, ranges, spans
from ..base.errors import InputError
from ..base.limits import MAX_INDEX, MAX_POLYGON_CORNERS, check_limit
from ..mesh.reference.cells import (
    HEXAHEDRON,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    Shape,
    polygon,
)
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block
from ..mesh.topology.polyhedra import checked_polyhedra
from ..mesh.topology.rings import Rings

_BASE_CORNERS = {TETRA: 3, HEXAHEDRON: 4, WEDGE: 3, PYRAMID: 4}
_AT_ONCE = 16_384  # cells, whose tables stay in the cache


class FaceTable(NamedTuple):
    """Every face of a mesh."""

    rings: Rings  # anticlockwise as seen from outside the owner; in 2D, the ends of an edge
    cells: Array  # (faces, 2): the owner and the neighbour, or -1 for none


class _Sides(NamedTuple):
    """The sides of all cells, by cell and then by face."""

    offsets: Array  # by cell
    faces: Array
    is_owner: BoolArray
    local: Array  # filled in as the cells are made


def cells_from_faces(table: FaceTable, count: int) -> tuple[list[Block], Array]:
    """Return the cells, and each face's local index in its owner and its neighbour."""
    listed = table.cells.ravel()
    if not 0 < count <= len(listed) or first_outside(listed + 1, count + 1) is not None:
        raise InputError("damaged: the faces do not name the cells that there are")
    counts = np.bincount(listed + 1, minlength=count + 1)
    if counts[1:].min() < 3:
        raise InputError(f"damaged: cell {counts[1:].argmin()} has fewer than 3 faces")
    entries = np.sort(listed.astype(np.int64) << 32 | np.arange(len(listed)))[counts[0] :]
    entries &= 0xFFFFFFFF
    sides = _Sides(offsets_of(counts[1:]), entries >> 1, entries & 1 == 0, np.empty_like(entries))
    if first_outside(table.rings.nodes, MAX_INDEX) is not None:
        raise InputError("damaged: a face refers to a node that is missing")
    rings = Rings(table.rings.counts, table.rings.nodes.astype(np.int32))
    is_plane = rings.counts.max() == 2
    blocks = list((_polygons if is_plane else _solids)(rings, sides))
    local = np.full(len(listed), -1)
    local[entries] = sides.local
    return blocks, local.reshape(-1, 2)


def _polygons(rings: Rings, sides: _Sides) -> Iterator[Block]:
    """Go round each cell from edge to edge, whichever way those are listed."""
    ends = rings.nodes.reshape(len(rings), 2)
    for size, cells in groups(np.diff(sides.offsets)):
        check_limit(size, MAX_POLYGON_CORNERS, "corners of a polygon")
        own = sides.offsets[cells, None] + np.arange(size)
        edges = ends[sides.faces[own]]
        rows = np.arange(len(cells))
        corners = np.empty((len(cells), size + 1), np.int64)
        corners[:, 0] = np.where(sides.is_owner[own[:, 0]], *edges[:, 0].T)
        for local in range(size):
            meets = (edges == corners[:, local, None, None]).reshape(len(cells), -1)
            edge, end = np.divmod(meets.argmax(axis=1), 2)
            corners[:, local + 1] = np.where(meets.any(axis=1), edges[rows, edge, 1 - end], -2)
            sides.local[own[rows, edge]] = local
            edges[rows, edge] = -1
        if (is_open := corners[:, 0] != corners[:, -1]).any():
            raise InputError(f"damaged: the edges of cell {cells[is_open.argmax()]} do not close")
        kind = CellType({3: TRIANGLE, 4: QUAD}[size]) if size < 5 else polygon(size)
        yield Block(uniform_cells(kind, corners[:, :-1]), positions=cells)


def _solids(rings: Rings, sides: _Sides) -> Iterator[Block]:
    """A cell whose faces are not those of a standard shape is a polyhedron."""
    counts = np.diff(sides.offsets)
    sizes = rings.counts[sides.faces]
    corners = np.add.reduceat(sizes, sides.offsets[:-1])
    is_plain = np.logical_and.reduceat((sizes == 3) | (sizes == 4), sides.offsets[:-1])
    is_left = np.ones(len(counts), bool)
    for shape in _BASE_CORNERS:
        has_its_faces = (counts == len(shape.faces)) & (corners == sum(map(len, shape.faces)))
        cells = np.flatnonzero(is_plain & has_its_faces)
        if not len(cells):
            continue
        parts = (_shaped(shape, rings, sides, cells[some]) for some in spans(len(cells), _AT_ONCE))
        nodes, fits = map(np.concatenate, zip(*parts))
        is_left[cells[fits]] = False
        yield Block(uniform_cells(CellType(shape), nodes[fits]), positions=cells[fits])
    if len(cells := np.flatnonzero(is_left)):
        own = ranges(sides.offsets[cells], counts[cells])
        sides.local[own] = own - sides.offsets[cells].repeat(counts[cells])
        nodes = _wound(rings.take(sides.faces[own]), ~sides.is_owner[own])
        yield Block(checked_polyhedra(counts[cells], sizes[own], nodes), positions=cells)


def _wound(rings: Rings, is_reversed: BoolArray) -> Array:
    """Return the faces' corners. Those that are reversed keep their first."""
    starts = rings.starts[is_reversed] + 1
    counts = rings.counts[is_reversed] - 1
    entries = ranges(starts, counts)
    nodes = rings.nodes.copy()
    nodes[entries] = rings.nodes[(2 * starts + counts - 1).repeat(counts) - entries]
    return nodes


def _shaped(shape: Shape, rings: Rings, sides: _Sides, cells: Array) -> tuple[Array, BoolArray]:
    """Return these cells' corners, and whether their faces are then those of the shape.

    The first face that can be is the base. An edge leads from each of its corners to another.
    """
    own = sides.offsets[cells] + np.arange(len(shape.faces))[:, None]  # the cells come last
    faces = sides.faces[own]
    sizes = rings.counts[faces]
    places = np.minimum(np.arange(sizes.max())[:, None, None], sizes - 1)
    tails = rings.nodes.take(rings.starts.take(faces) + places)  # (corners of a face, faces, cells)
    heads = np.roll(tails, -1, axis=0)

    width = _BASE_CORNERS[shape]
    first = (sizes == width).argmax(axis=0), np.arange(len(cells))
    base = np.ascontiguousarray(tails[:width, *first])
    is_reversed = sides.is_owner[own[first]] != (shape is WEDGE)
    base[1:] = np.where(is_reversed, base[:0:-1], base[1:])
    is_tail_above, is_head_above = ((ends != base[:, None, None]).all(0) for ends in (tails, heads))
    lower = np.where(is_tail_above, heads, tails)
    upper = np.where(is_tail_above, tails, heads) * (is_tail_above != is_head_above)
    above = [
        (upper * (lower == corner)).max(axis=(0, 1))
        for corner in base[: len(shape.corners) - width]
    ]
    corners = np.vstack([base, *above])

    bits = np.zeros(faces.shape, np.uint8)
    for index, corner in enumerate(corners):
        bits |= (tails == corner).any(axis=0).view(np.uint8) << np.uint8(index)
    local = _local_indices(shape)[bits]
    sides.local[own] = local
    return corners.T, np.bitwise_or.reduce(1 << local) == 2 ** len(shape.faces) - 1


@cache
def _local_indices(shape: Shape) -> Array:
    """Return, by a bit for each of its corners, a face's index. 7 stands for no face."""
    table = np.full(256, 7)
    for local, face in enumerate(shape.faces):
        table[sum(1 << corner for corner in face)] = local
    return table
