"""Other programs' node orders, each as the columns that put a cell into the internal one."""

from functools import cache

import numpy as np

from ...base.arrays import Array, FloatArray, Int64Array, first_outside
from .cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    Shape,
    lattice,
    on_face,
    positions,
    rows,
    skeleton,
)

_VTK_EDGES = {
    QUAD: "01 12 32 03",
    TETRA: "01 12 20 03 13 23",
    HEXAHEDRON: "01 12 32 03 45 56 76 47 04 15 26 37",
    WEDGE: "01 12 20 34 45 53 03 14 25",
    PYRAMID: "01 12 23 30 04 14 24 34",
}
_VTK_FACES = {
    QUAD: "0123",
    TETRA: "013 231 032 021",
    HEXAHEDRON: "0374 1265 0154 3267 0123 4567",
    WEDGE: "012 345 0143 1254 2035",
    PYRAMID: "0123",
}
# Each quadratic node lies amid these corners.
_EXODUS = {
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 06 02 46 07 16 05 27",
    WEDGE: "01 12 20 03 14 25 34 45 53 04 15 23",
}
_CGNS = {
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 02 05 16 27 07 46 06",
    WEDGE: _EXODUS[WEDGE],
}
_MED = {HEXAHEDRON: "01 12 23 30 45 56 67 74 04 15 26 37 02 05 16 27 07 46 06"}
# Universal files go round each ring of corners and middles together.
_UNV = {
    LINE: "00 01 11",
    TRIANGLE: "00 01 11 12 22 20",
    QUAD: "00 01 11 12 22 23 33 30",
    TETRA: "00 01 11 12 22 20 03 13 23 33",
    WEDGE: "00 01 11 12 22 20 03 14 25 33 34 44 45 55 53",
    HEXAHEDRON: "00 01 11 12 22 23 33 30 04 15 26 37 44 45 55 56 66 67 77 74",
    PYRAMID: "00 01 11 12 22 23 33 30 04 14 24 34 44",
}


@cache
def from_vtk(kind: CellType, before_vtk9: bool = False) -> Int64Array:
    """VTK's order, which Abaqus shares. VTK 9 swapped the last two edges of Lagrange hexahedra."""
    if kind.order == 1 or kind.shape not in _VTK_EDGES:
        return np.arange(kind.size)
    return positions(_vtk_lattice(kind.shape, kind.order, before_vtk9)[: kind.size], lattice(kind))


def _vtk_lattice(shape: Shape, order: int, before_vtk9: bool = False) -> Int64Array:
    if order < 1:
        return np.zeros((int(order == 0), 3), np.int64)
    edges = rows(_VTK_EDGES[shape])
    nodes = [skeleton(shape, order, (*edges[:-2], *edges[:-3:-1]) if before_vtk9 else edges)]
    for face in rows(_VTK_FACES[shape]):
        nodes.append(on_face(shape, order, face, _vtk_face_points(shape, len(face), order)))
    if shape is TETRA:
        nodes.append(_vtk_lattice(shape, order - 4) + 1)
    elif shape in (HEXAHEDRON, WEDGE):
        layer = _vtk_face_points(shape, len(shape.corners) // 2, order)
        nodes += [layer + np.array([0, 0, height]) for height in range(1, order)]
    return np.concatenate(nodes)


def _vtk_face_points(shape: Shape, corners: int, order: int) -> Int64Array:
    if shape is TETRA:  # in rings, as Gmsh does it
        return lattice(CellType(TRIANGLE, order))[3 * order :]
    inner = range(1, order)
    points = [(i, j, 0) for j in inner for i in inner if corners == 4 or i + j < order]
    return np.array(points, np.int64).reshape(-1, 3)


@cache
def _amid(kind: CellType, pairs: str) -> Int64Array:
    """The order of quadratic cells whose nodes lie amid these pairs of corners."""
    nodes = np.array(kind.shape.corners)[np.array(rows(pairs))].sum(axis=1)
    return positions(nodes[: kind.size], lattice(kind))


def _corners_first(kind: CellType, middles: dict[Shape, str]) -> Int64Array:
    if kind.order == 1 or kind.shape not in middles:
        return from_vtk(kind)
    corners = " ".join(f"{corner}{corner}" for corner in range(kind.corners))
    return _amid(kind, f"{corners} {middles[kind.shape]}")


def from_exodus(kind: CellType) -> Int64Array:
    return _corners_first(kind, _EXODUS)


def from_cgns(kind: CellType) -> Int64Array:
    return _corners_first(kind, _CGNS)


def from_med(kind: CellType) -> Int64Array:
    return _corners_first(kind, _MED)


def from_unv(kind: CellType) -> Int64Array:
    return np.arange(kind.size) if kind.order == 1 else _amid(kind, _UNV[kind.shape])


def best_fitting(kind: CellType, nodes: Array, points: FloatArray, orders: list[Array]) -> Array:
    """Of orders that a source does not tell apart, return the one with the shortest edges.

    The wrong ones send an edge through a node of another edge, which no valid cell has.
    """
    if first_outside(nodes, len(points)) is not None or not np.isfinite(points).all():
        return orders[0]  # the mesh is about to be refused
    steps = np.arange(kind.order + 1)[:, None] * np.array([1, 0, 0])
    edges = [on_face(kind.shape, kind.order, edge, steps) for edge in kind.shape.edges]
    paths = np.array([positions(lattice(kind), edge) for edge in edges])
    sample = nodes[:: 1 + len(nodes) // 1000]
    with np.errstate(all="ignore"):
        lengths = [np.abs(np.diff(points[sample[:, o[paths]]], axis=2)).sum() for o in orders]
    return orders[int(np.argmin(lengths))]
