"""A mesh's points with its topology, and the normals that they give."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, FloatArray, Int8Array, unit
from ...base.threads import Workers
from ..reference.bernstein import fitting, from_values
from ..reference.cells import LINE, CellType
from ..reference.rules import FaceRule, gauss_rule, is_flat, sampling
from ..topology.topology import Topology
from .orientation import outward_signs, volume_signs
from .patches import area_vectors, unfold
from .surface import edge_normals, facing_normals

_CHUNK_SAMPLES = 32_768  # a chunk's vectors stay in the second-level cache


@dataclass(frozen=True)
class Geometry:
    points: FloatArray  # (nodes, 3)
    topology: Topology
    planar: bool  # a 2D mesh in a plane of constant z
    volume_signs: Int8Array | None  # 0 for a flat cell; a surface has none
    signs: Int8Array | None  # +1 where a cell's sides are wound outwards


def is_planar(points: FloatArray, dimension: int) -> bool:
    return dimension == 2 and bool((points[:, 2] == points[:1, 2]).all())


def measure(points: FloatArray, topology: Topology, planar: bool, workers: Workers) -> Geometry:
    if topology.cells.dimension == 2 and not planar:
        return Geometry(points, topology, False, None, None)
    signs = volume_signs(points, topology, workers)
    return Geometry(points, topology, planar, signs, outward_signs(signs, topology))


@dataclass(frozen=True)
class MeshNormals:
    """The normals of a mesh's interior faces, or of its boundary, evaluated a chunk at a time.

    They are never stored: those of a cubic mesh would be several times the size of the mesh.
    """

    geometry: Geometry
    rule: FaceRule
    on_boundary: bool = False

    @property
    def sides(self) -> Array:
        faces = self.geometry.topology.faces
        return faces.boundary if self.on_boundary else faces.first_sides

    def __len__(self) -> int:
        return len(self.sides)

    @property
    def exact(self) -> bool:
        return self.rule.name == "exact"

    def chunks(self, faces: Array | None = None) -> Iterator[Array]:
        """Split the faces, or positions in `faces`, into ascending runs of one geometry each."""
        sides = self.geometry.topology.sides
        for patch, positions in sides.by_patch(self.sides if faces is None else self.sides[faces]):
            samples = sampling(patch, self.rule.points_on(patch.order)).shape[1]
            size = max(128, _CHUNK_SAMPLES // samples // (8 if self._on_surface else 1))
            yield from np.split(positions, range(size, len(positions), size))

    def vectors(self, chunk: Array) -> FloatArray:
        """Return each sample's outward normal times its share of area, as (samples, 3, faces)."""
        patch = self._patch(chunk)
        count = self.rule.points_on(patch.order)
        if self._on_surface:
            along, weights = gauss_rule(LINE, count)
            *normals, tangents = self._surface(chunk, along[:, 0])
            lengths = np.sqrt((tangents**2).sum(axis=1, keepdims=True)) * weights[:, None, None]
            vectors = unit(unit(np.stack(normals)).sum(axis=0)) * lengths
        else:
            vectors = self._outward(chunk, sampling(patch, count))
        return vectors.sum(axis=0, keepdims=True) if self.rule.name == "mean" else unfold(vectors)

    def polynomials(self, chunk: Array) -> FloatArray | None:
        """Return Bernstein coefficients (terms, rows, columns, 3, faces) for the `exact` rule.

        The normal is the sum of the terms, each first made a unit vector. Return None where the
        samples of `vectors` already are every normal that the faces have.
        """
        patch = self._patch(chunk)
        if self._on_surface:
            along, _, shape = fitting(CellType(LINE, 3 * patch.order + 1))
            return np.stack([from_values(n, shape) for n in self._surface(chunk, along[:, 0])[:-1]])
        if is_flat(patch) or patch.is_polygon:
            return None
        _, basis, shape = fitting(patch)
        coefficients = from_values(self._outward(chunk, basis), shape)
        return unfold(coefficients.reshape(-1, 3, len(chunk))).reshape(1, *shape, 3, len(chunk))

    @property
    def _on_surface(self) -> bool:
        return self.geometry.signs is None

    def _patch(self, chunk: Array) -> CellType:
        sides = self.geometry.topology.sides
        return sides.patches[sides.pattern_patch[sides.patterns[self.sides[chunk[0]]]]]

    def _outward(self, chunk: Array, basis: FloatArray) -> FloatArray:
        geometry, which = self.geometry, self.sides[chunk]
        assert geometry.signs is not None
        sides = geometry.topology.sides
        vectors = area_vectors(geometry.points, sides, which, basis, geometry.planar)
        signs = geometry.signs[sides.cells[which]]
        if signs.min() < 0:
            vectors *= signs
        return vectors

    def _surface(self, chunk: Array, along: FloatArray) -> tuple[FloatArray, ...]:
        points, topology = self.geometry.points, self.geometry.topology
        if self.on_boundary:
            return edge_normals(points, topology, self.sides[chunk], along)
        return facing_normals(points, topology, chunk, along)
