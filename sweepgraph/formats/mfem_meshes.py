"""MFEM meshes: their cells, and what MFEM says of their faces."""

from itertools import count
from typing import Any

import numpy as np

from ..base.arrays import Array, FloatArray, groups
from ..base.errors import InputError
from ..mesh.findings import one_piece
from ..mesh.mfem_cells import SHAPES, geometric_order, points_of, shape_codes
from ..mesh.reference.cells import CellType, local_faces
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, CellSet, Elements, Link, ListedFaces, SideSet

# The corners of each face, in MFEM's local order. In 1D and 2D that is ours.
_FACES = {
    4: "123 032 013 021",
    5: "3210 0154 1265 2376 3047 4567",
    6: "021 345 0143 1254 2035",
    7: "3210 014 124 234 304",
}
_LOCAL = np.zeros((8, 6), np.int32)  # by shape and MFEM's index: ours
_CORNERS = np.zeros((8, 6, 4), np.int32)  # by shape and our index; the last may be repeated
for _code, _shape in SHAPES.items():
    _count = len(_shape.faces)
    _LOCAL[_code, :_count] = (
        local_faces(_shape, _FACES[_code]) if _code in _FACES else range(_count)
    )
    _CORNERS[_code, :_count] = [(*face, *face[-1:] * 3)[:4] for face in _shape.faces]


def from_mfem(mesh: Any) -> Elements:
    if not mesh.GetNE():
        raise InputError("there are no cells")
    codes = shape_codes(mesh)
    order = geometric_order(mesh)
    found = Elements(points_of(mesh, codes, order), [])
    found.is_periodic = True  # if it pairs any nodes
    found.declared.cells = mesh.GetNE()
    if hasattr(mesh, "GetNRanks") and mesh.GetNRanks() > 1:
        found.findings.append(one_piece("give its GetSerialMesh, or use build_distributed"))
    found.nurbs_order = None if mesh.NURBSext is None else order
    attributes = np.array([mesh.GetAttribute(cell) for cell in range(len(codes))])
    vertices, corners = np.zeros((2, len(codes), 8), np.int64)  # a short row repeats its last
    first = mesh.GetNV()
    curved = mesh.GetNodes() is not None
    for code, members in groups(codes):
        kind = CellType(SHAPES[code], order)
        nodes = listed = np.array([mesh.GetElementVertices(cell) for cell in members.tolist()])
        if curved:
            nodes = first + np.arange(len(members) * kind.size).reshape(-1, kind.size)
            first += nodes.size
        columns = np.minimum(np.arange(8), kind.corners - 1)
        vertices[members], corners[members] = listed[:, columns], nodes[:, columns]
        cells = uniform_cells(kind, nodes)
        found.blocks.append(Block(cells, tags=attributes[members], positions=members))

    sides, conforming = _list_faces(found, mesh, codes)
    if curved:
        found.node_ids = _places(found.points, vertices, corners)
        _link_seams(found, sides[conforming], codes, vertices, corners)
    _add_groups(found, mesh, sides[:, 0])
    return found


def _list_faces(found: Elements, mesh: Any, codes: Array) -> tuple[Array, Array]:
    """Return each face's two sides, as (faces, 2, 2), and which are interior and conforming."""
    faces = range(mesh.GetNumFaces())
    table = np.array([(*mesh.GetFaceElements(f), *mesh.GetFaceInfos(f), -1) for f in faces])
    cells = table[:, :2]
    has = table[:, :2] >= 0
    hangs = table[:, 4] >= 0
    sides = np.stack([cells, _LOCAL[codes[cells * has], table[:, 2:4] // 64 * has]], axis=2)
    fine, coarse = sides[has[:, 1] & hangs].transpose(1, 0, 2)
    has[:, 1] &= ~hangs  # the coarse side has a number of its own
    found.faces = ListedFaces(sides[has], np.nonzero(has)[0], fine, coarse)
    return sides, has[:, 1]


def _places(points: FloatArray, vertices: Array, corners: Array) -> Array:
    """Return node ids. A periodic vertex is in several places, and each of those gets its own."""
    reach = np.repeat(0.3 * np.ptp(points[corners], axis=1).max(axis=1), corners.shape[1])
    ids = np.arange(len(points))
    vertices = vertices.ravel()
    nodes = corners.ravel()
    homes = np.zeros(vertices.max() + 1, np.int64)
    names = vertices
    while len(nodes):
        homes[vertices] = nodes
        near = np.abs(points[nodes] - points[homes[vertices]]).max(axis=1) <= reach
        near |= nodes == homes[vertices]
        ids[nodes[near]] = (names if len(names) == len(nodes) else homes[vertices])[near]
        vertices, nodes, reach = vertices[~near], nodes[~near], reach[~near]
    return ids


def _link_seams(
    found: Elements, sides: Array, codes: Array, vertices: Array, corners: Array
) -> None:
    """Pair the corners of each face whose two cells have them in different places."""
    assert found.node_ids is not None
    cells = sides[:, :, :1]
    columns = _CORNERS[codes[sides[:, :, 0]], sides[:, :, 1]]
    names, nodes = vertices[cells, columns], corners[cells, columns]
    matching = (names[:, 0, :, None] == names[:, 1, None]).argmax(axis=2)
    pairs = np.stack([nodes[:, 0], np.take_along_axis(nodes[:, 1], matching, 1)], axis=2)
    pairs = pairs[np.ptp(found.node_ids[pairs], axis=2).any(axis=1)]
    if len(pairs):
        found.links.append(Link(pairs.reshape(-1, 2), np.repeat(np.arange(len(pairs)), 4)))


def _add_groups(found: Elements, mesh: Any, first_sides: Array) -> None:
    marked = range(mesh.GetNBE())
    faces = np.array([mesh.GetBdrElementFaceIndex(element) for element in marked], np.int64)
    attributes = np.array([mesh.GetBdrAttribute(element) for element in marked], np.int64)
    for tag, at in groups(attributes):
        found.side_sets.append(SideSet(tag, *first_sides[faces[at]].T))
    top = mesh.Dimension()
    materials = np.concatenate([np.asarray(block.tags) for block in found.blocks])
    spare = count(int(attributes.max(initial=0)) + 1)
    for dimension, sets in (top, mesh.attribute_sets), (top - 1, mesh.bdr_attribute_sets):
        for name in sorted(sets.GetAttributeSetNames()):
            listed = sets.GetAttributeSet(name).ToList()
            if dimension == top:
                found.cell_sets[name] = CellSet(np.flatnonzero(np.isin(materials, listed)))
            if len(listed) == 1 and (dimension, listed[0]) not in found.tag_names:
                found.tag_names[dimension, listed[0]] = name
            elif dimension < top:  # a wall of several attributes gets a tag of its own
                sides = first_sides[faces[np.isin(attributes, listed)]]
                tag = next(spare)
                found.side_sets.append(SideSet(tag, *sides.T))
                found.tag_names[dimension, tag] = name
