"""Rechecking stored faces and flow against their mesh, in plain NumPy.

It takes from the build only definitions: the cells as read, the tables of cell types, and where a
face rule samples.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, BoolArray, FloatArray, UInt8Array
from ..base.errors import InputError
from ..mesh.checked import CheckedMesh
from ..mesh.reference.basis import shape_functions
from ..mesh.reference.cells import LINE, POLYHEDRON, CellType, face_of, polygon
from ..mesh.reference.rules import FaceRule, face_rule, gauss_rule, sampling
from ..mesh.topology.connectivity import Cells
from .subject import Subject

_MARGIN = 1e-11  # two ways of computing a dot product may fall on either side of the tolerance
_CHUNK, _ORDINATES = 4_096, 64


@dataclass(frozen=True)
class _Group:
    """Sides that are the same face of cells of one type."""

    kind: CellType
    patch: CellType
    cells: Array
    local: Array
    nodes: Array


def verify_flow(subject: Subject, mesh: CheckedMesh) -> None:
    """Raise an InputError unless the stored faces and flow are those of the mesh."""
    header, cells = subject.header, mesh.topology.cells
    if header.face_local is None or header.boundary is None:
        raise InputError(f"{subject.name}: damaged: it lacks its faces' local indices")
    groups = list(_groups(cells))
    names = np.concatenate([_names(group.cells, group.local) for group in groups])
    pairs = _names(header.face_cells, header.face_local)
    boundary = _names(header.boundary.cells, header.boundary.local)
    if not _faces_agree(groups, names, mesh, pairs, boundary):
        raise InputError(f"{subject.name}: its faces are not those of the mesh")
    numbers: list[tuple[Array, Array]] = [(header.boundary.tags, mesh.boundary.tags)]
    if header.cell_ids is not None and mesh.cell_ids is not None:  # only a file's cells have any
        numbers.append((header.cell_ids, mesh.cell_ids))
    if not all(np.array_equal(stored, read) for stored, read in numbers):
        raise InputError(f"{subject.name}: its cell ids or boundary tags are not those of the mesh")

    by_name = np.argsort(names)
    normals = _Normals(mesh, groups, face_rule(header.provenance.get("face_rule")))
    for name, listed in (("face_flow", pairs), ("boundary_flow", boundary[:, None])):
        sides = by_name[np.searchsorted(names[by_name], listed)]
        for first in range(0, len(subject), _ORDINATES):
            ordinates = range(first, min(first + _ORDINATES, len(subject)))
            flow = np.array([subject.flow(k, name, len(sides)) for k in ordinates])
            for faces, units in normals.of(sides):
                dots = units @ header.directions[ordinates].T
                wrong = _disagree(
                    dots, flow[:, faces].T, header.provenance["tolerance"], normals.rule
                )
                for face, ordinate in np.argwhere(wrong):
                    raise InputError(
                        f"{subject.name}: /sweeps/{first + ordinate}: {name} of face "
                        f"{faces[face]} is not that of the mesh"
                    )


def _disagree(dots: FloatArray, flow: UInt8Array, tolerance: float, rule: FaceRule) -> BoolArray:
    """`dots` is (faces, samples, ordinates), and NaN where a face's side is unknown."""
    wrong = np.zeros(flow.shape, bool)
    for bit, most in ((1, dots.max(axis=1)), (2, -dots.min(axis=1))):
        wrong |= (most > tolerance + _MARGIN) & (flow & bit == 0)
        if rule.name != "exact":  # which may see more than any samples do
            wrong |= (most < tolerance - _MARGIN) & (flow & bit > 0)
    return wrong


def _names(cells: Array, local: Array) -> Array:
    return cells.astype(np.int64) << 32 | local


def _groups(cells: Cells) -> Iterator[_Group]:
    for kind, members in cells.by_type():
        for local in range(len(kind.shape.faces)):
            patch, columns = face_of(kind, local)
            nodes = cells.nodes[cells.offsets[members, None] + columns]
            yield _Group(kind, patch, members, np.full(len(members), local), nodes)
    if cells.face_starts is not None:
        starts = np.flatnonzero(cells.face_starts)
        owner = np.searchsorted(cells.offsets, starts, "right") - 1
        sizes = (
            np.minimum(np.append(starts[1:], len(cells.nodes)), cells.offsets[owner + 1]) - starts
        )
        places = np.arange(len(starts)) - np.searchsorted(owner, owner)
        for size in np.unique(sizes).tolist():
            own = sizes == size
            nodes = cells.nodes[starts[own, None] + np.arange(size)]
            yield _Group(POLYHEDRON, polygon(size), owner[own], places[own], nodes)


def _faces_agree(
    groups: list[_Group], names: Array, mesh: CheckedMesh, pairs: Array, boundary: Array
) -> bool:
    topology, width = mesh.topology, max(group.patch.corners for group in groups)
    rings = [topology.node_ids[group.nodes[:, : group.patch.corners]] for group in groups]
    keys = np.sort(
        np.concatenate([np.pad(r, ((0, 0), (0, width - r.shape[1])), "edge") for r in rings])
    )
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1
    real = (keys >= 0).sum(axis=1) >= mesh.dimension
    keys, names = np.sort(keys[real]), names[real]
    order = np.lexsort(keys.T)
    twins = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    shared = np.sort(np.stack([names[order[twins]], names[order[twins + 1]]], axis=1))
    unglued = pairs[np.isin(pairs[:, 0], shared[:, 0])] if topology.links else pairs
    each_once = np.array_equal(np.sort(np.append(pairs, boundary)), np.sort(names))
    shared, unglued = (found[np.argsort(found[:, 0])] for found in (shared, unglued))
    return each_once and np.array_equal(shared, unglued)


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _spanned(basis: FloatArray, nodes: FloatArray) -> FloatArray:
    return np.cross(basis[1] @ nodes, basis[2] @ nodes)


class _Normals:
    def __init__(self, mesh: CheckedMesh, groups: list[_Group], rule: FaceRule) -> None:
        self.points, self.cells = mesh.points, mesh.topology.cells
        self.groups, self.rule = groups, rule
        self.firsts = np.cumsum([0, *(len(group.cells) for group in groups)])
        self.signs = self._signs() if mesh.dimension == 3 else None

    def _signs(self) -> FloatArray:
        volumes, sizes = np.zeros((2, len(self.cells)))
        for group in self.groups:
            basis = sampling(group.patch, 2 * group.patch.order)
            for first in range(0, len(group.cells), _CHUNK):
                owner, nodes = (
                    group.cells[first : first + _CHUNK],
                    group.nodes[first : first + _CHUNK],
                )
                nodes = self.points[nodes] - self.points[self.cells.table(owner, 1)]
                moments = (basis[0] @ nodes) * _spanned(basis, nodes)
                np.add.at(volumes, owner, moments.sum(axis=(1, 2)))
                np.add.at(sizes, owner, np.abs(moments).sum(axis=(1, 2)))
        return np.where(np.abs(volumes) > 1e-11 * sizes, np.sign(volumes), np.nan)

    def of(self, sides: Array) -> Iterator[tuple[Array, FloatArray]]:
        """Yield faces with their (faces, samples, 3) unit normals. `sides` has each face's."""
        which = np.searchsorted(self.firsts, sides, "right") - 1
        which = which if self.signs is None else which[:, :1]
        kinds = which[:, 0] * len(self.groups) + which[:, -1]
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            for faces in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
                ends = [
                    (self.groups[g], sides[faces, i] - self.firsts[g])
                    for i, g in enumerate(which[faces[0]])
                ]
                vectors = self._on_edges(ends) if self.signs is None else self._on_faces(*ends[0])
                total = vectors.sum(axis=1, keepdims=True)
                if self.rule.name == "mean":
                    vectors = total
                # A flat face has one normal, also where its parametrisation folds.
                folded = np.linalg.norm(_unit(vectors) + _unit(total), axis=2) < 1e-7
                yield faces, _unit(np.where(folded[..., None], total, vectors))

    def _on_faces(self, group: _Group, rows: Array) -> FloatArray:
        assert self.signs is not None
        nodes = self.points[group.nodes[rows]]
        basis = sampling(group.patch, self.rule.points_on(group.patch.order))
        return _spanned(basis, nodes - nodes[:, :1]) * self.signs[group.cells[rows], None, None]

    def _on_edges(self, ends: list[tuple[_Group, Array]]) -> FloatArray:
        along, weights = gauss_rule(LINE, self.rule.points_on(ends[0][0].patch.order))
        normal, tangent = self._in_plane(*ends[0], along[:, :1])
        for end in ends[1:]:
            other, other_tangent = self._in_plane(*end, along[:, :1])
            same_way = np.einsum("fx,fx->f", tangent.sum(axis=1), other_tangent.sum(axis=1)) > 0
            mean = normal - np.where(same_way[:, None, None], other, other[:, ::-1])
            normal = np.where(
                np.linalg.norm(mean, axis=2, keepdims=True) > 1e-8, _unit(mean), normal
            )
        return normal * np.linalg.norm(tangent, axis=2, keepdims=True) * weights[:, None]

    def _in_plane(self, group: _Group, rows: Array, along: FloatArray) -> tuple[Array, Array]:
        kind = group.kind
        nodes = self.points[self.cells.table(group.cells[rows], kind.size)]
        nodes = nodes - nodes[:, :1]
        tail, head = kind.shape.faces[group.local[0]]
        if kind.is_polygon:
            tangent = np.repeat(nodes[:, [head]] - nodes[:, [tail]], len(along), axis=1)
            upward = np.cross(nodes, np.roll(nodes, -1, axis=1)).sum(axis=1, keepdims=True)
        else:
            start, end = np.array(kind.shape.corners)[[tail, head], :2]
            basis = shape_functions(kind, start + along * (end - start))
            probes = shape_functions(
                kind, start + np.linspace(0.01, 0.99, 9)[:, None] * (end - start)
            )
            tangent = np.tensordot(end - start, basis[1:], 1) @ nodes
            area = _spanned(sampling(kind, kind.order + 1), nodes).sum(axis=1, keepdims=True)
            folds = ((_spanned(probes, nodes) * area).sum(axis=2) <= 0).any(axis=1)
            upward = np.where(folds[:, None, None], area, _spanned(basis, nodes))
        return _unit(np.cross(tangent, upward)), tangent
