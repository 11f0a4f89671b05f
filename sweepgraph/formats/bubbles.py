"""Cells that have further nodes amid their triangles or their volume, as MOOSE's TET14 has.

No face depends on a node in the volume. One amid a triangle adds a cubic bubble to that face.
"""

import numpy as np

from ..base.arrays import Array, BoolArray, FloatArray, first_outside
from ..base.errors import InputError
from ..mesh.reference.basis import shape_functions
from ..mesh.reference.cells import (
    PYRAMID,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    Shape,
    face_of,
    lattice,
)
from ..mesh.reference.node_orders import from_exodus
from ..mesh.topology.connectivity import Cells, uniform_cells
from ..mesh.topology.elements import Elements

_ROUND_OFF = 64  # units in the last place of a coordinate


def without_middle(shape: Shape, nodes: int) -> int:
    """Return how many of a cell's nodes are left without a last that is amid its volume."""
    has_one = {"triangle": (4, 7), "quad": (5,), "tetra": (5, 11), "wedge": (16,)}
    has_one |= {"hexahedron": (9, 21)}
    return nodes - (nodes in has_one.get(shape.name, ()))


def has_bubbles(shape: Shape, nodes: int) -> bool:
    """Whether a cell with so many nodes has one amid each edge and face, and perhaps one more."""
    return nodes in {TETRA: (14, 15), WEDGE: (20, 21), PYRAMID: (18, 19)}.get(shape, ())


def with_bubbles(found: Elements, shape: Shape, table: Array) -> Cells:
    """Return quadratic cells if no triangle is bent, and else cubic ones with points of their own.

    The table has Exodus's order, but writers differ on that of the faces.
    """
    points = found.points
    if first_outside(table, len(points)) is not None:
        raise InputError(f"a {shape.name} refers to a node that is missing")
    on_edges = CellType(shape, 2, True)
    quadratic = CellType(shape, 2)
    nodes = np.empty((len(table), quadratic.size), table.dtype)
    nodes[:, : on_edges.size] = table[:, from_exodus(on_edges if shape is not TETRA else quadratic)]
    further = table[:, on_edges.size :]
    bulges = {}
    taken = set()
    for local in range(len(shape.faces)):
        patch, columns = face_of(on_edges, local)
        middle = np.full((1, 2), 1 / 3 if patch.shape is TRIANGLE else 1 / 2)
        expected = shape_functions(patch, middle)[0, 0] @ points[nodes[:, columns]]
        nearest = int(np.abs(points[further] - expected[:, None]).sum(axis=(0, 2)).argmin())
        taken.add(nearest)
        if patch.shape is TRIANGLE:
            bulges[local] = points[further[:, nearest]] - expected
        else:
            nodes[:, face_of(quadratic, local)[1][-1]] = further[:, nearest]
    if len(taken) < len(shape.faces):
        raise InputError(f"the further nodes of its {shape.name} cells are not amid their faces")
    precision = np.finfo(points.dtype).eps * np.abs(points).max()
    if max(np.abs(bulge).max() for bulge in bulges.values()) <= _ROUND_OFF * precision:
        return uniform_cells(quadratic, nodes)
    return _cubic(found, quadratic, nodes, bulges)


def _cubic(found: Elements, kind: CellType, nodes: Array, bulges: dict[int, FloatArray]) -> Cells:
    """A bubble vanishes on the edges, so it moves only a cubic triangle's last node."""
    cubic = CellType(kind.shape, 3)
    places = np.empty((len(nodes), cubic.size, 3))
    is_on_a_face = np.zeros(cubic.size, bool)
    for local in range(len(kind.shape.faces)):
        patch, columns = face_of(kind, local)
        finer, targets = face_of(cubic, local)
        weights = shape_functions(patch, lattice(finer)[:, :2] / 3)[0]
        places[:, targets] = weights @ found.points[nodes[:, columns]]
        places[:, targets[-1]] += bulges.get(local, 0)
        is_on_a_face[targets] = True
    places[:, ~is_on_a_face] = _inner_weights(cubic, is_on_a_face) @ places[:, is_on_a_face]
    own = places[:, kind.corners :]
    numbers = len(found.points) + np.arange(own.size // 3).reshape(own.shape[:2])
    found.points = np.concatenate([found.points, own.reshape(-1, 3)])
    if found.global_nodes is not None:  # only corners tell a face, so these need no shared number
        found.global_nodes = np.append(found.global_nodes, -1 - numbers)
    return uniform_cells(cubic, np.hstack([nodes[:, : kind.corners], numbers]))


def _inner_weights(kind: CellType, is_known: BoolArray) -> FloatArray:
    """Place the nodes in the volume by the affine map that best fits those on the faces."""
    affine = np.column_stack([lattice(kind), np.ones(kind.size)])
    return affine[~is_known] @ np.linalg.pinv(affine[is_known])
