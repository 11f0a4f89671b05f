"""Edge normals on a surface that is not a plane of constant z.

Each cell has its own normal along an edge: in its tangent plane, and pointing out of it. None of
this needs the surface to be orientable.
"""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, groups, unit
from ..reference.basis import shape_functions
from ..reference.cells import TRIANGLE, CellType
from ..reference.rules import gauss_rule
from ..topology.topology import Topology

_PROBES = np.linspace(0.01, 0.99, 9)


def edge_normals(
    points: FloatArray, topology: Topology, which: Array, along: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return outward normals and tangents, each (samples, 3, sides) and polynomial in `along`."""
    cells, sides = topology.cells, topology.sides
    normals, tangents = np.empty((2, len(along), 3, len(which)))
    for _, positions in groups(sides.patterns[which]):
        owner = sides.cells[which[positions]]
        kind, local = cells.types[cells.kinds[owner[0]]], sides.local(which[positions[0]])
        nodes = points[cells.table(owner, kind.size)].transpose(1, 2, 0)
        tangent, upward = _frame(kind, int(local), nodes - nodes[0], along)
        tangents[:, :, positions] = tangent
        normals[:, :, positions] = np.cross(tangent, upward, axis=1)
    return normals, tangents


def _frame(kind: CellType, local: int, nodes: FloatArray, along: FloatArray) -> tuple[Array, Array]:
    """Return the edge's tangent and the cell's normal, for nodes given as (nodes, 3, cells)."""
    tail, head = kind.shape.faces[local]
    if kind.is_polygon or kind == CellType(TRIANGLE):
        area = np.cross(nodes, np.roll(nodes, -1, axis=0), axis=1)
        return (nodes[head] - nodes[tail])[None], area.sum(axis=0, keepdims=True)
    start, end = np.array(kind.shape.corners)[[tail, head], :2]
    du, dv = _slopes(kind, nodes, start + along[:, None] * (end - start))
    inside, weights = gauss_rule(kind.shape, kind.order + 1)
    area = (_upward(kind, nodes, inside) * weights[:, None, None]).sum(axis=0)
    # Near a reflex corner the cell's map folds over, and its plane is better told by the whole.
    probed = _upward(kind, nodes, start + _PROBES[:, None] * (end - start))
    folds = ((probed * area).sum(axis=1) <= 0).any(axis=0)
    tangent = du * (end - start)[0] + dv * (end - start)[1]
    return tangent, np.where(folds, area, np.cross(du, dv, axis=1))


def _upward(kind: CellType, nodes: FloatArray, places: FloatArray) -> FloatArray:
    du, dv = _slopes(kind, nodes, places)
    return np.cross(du, dv, axis=1)


def _slopes(kind: CellType, nodes: FloatArray, places: FloatArray) -> FloatArray:
    weights = shape_functions(kind, places)[1:]
    total = np.zeros((2, len(places), *nodes.shape[1:]))
    for index, node in enumerate(nodes):  # in a fixed order, whatever the number of cells
        total += weights[:, :, index, None, None] * node
    return total


def facing_normals(
    points: FloatArray, topology: Topology, faces: Array, along: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return both cells' normals from first to second, and the tangents. `along` is symmetric."""
    listed = topology.faces
    first, tangents = edge_normals(points, topology, listed.first_sides[faces], along)
    second, _ = edge_normals(points, topology, listed.second_sides[faces], along)
    second = -np.where(listed.same_winding[faces], second, second[::-1])
    return first, np.where(folded_flat(first, second), first, second), tangents


def folded_flat(first: FloatArray, second: FloatArray) -> BoolArray:
    """Find the faces whose two cells lie on top of each other, and have no mean normal."""
    return (np.abs(unit(first) + unit(second)).sum(axis=1) < 1e-8).any(axis=0)
