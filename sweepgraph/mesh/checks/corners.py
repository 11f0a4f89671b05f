"""Cells whose map turns inside out at a corner, though their volume has a sign."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, spans
from ...base.errors import counted
from ..findings import Finding
from ..geometry.geometry import Geometry
from ..reference.basis import shape_functions
from ..reference.cells import HEXAHEDRON, LINE, POLYHEDRON, CellType, lattice, on_face, positions

_ROUND_OFF = 1e-6  # of the determinant of unit tangents, which is 0 at a straight corner
_SAMPLE = 64  # cells of each type


def inside_out_at_a_corner(geometry: Geometry) -> Array:
    """Return the cells whose Jacobian has, at some corner, the opposite sign of their volume."""
    found = np.zeros(len(geometry.topology.cells), bool)
    for kind, members in _mapped_cells(geometry):
        found[members] = _inverted_corners(geometry, kind, members) > 0
    return np.flatnonzero(found)


def twisted_cells(geometry: Geometry) -> Array:
    """Return the cells that have no volume, and yet are not flat: a part of each is inside out."""
    assert geometry.volume_signs is not None
    found = np.zeros(len(geometry.topology.cells), bool)
    for kind, members in _mapped_cells(geometry):
        empty = members[geometry.volume_signs[members] == 0]
        signs = _corner_signs(geometry, kind, empty)
        found[empty] = (signs > 0).any(axis=1) & (signs < 0).any(axis=1)
    return np.flatnonzero(found)


def node_order_faults(geometry: Geometry) -> list[Finding]:
    """Report each type most of whose cells are tangled. A sample spares sound meshes the work."""
    found = []
    for kind, members in _mapped_cells(geometry):
        sample = members[:: 1 + len(members) // _SAMPLE]
        if _are_tangled(geometry, kind, sample).mean() < 0.25:
            continue
        tangled = members[_are_tangled(geometry, kind, members)]
        if 2 * len(tangled) > len(members):
            message = (
                f"{len(tangled):,} of {counted(len(members), 'cell')} of type {kind.shape.name} "
                f"with {kind.size} nodes are tangled (first: cell {tangled[0]}), so "
                "the flow is unreliable: their nodes may be in another library's order, as "
                "DOLFINx's are. Put them in the order of this type in meshio or the file's format"
            )
            found.append(Finding("node_order", len(tangled), message))
    return found


def _are_tangled(geometry: Geometry, kind: CellType, members: Array) -> BoolArray:
    inverted = _inverted_corners(geometry, kind, members)
    if kind.order == 1:
        # A straight cell is just concave with one such corner, or a hexahedron with one such edge.
        return inverted > (2 if kind.shape is HEXAHEDRON else 1)
    if kind.corners > kind.shape.dimension + 1:
        return inverted > 0
    # A simplex whose edges cross can be inside out at all its corners, and in its volume too.
    return (inverted > 0) | (_inverted_corners(geometry, CellType(kind.shape, 1), members) > 0)


def _mapped_cells(geometry: Geometry) -> Iterator[tuple[CellType, Array]]:
    """Yield each type whose Jacobian varies within a cell, and has a sign, with its cells."""
    cells = geometry.topology.cells
    if geometry.volume_signs is None:
        return
    for index, kind in enumerate(cells.types):
        is_affine = kind.order == 1 and kind.corners == cells.dimension + 1
        if kind == POLYHEDRON or kind.is_polygon or is_affine:
            continue
        if len(members := np.flatnonzero(cells.kinds == index)):
            yield kind, members


def _inverted_corners(geometry: Geometry, kind: CellType, members: Array) -> Array:
    """Count each cell's corners at which the Jacobian has the opposite sign of its volume."""
    assert geometry.volume_signs is not None
    signs = _corner_signs(geometry, kind, members) * geometry.volume_signs[members, None]
    return np.count_nonzero(signs < 0, axis=1)


def _corner_signs(geometry: Geometry, kind: CellType, members: Array) -> Array:
    """Return the sign of the Jacobian at each corner of these cells, or 0 if it is round-off."""
    cells = geometry.topology.cells
    frames = _corner_frames(kind)
    signs = np.zeros((len(members), len(frames)), np.int8)
    for span in spans(len(members), 8_192):
        nodes = geometry.points[cells.table(members[span], kind.size), : cells.dimension]
        for corner, weights in enumerate(frames):
            tangents = weights @ (nodes - nodes[:, :1])
            scale = np.linalg.norm(tangents, axis=2).prod(axis=1)
            jacobians = np.linalg.det(tangents)
            signs[span, corner] = np.sign(jacobians) * (np.abs(jacobians) > _ROUND_OFF * scale)
    return signs


@cache
def _corner_frames(kind: CellType) -> list[FloatArray]:
    """Return for each corner the weights of the nodes in the tangents of its edges.

    The tangents are right-handed on the reference cell. A pyramid's apex has no Jacobian.
    """
    shape = kind.shape
    line = CellType(LINE, kind.order)
    slope = shape_functions(line, np.zeros((1, 2)))[1, 0]
    frames = []
    for corner in range(kind.corners):
        others = [sum(edge) - corner for edge in shape.edges if corner in edge]
        if len(others) != shape.dimension:
            continue
        weights = np.zeros((len(others), kind.size))
        for row, other in zip(weights, others):
            along = on_face(shape, kind.order, (corner, other), lattice(line))
            row[positions(lattice(kind), along)] = slope
        weights[0] *= np.sign(np.linalg.det(weights @ lattice(kind)[:, : shape.dimension]))
        frames.append(weights)
    return frames
