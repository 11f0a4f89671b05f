"""A mesh's sides and their normals in plain NumPy, for `verify` to hold the build against."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, FloatArray
from ..mesh.checked import CheckedMesh
from ..mesh.reference.basis import shape_functions
from ..mesh.reference.cells import LINE, POLYHEDRON, CellType, face_of, polygon
from ..mesh.reference.rules import FaceRule, gauss_rule, sampling
from ..mesh.topology.connectivity import Cells

_CHUNK = 8_192


@dataclass(frozen=True)
class LikeSides:
    """Sides that are the same face of cells of one type."""

    kind: CellType
    patch: CellType
    cells: Array
    local: Array
    nodes: Array

    @property
    def is_flat(self) -> bool:
        """Whether they are straight triangles, which have one normal."""
        return self.patch.corners == self.patch.size == 3


def side_groups(cells: Cells) -> Iterator[LikeSides]:
    for kind, members in cells.by_type():
        table = cells.table(members, kind.size)
        for local in range(len(kind.shape.faces)):
            patch, columns = face_of(kind, local)
            nodes = table.take(columns, axis=1)
            yield LikeSides(kind, patch, members, np.broadcast_to(local, len(members)), nodes)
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
            yield LikeSides(POLYHEDRON, polygon(size), owner[own], places[own], nodes)


def _unit(vectors: FloatArray) -> FloatArray:
    lengths = np.sqrt(np.einsum("...x,...x->...", vectors, vectors))
    return vectors / np.maximum(lengths, 1e-300)[..., None]


def _triangle_areas(corners: FloatArray) -> FloatArray:
    return 0.5 * np.cross(corners[:, 1:2] - corners[:, :1], corners[:, 2:] - corners[:, :1])


def _spanned(basis: FloatArray, nodes: FloatArray) -> FloatArray:
    return np.cross(basis[1] @ nodes, basis[2] @ nodes)


class ReferenceNormals:
    """Outward normals at a rule's sample points, for sides by their number in the groups."""

    def __init__(self, mesh: CheckedMesh, groups: list[LikeSides], rule: FaceRule) -> None:
        self.points = mesh.points
        self.cells = mesh.topology.cells
        self.groups = groups
        self.rule = rule
        self.firsts = np.cumsum([0, *(len(group.cells) for group in groups)])
        self.signs = self._signs() if mesh.dimension == 3 else None

    def _signs(self) -> FloatArray:
        """Return the sign of each cell's volume, or NaN where it has none to speak of."""
        volumes, sizes = np.zeros((2, len(self.cells)))
        origins = self.cells.nodes[self.cells.offsets[:-1]]
        for group in self.groups:
            for first in range(0, len(group.cells), _CHUNK):
                owner = group.cells[first : first + _CHUNK]
                moments = self._moments(group, group.nodes[first : first + _CHUNK], origins[owner])
                if moments is not None:
                    np.add.at(volumes, owner, np.einsum("fsx->f", moments))
                    np.add.at(sizes, owner, np.einsum("fsx->f", np.abs(moments)))
        return np.where(np.abs(volumes) > 1e-11 * sizes, np.sign(volumes), np.nan)

    def _moments(self, group: LikeSides, nodes: Array, origins: Array) -> FloatArray | None:
        """Return the terms of the integral of x·n over sides, or None if they all vanish."""
        if group.is_flat and any(np.array_equal(corner, origins) for corner in nodes.T):
            return None
        points = self.points.take(nodes, axis=0) - self.points.take(origins, axis=0)[:, None]
        if group.is_flat:
            return points[:, :1] * _triangle_areas(points)
        basis = sampling(group.patch, 2 * group.patch.order)
        return (basis[0] @ points) * _spanned(basis, points)

    def alike(self, sides: Array) -> Iterator[Array]:
        """Yield a few faces at a time whose sides are in the same groups. `sides` has each's."""
        deciding = sides if self.signs is None else sides[:, :1]
        groups = np.searchsorted(self.firsts, deciding, "right") - 1
        kinds = groups[:, 0] * len(self.groups) + groups[:, -1]
        for kind in np.flatnonzero(np.bincount(kinds)):
            faces = np.flatnonzero(kinds == kind)
            yield from np.split(faces, range(_CHUNK, len(faces), _CHUNK))

    def units(self, sides: Array) -> FloatArray:
        """Return the (faces, samples, 3) unit normals of faces that are `alike`."""
        vectors = self._vectors(sides)
        return _unit(vectors.sum(axis=1, keepdims=True) if self.rule.name == "mean" else vectors)

    def areas(self, sides: Array) -> FloatArray:
        areas = np.empty((len(sides), 3))
        for faces in self.alike(sides[:, None]):
            areas[faces] = self._vectors(sides[faces, None]).sum(axis=1)
        return areas

    def _vectors(self, sides: Array) -> FloatArray:
        groups = np.searchsorted(self.firsts, sides[0], "right") - 1
        ends = [
            (self.groups[group], column - self.firsts[group])
            for group, column in zip(groups, sides.T)
        ]
        return self._on_edges(ends) if self.signs is None else self._on_faces(*ends[0])

    def _on_faces(self, group: LikeSides, rows: Array) -> FloatArray:
        assert self.signs is not None
        nodes = self.points.take(group.nodes.take(rows, axis=0), axis=0)
        signs = self.signs.take(group.cells.take(rows))[:, None, None]
        if group.is_flat:
            return _triangle_areas(nodes) * signs
        basis = sampling(group.patch, self.rule.points_on(group.patch.order))
        vectors = _spanned(basis, nodes - nodes[:, :1]) * signs
        total = vectors.sum(axis=1, keepdims=True)
        # A sample that vanishes has no normal of its own, and a flat polygon has only one.
        replaced = np.linalg.norm(vectors, axis=2) < 1e-9 * np.linalg.norm(total, axis=2)
        if group.patch.is_polygon:
            replaced |= np.linalg.norm(_unit(vectors) + _unit(total), axis=2) < 1e-7
        sized = np.where(replaced[..., None], 1e-12 * total, vectors)
        return total if self.rule.name == "mean" else sized

    def _on_edges(self, ends: list[tuple[LikeSides, Array]]) -> FloatArray:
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

    def _in_plane(self, group: LikeSides, rows: Array, along: FloatArray) -> tuple[Array, Array]:
        kind = group.kind
        nodes = self.points[self.cells.table(group.cells[rows], kind.size)]
        nodes = nodes - nodes[:, :1]
        if kind.shape is LINE:
            end = int(group.local[0])
            slope = shape_functions(kind, np.array([[end, 0.0]]))[1] @ nodes
            chord = nodes[:, 1:2]
            stalls = (slope * chord).sum(axis=2) <= 1e-9 * (chord**2).sum(axis=2)
            normal = _unit(np.where(stalls[..., None], chord, slope)) * (2 * end - 1)
            return normal, np.ones_like(normal)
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


class OwnSamples:
    """The normals that a solver has listed, with the methods of `ReferenceNormals`."""

    rule = FaceRule("gauss")

    def __init__(self, samples: FloatArray) -> None:
        self._samples = samples.transpose(2, 0, 1)

    def alike(self, faces: Array) -> list[Array]:
        return np.array_split(np.arange(len(faces)), 1 + len(faces) // 8_192)

    def units(self, faces: Array) -> FloatArray:
        vectors = self._samples[faces[:, 0]]
        lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
        return vectors / np.where(lengths > 0, lengths, 1)
