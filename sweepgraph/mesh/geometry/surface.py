"""Face normals on a surface that is not a plane of constant z, and on a 1D mesh.

Each cell has its own normal along an edge: in its tangent plane, and pointing out of it. None of
this needs the surface to be orientable. In 1D a face is a point, and the normal is the
cell's tangent there.
"""

from functools import cache

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, groups, unit
from ...runtime.jit import kernel
from ..reference.basis import shape_functions
from ..reference.cells import LINE, TRIANGLE, CellType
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
        kind = cells.types[cells.kinds[owner[0]]]
        local = sides.local(which[positions[0]])
        nodes = points[cells.table(owner, kind.size)].transpose(1, 2, 0)
        if kind.shape is LINE:
            normals[:, :, positions] = _at_end(kind, int(local), nodes - nodes[0])
            tangents[:, :, positions] = np.eye(3)[:, :1]  # a point has unit size
            continue
        tangent, upward = _frame(kind, int(local), nodes - nodes[0], along)
        tangents[:, :, positions] = tangent
        normals[:, :, positions] = np.cross(tangent, upward, axis=1)
    return normals, tangents


def has_plain_sides(kind: CellType) -> bool:
    """Whether each side of such a cell has just one normal."""
    return kind.is_polygon or kind == CellType(TRIANGLE) or kind.shape is LINE


def _at_end(kind: CellType, local: int, nodes: FloatArray) -> FloatArray:
    """Where a line's map stalls or turns back at its end, its chord tells the way."""
    slope = _slopes(kind, nodes, np.array([[float(local), 0]]))[0, 0]
    onward = (slope * nodes[1]).sum(axis=0) > 1e-9 * (nodes[1] ** 2).sum(axis=0)
    return np.where(onward, slope, nodes[1]) * (2 * local - 1)


def _frame(kind: CellType, local: int, nodes: FloatArray, along: FloatArray) -> tuple[Array, Array]:
    """Return the edge's tangent and the cell's normal, for nodes given as (nodes, 3, cells)."""
    tail, head = kind.shape.faces[local]
    if has_plain_sides(kind):
        area = np.cross(nodes, np.roll(nodes, -1, axis=0), axis=1)
        return (nodes[head] - nodes[tail])[None], area.sum(axis=0, keepdims=True)
    nodes = np.ascontiguousarray(nodes)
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
    totals = np.zeros((2, len(places), *nodes.shape[1:]))
    flat = np.ascontiguousarray(nodes).reshape(len(nodes), -1)
    _add_up(_slope_weights(kind, places.tobytes()), flat, totals.reshape(2 * len(places), -1))
    return totals


@cache
def _slope_weights(kind: CellType, places: bytes) -> FloatArray:
    weights = shape_functions(kind, np.frombuffer(places).reshape(-1, 2))[1:]
    return np.ascontiguousarray(weights).reshape(-1, kind.size)


@kernel
def _add_up(weights: FloatArray, nodes: FloatArray, totals: FloatArray) -> None:
    """A matrix product, summed in a fixed order whatever the number of cells."""
    for row in range(len(weights)):
        for node in range(len(nodes)):
            weight = weights[row, node]
            total = totals[row]
            values = nodes[node]
            for i in range(len(values)):
                total[i] += weight * values[i]


def facing_normals(
    points: FloatArray, topology: Topology, faces: Array, along: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return both cells' normals from first to second, and the tangents. `along` is symmetric."""
    listed = topology.faces
    first, tangents = edge_normals(points, topology, listed.shaping[faces], along)
    others = listed.other_sides(faces)
    second, _ = edge_normals(points, topology, others, along)
    second = -np.where(listed.same_winding[faces], second, second[::-1])
    first, second = first * listed.senses[faces], second * listed.senses[faces]
    alone = folded_flat(first, second) | listed.is_hanging[faces]
    return first, np.where(alone, first, second), tangents


def folded_flat(first: FloatArray, second: FloatArray) -> BoolArray:
    """Find the faces whose two cells lie on top of each other, and have no mean normal."""
    return (np.abs(unit(first) + unit(second)).sum(axis=1) < 1e-8).any(axis=0)
