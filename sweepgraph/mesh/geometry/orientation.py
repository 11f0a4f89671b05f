"""Which way each cell is wound, from the sign of its volume.

The volume is the exact integral over the cell's curved sides. Unlike any test on corners or
centroids, that holds for thin, bent and non-convex cells. It is seldom needed: a cell that is close
enough to an affine one provably has the sign of that one's determinant.
"""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int8Array, Int32Array, ranges
from ...base.errors import InputError
from ...runtime.jit import inline, kernel, u32
from ...runtime.threads import Workers
from ..reference.cells import POLYHEDRON
from ..reference.margins import Margin, margin
from ..reference.rules import is_flat, sampling
from ..topology.connectivity import CellNodes, Sides
from ..topology.topology import Topology
from .patches import cone_volumes
from .vectors import Vector, cross, dot, minus, plus, row, size, times

ROUND_OFF = 1e-13  # a volume below this share of its terms' sizes counts as none
_THINNEST = 1e-9  # a determinant below this share of the cell's size cubed proves nothing
_CHUNK = 16_384


def volume_signs(points: FloatArray, topology: Topology, workers: Workers) -> Int8Array:
    """Return the sign of each cell's volume, or area on a planar mesh. A flat cell has 0."""
    cells = topology.cells
    signs = np.zeros(len(cells), np.int8)
    for index, kind in enumerate(cells.types):
        if not (kind == POLYHEDRON or kind.is_polygon or topology.sides.small):
            given = points, cells.lookup, index, margin(kind), cells.dimension == 2
            workers.split(len(cells), _prove_signs, *given, signs)
    if not signs.all():
        doubtful = np.flatnonzero(signs == 0)
        signs[doubtful] = np.sign(cell_volumes(points, topology, doubtful, workers))
    return signs


def cell_volumes(
    points: FloatArray, topology: Topology, chosen: Array, workers: Workers
) -> FloatArray:
    """Return these cells' signed volumes. One lost in round-off is exactly zero."""
    cells = topology.cells
    sides = topology.sides
    planar = cells.dimension == 2
    counted = bounding_patterns(sides, cells.face_starts is not None)

    def integrate(some: Array) -> FloatArray:
        counts = sides.offsets[some + 1] - sides.offsets[some]
        which = ranges(sides.offsets[some], counts)
        owners = np.repeat(np.arange(len(some)), counts)
        wanted = counted[sides.patterns[which]]
        which, owners = which[wanted], owners[wanted]
        total, error = np.zeros((2, len(some)))
        for patch, positions in sides.by_patch(which):
            owner = owners[positions]
            basis = sampling(patch, (3 * patch.order + 1) // 2)
            apexes = cells.nodes[cells.offsets[some[owner]]]
            cones, scales = cone_volumes(points, sides, which[positions], basis, planar, apexes)
            total += np.bincount(owner, cones, len(some))
            error += np.bincount(owner, scales, len(some))
        return np.where(np.abs(total) > ROUND_OFF * error, total, 0)

    parts = np.split(chosen, range(_CHUNK, len(chosen), _CHUNK))
    return np.concatenate(workers.map(integrate, parts))


def bounding_patterns(sides: Sides, has_polyhedra: bool) -> BoolArray:
    """The cone from a cell's first node to a flat side through that node is empty."""
    flat = np.array([is_flat(patch) for patch in sides.patches])[sides.pattern_patch]
    touches = [0 in row[:corners] for row, corners in zip(sides.columns, sides.corners)]
    return np.ones_like(flat) if has_polyhedra else ~(flat & touches)


def outward_signs(of_volumes: Int8Array, topology: Topology) -> Int8Array:
    """Return +1 where a cell's sides are wound outwards, else -1. Flat cells follow neighbours."""
    if of_volumes.all():
        return of_volumes
    signs = of_volumes.copy()
    faces = topology.faces
    near = (signs[faces.cells] == 0).any(axis=1)
    pairs = faces.cells[near]
    relation = np.where(faces.same_winding[near], -1, 1)
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    relation = np.tile(relation, 2)
    while (known := (signs[pairs[:, 0]] != 0) & (signs[pairs[:, 1]] == 0)).any():
        signs[pairs[known, 1]] = signs[pairs[known, 0]] * relation[known]
    if not signs.all():
        raise InputError(f"cell {np.argmin(np.abs(signs))} has no volume, so it has no outside")
    return signs


@inline
def _fitted(
    points: FloatArray, nodes: Int32Array, start: int, fit: FloatArray, origin: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    a = b = c = centre = (0.0, 0.0, 0.0)
    for corner in range(1, len(fit)):
        point = minus(row(points, nodes[u32(start + corner)]), origin)
        a, b = plus(a, times(fit[corner, 0], point)), plus(b, times(fit[corner, 1], point))
        c = plus(c, times(fit[corner, 2], point))
        centre = plus(centre, times(fit[corner, 3], point))
    return a, b, c, centre


@kernel
def _prove_signs(
    begin: int,
    end: int,
    points: FloatArray,
    cells: CellNodes,
    kind: int,
    bound: Margin,
    planar: bool,
    signs: Int8Array,
) -> None:
    """Carry each node back to reference coordinates, times the determinant."""
    kinds, offsets, nodes = cells
    fit, columns, places, slack = bound
    simplex = len(columns) == 4 - planar
    for cell in range(begin, end):
        if kinds[cell] != kind:
            continue
        start = offsets[cell]
        origin = row(points, nodes[u32(start)])
        a, b, c, centre = _fitted(points, nodes, start, fit, origin)
        extent = size(a) + size(b) + size(c)
        c = (0.0, 0.0, extent) if planar else c
        bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
        determinant = dot(a, bc)
        stray = 0.0
        for i in range(0 if simplex else len(columns)):
            point = minus(minus(row(points, nodes[u32(start + columns[i])]), origin), centre)
            x = abs(dot(point, bc) - determinant * places[i, 0])
            y = abs(dot(point, ca) - determinant * places[i, 1])
            z = abs(dot(point, ab) - determinant * places[i, 2])
            stray = max(stray, max(x, y, z))
        if stray <= slack * abs(determinant) and abs(determinant) > _THINNEST * extent**3:
            signs[cell] = 1 if determinant > 0 else -1
