"""The cells of an MFEM mesh, through PyMFEM.

MFEM keeps curved geometry as a finite element function in any of many bases. So each cell's map is
evaluated at our own nodes, which follow MFEM's vertices in the points.
"""

import importlib
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.arrays import Array, FloatArray, groups
from ..base.errors import InputError
from ..base.limits import MAX_ORDER, check_limit
from .reference.cells import (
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
from .topology.connectivity import Cells

SHAPES = {1: LINE, 2: TRIANGLE, 3: QUAD, 4: TETRA, 5: HEXAHEDRON, 6: WEDGE, 7: PYRAMID}


@runtime_checkable
class MfemMesh(Protocol):
    """What tells an `mfem.Mesh`, serial or parallel, without importing either."""

    def GetElementTransformation(self, *arguments: Any) -> Any: ...


def _module_of(mesh: Any) -> ModuleType:
    return importlib.import_module("mfem.par" if "_par" in type(mesh).__module__ else "mfem.ser")


def geometric_order(mesh: Any) -> int:
    """A spline is a polynomial in each cell. A rational one is given twice its degree."""
    if mesh.NURBSext is not None:
        space = mesh.GetNodes().FESpace()
        degree = max(space.GetFE(cell).GetOrder() for cell in range(mesh.GetNE()))
        return min(MAX_ORDER, degree * (1 if _is_polynomial(mesh, degree) else 2))
    order = 1 if mesh.GetNodes() is None else mesh.GetNodes().FESpace().GetMaxElementOrder()
    check_limit(order, MAX_ORDER, "as the geometric order")
    return max(1, order)


def _is_polynomial(mesh: Any, degree: int) -> bool:
    places = np.array([[0.13, 0.41, 0.71], [0.83, 0.11, 0.37]])
    cells = np.arange(mesh.GetNE())
    own, other = (_evaluated(m, places, cells) for m in (mesh, _interpolated(mesh, degree)))
    return bool(np.abs(own - other).max() <= 1e-13 * np.abs(own).max())


def _interpolated(mesh: Any, order: int) -> Any:
    """Do to a copy of a NURBS mesh what a solver must, to integrate over its faces."""
    copy = _module_of(mesh).Mesh(mesh)
    copy.SetCurvature(order)
    return copy


def shape_codes(mesh: Any) -> Array:
    return np.array([mesh.GetElementBaseGeometry(cell) for cell in range(mesh.GetNE())])


def points_of(mesh: Any, codes: Array, order: int) -> FloatArray:
    """Return the vertices and then, if the mesh has nodes, every cell's own, shape by shape."""
    points = [np.array(mesh.GetVertexArray()).reshape(mesh.GetNV(), -1)]
    mesh = mesh if mesh.NURBSext is None else _interpolated(mesh, order)
    if mesh.GetNodes() is None:
        return points[0]
    for code, members in groups(codes):
        points.append(_evaluated(mesh, lattice(CellType(SHAPES[code], order)) / order, members))
    return np.concatenate(points)


def moved_nodes(mesh: Any, cells: Cells) -> FloatArray:
    """Return the points of a mesh that has been read before, and has these cells."""
    order = cells.types[0].order
    codes = shape_codes(mesh)
    known = np.array([{s: c for c, s in SHAPES.items()}.get(kind.shape, 0) for kind in cells.types])
    same_order = mesh.NURBSext is not None or geometric_order(mesh) == order
    if not (same_order and np.array_equal(codes, known[cells.kinds])):
        raise InputError(
            "the MFEM mesh has other cells, or another order, than it had: read it again"
        )
    return points_of(mesh, codes, order)


def _evaluated(mesh: Any, places: FloatArray, cells: Array) -> FloatArray:
    mfem = _module_of(mesh)
    rule = mfem.IntegrationRule(len(places))
    values = mfem.DenseMatrix()
    for index, place in enumerate(places):
        rule.IntPoint(index).Set3(*place.tolist())
    points = np.empty((len(cells), len(places), mesh.SpaceDimension()))
    for row, cell in zip(points, cells.tolist()):
        mesh.GetElementTransformation(cell).Transform(rule, values)
        row[:] = values.GetDataArray().T
    return points.reshape(-1, points.shape[2])
