"""MFEM meshes, through PyMFEM.

MFEM keeps curved geometry as a finite element function in any of many bases. So each cell's map is
evaluated at our own nodes, and the corners are tied together by MFEM's vertex numbers.
"""

import importlib
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ...base.arrays import Array, FloatArray, groups
from ...base.errors import InputError
from ...base.limits import MAX_ORDER, check_limit
from ..reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    lattice,
)
from ..topology.connectivity import uniform_cells
from ..topology.elements import Block, Elements, Link
from ..topology.matching import row_numbers

_SHAPES = {1: LINE, 2: TRIANGLE, 3: QUAD, 4: TETRA, 5: HEXAHEDRON, 6: WEDGE, 7: PYRAMID}


@runtime_checkable
class MfemMesh(Protocol):
    """What tells an `mfem.Mesh`, serial or parallel, without importing either."""

    def GetElementTransformation(self, *arguments: Any) -> Any: ...


def from_mfem(mesh: Any) -> Elements:
    mfem = importlib.import_module("mfem.par" if "_par" in type(mesh).__module__ else "mfem.ser")
    if mesh.Dimension() < 2 or not mesh.GetNE():
        raise InputError("there are no 2D or 3D cells")
    if mesh.NURBSext is not None:
        raise InputError("NURBS meshes are not supported: call SetCurvature(order) and save that")
    cells = range(mesh.GetNE())
    shapes = np.array([mesh.GetElementBaseGeometry(cell) for cell in cells])
    corners = [mesh.GetElementVertices(cell) for cell in cells]
    curved = mesh.GetNodes() is not None
    found = Elements(np.array(mesh.GetVertexArray()), [])
    order = max(1, mesh.GetNodes().FESpace().GetMaxElementOrder()) if curved else 1
    check_limit(order, MAX_ORDER, "as the geometric order")

    points, ids = [found.points], [np.arange(len(found.points))]
    for code, members in groups(shapes):
        kind, nodes = CellType(_SHAPES[code], order), np.array([corners[i] for i in members])
        if curved:
            vertices, first = nodes, sum(map(len, points))
            nodes = first + np.arange(len(members) * kind.size).reshape(-1, kind.size)
            ids.append(np.hstack([vertices, nodes[:, kind.corners :]]).ravel())
            points.append(_evaluated(mfem, mesh, kind, members))
        found.blocks.append(Block(uniform_cells(kind, nodes), positions=members))
    if curved:
        found.points, found.node_ids = np.concatenate(points), np.concatenate(ids)
        _open_periodic_seams(found, mesh.GetNV())
    _add_boundary(found, mesh, corners)
    return found


def _evaluated(mfem: Any, mesh: Any, kind: CellType, cells: Array) -> FloatArray:
    rule, values = mfem.IntegrationRule(kind.size), mfem.DenseMatrix()
    for index, place in enumerate(lattice(kind) / kind.order):
        rule.IntPoint(index).Set3(*place.tolist())
    points = np.empty((len(cells), kind.size, mesh.SpaceDimension()))
    for row, cell in zip(points, cells.tolist()):
        mesh.GetElementTransformation(cell).Transform(rule, values)
        row[:] = values.GetDataArray().T
    return points.reshape(-1, points.shape[2])


def _open_periodic_seams(found: Elements, vertices: int) -> None:
    """A periodic vertex is in several places. Give each its own id, and link them by shift."""
    ids, points = found.node_ids, found.points
    assert ids is not None
    nodes = vertices + np.flatnonzero(ids[vertices:] < vertices)
    home = np.zeros(vertices, np.int64)
    home[ids[nodes]] = nodes
    step = 1e-5 * np.ptp(points[vertices:], axis=0).max()
    shifts = np.rint((points[nodes] - points[home[ids[nodes]]]) / step + 0.137).astype(np.int64)
    if not shifts.any():
        return
    _, first, place = np.unique(
        row_numbers(np.column_stack([ids[nodes], shifts])), return_index=True, return_inverse=True
    )
    moved = np.flatnonzero(shifts[first].any(axis=1))
    pairs = np.stack([nodes[first[moved]], home[ids[nodes[first[moved]]]]], axis=1)
    ids[nodes] = nodes[first[place]]
    links = [Link(pairs[at]) for _, at in groups(row_numbers(shifts[first[moved]]))]
    found.links = links if _is_lattice(shifts[first[moved]]) else [Link(pairs, rotates=True)]


def _is_lattice(shifts: Array) -> bool:
    """Whether the shifts are whole combinations of independent periods, as translations are."""
    distinct = np.unique(shifts, axis=0).astype(float)
    periods: list[Array] = []
    for shift in distinct[np.argsort(np.abs(distinct).sum(axis=1))]:
        if np.linalg.matrix_rank(np.array([*periods, shift]), tol=10) > len(periods):
            periods.append(shift)
    multiples = distinct @ np.linalg.pinv(np.array(periods))
    return bool(np.abs(multiples - np.clip(np.rint(multiples), -2, 2)).max() < 1e-3)


def _add_boundary(found: Elements, mesh: Any, corners: list) -> None:
    """Restate each boundary element in the nodes of the cell that it bounds."""
    first_nodes = {
        cell: nodes
        for block in found.blocks
        for cell, nodes in zip(block.positions, block.cells.nodes.reshape(len(block.cells), -1))  # type: ignore[arg-type]
    }
    by_shape: dict[int, list[list]] = {}
    for element in range(mesh.GetNBE()):
        cell = mesh.GetFaceElements(mesh.GetBdrElementFaceIndex(element))[0]
        node_of = dict(zip(corners[cell], first_nodes[cell]))
        row = [
            mesh.GetBdrAttribute(element),
            *map(node_of.get, mesh.GetBdrElementVertices(element)),
        ]
        if None not in row:
            by_shape.setdefault(mesh.GetBdrElementGeometry(element), []).append(row)
    for code, listed in by_shape.items():
        table = np.array(listed)
        found.blocks.append(
            Block(uniform_cells(CellType(_SHAPES[code]), table[:, 1:]), tags=table[:, 0])
        )
