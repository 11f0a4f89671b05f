"""The normals of a mesh's faces: as samples, as polynomials, and as cheap bounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Array, FloatArray, Int8Array, unit
from ..reference.bernstein import fitting, from_values
from ..reference.cells import LINE, CellType
from ..reference.quadratics import reach
from ..reference.rules import FaceRule, gauss_rule, is_flat, sampling
from .geometry import Geometry
from .hulls import Hulls, normal_hulls
from .patches import area_vectors, mend_samples
from .surface import edge_normals, facing_normals, has_plain_sides

_CHUNK_SAMPLES = 32_768  # a chunk's vectors stay in the second-level cache
_CHUNK_HULLS = 16_384


@dataclass(frozen=True)
class MeshNormals:
    """The normals of a mesh's interior faces, or of its boundary, evaluated a chunk at a time.

    Samples are never stored: those of a cubic mesh would be several times the size of the mesh.
    But one vector or one hull for each face is, by `kept_vectors` and `kept_hulls`.
    """

    geometry: Geometry
    rule: FaceRule
    on_boundary: bool = False
    chosen: Array | None = None  # only these faces, numbered from 0

    @cached_property
    def sides(self) -> Array:
        faces = self.geometry.topology.faces
        sides = faces.boundary if self.on_boundary else faces.shaping
        return sides if self.chosen is None else sides[self.chosen]

    def __len__(self) -> int:
        return len(self.sides)

    @property
    def small(self) -> bool:
        return self.geometry.topology.sides.small

    def chunks(self, faces: Array | None = None, coarse: bool = False) -> Iterator[Array]:
        """Split the faces, or positions in `faces`, into ascending runs of one geometry each.

        `coarse` ones are sized for `hulls`, where there are any.
        """
        sides = self.geometry.topology.sides
        which = self.sides if faces is None else self.sides[faces]
        for patch, positions in sides.by_patch(which):
            samples = sampling(patch, self.rule.points_on(patch.order)).shape[1]
            size = max(128, _CHUNK_SAMPLES // samples // (2 if self._on_surface else 1))
            size = _CHUNK_HULLS if coarse and self.has_hulls(patch) else size
            yield from np.split(positions, range(size, len(positions), size))

    def curved(self, chunk: Array) -> bool:
        """Whether these faces have normals beyond the samples of `vectors`."""
        if self._on_surface:
            kinds = self.geometry.topology.cells.types
            return not all(map(has_plain_sides, kinds))
        return self.has_hulls(self._patch(chunk))

    def hulls(self, chunk: Array) -> Hulls | None:
        geometry = self.geometry
        patch = self._patch(chunk)
        if geometry.signs is None or self.small or not self.has_hulls(patch):
            return None
        sides = geometry.topology.sides
        which = self.sides[chunk]
        return normal_hulls(geometry.points, sides, which, patch, self._signs(chunk, which))

    def kept_hulls(self, chunk: Array) -> Hulls | None:
        """`hulls` of one of the whole mesh's `chunks`, which are worked out only once."""
        key = "hulls", self.on_boundary, int(chunk[0]), len(chunk)
        if self.chosen is not None:
            return self.hulls(chunk)
        if key not in self.geometry.kept_normals:
            self.geometry.kept_normals[key] = self.hulls(chunk)
        return self.geometry.kept_normals[key]

    def kept_vectors(self, chunk: Array) -> FloatArray:
        """`vectors` of one of the whole mesh's `chunks`. They are kept if each face has one."""
        key = str(self.rule), self.on_boundary, int(chunk[0]), len(chunk)
        if self.chosen is None and key in self.geometry.kept_normals:
            return self.geometry.kept_normals[key]
        vectors = self.vectors(chunk)
        if self.chosen is None and len(vectors) == 1:
            self.geometry.kept_normals[key] = vectors
        return vectors

    def reach(self, chunk: Array, rule: FaceRule) -> tuple[float, float]:
        """How much of each hull a rule sees, at the least and at the most."""
        return reach(self._patch(chunk), rule)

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
        if self.rule.name == "mean":
            return vectors.sum(axis=0, keepdims=True)
        return mend_samples(vectors, patch.is_polygon, self.small)

    def polynomials(self, chunk: Array) -> FloatArray:
        """Return Bernstein coefficients (terms, rows, columns, 3, faces) for the `exact` rule.

        The normal is the sum of the terms, each first made a unit vector. The faces must be
        `curved`.
        """
        patch = self._patch(chunk)
        if self._on_surface:
            along, _, shape = fitting(CellType(LINE, 3 * patch.order + 1))
            return np.stack([from_values(n, shape) for n in self._surface(chunk, along[:, 0])[:-1]])
        _, basis, shape = fitting(patch)
        coefficients = from_values(self._outward(chunk, basis), shape)
        mended = mend_samples(coefficients.reshape(-1, 3, len(chunk)), is_polygon=False)
        return mended.reshape(1, *shape, 3, len(chunk))

    @property
    def _on_surface(self) -> bool:
        return self.geometry.is_surface

    def has_hulls(self, patch: CellType) -> bool:
        return not (self._on_surface or is_flat(patch) or patch.is_polygon)

    def _patch(self, chunk: Array) -> CellType:
        sides = self.geometry.topology.sides
        return sides.patches[sides.pattern_patch[sides.patterns[self.sides[chunk[0]]]]]

    def _outward(self, chunk: Array, basis: FloatArray) -> FloatArray:
        geometry = self.geometry
        which = self.sides[chunk]
        sides = geometry.topology.sides
        signs = self._signs(chunk, which)
        vectors = area_vectors(geometry.points, sides, which, basis, geometry.planar)
        if signs.min() < 0:
            vectors *= signs
        return vectors

    def _signs(self, chunk: Array, which: Array) -> Int8Array:
        """Return -1 for the faces whose normals are against the winding of their sides."""
        assert self.geometry.signs is not None
        topology = self.geometry.topology
        signs = self.geometry.signs[topology.sides.cells[which]]
        if topology.faces.shaping is not topology.faces.first_sides and not self.on_boundary:
            signs *= topology.faces.senses[self._faces(chunk)]
        return signs

    def _faces(self, chunk: Array) -> Array:
        return chunk if self.chosen is None else self.chosen[chunk]

    def _surface(self, chunk: Array, along: FloatArray) -> tuple[FloatArray, ...]:
        points, topology = self.geometry.points, self.geometry.topology
        if self.on_boundary:
            return edge_normals(points, topology, self.sides[chunk], along)
        return facing_normals(points, topology, self._faces(chunk), along)
