"""Finding the boundary faces that lie in a plane."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, unit
from ...base.errors import MeshWarning, warn
from ...flow.face_list import GivenFaces
from ...mesh.boundary import Boundary
from ...mesh.checked import CheckedMesh
from ...mesh.geometry.normals import MeshNormals
from ...mesh.geometry.rounding import rough_normals, rounding_of
from ...mesh.reference.rules import FaceRule
from ...mesh.topology.rings import Rings

_FLAT = 1e-4  # of a unit normal, and of a face's width
_SINGLE = 1e-6  # the doubt of a solver's own normal, which may have had single precision


class Plane(NamedTuple):
    """A flat wall."""

    normal: FloatArray  # outward, of unit length
    doubt: float  # how far the rounding of the points may have turned it
    faces: Array


class _Samples(NamedTuple):
    """A row for each Gauss point of some boundary faces."""

    normals: FloatArray
    doubts: FloatArray
    faces: Array


class WallFinder(ABC):
    """A boundary, searched by name or by normal."""

    def __init__(self, boundary: Boundary) -> None:
        self.names = boundary.names
        self.named = boundary.faces
        self._all = np.arange(len(boundary.cells))

    def planes(self, faces: Array) -> Iterator[Plane]:
        """Yield the flat parts of a wall. One tag may cover several."""
        left = self._samples(faces)
        while len(left.faces):
            apart = np.abs(left.normals - left.normals[0]).max(axis=1)
            alike = apart < _FLAT + left.doubts + left.doubts[0]
            normal = unit(left.normals[alike].mean(axis=0), axis=0)
            yield Plane(normal, float(left.doubts[alike].mean()), np.unique(left.faces[alike]))
            left = _Samples(*(column[~alike] for column in left))

    def facing(self, normal: FloatArray, reach: float | None = None) -> Array:
        """Return the flat faces with this normal, and only those that are as far out as `reach`."""
        faces = self._all if reach is None else self._as_far_as(normal, reach)
        samples = self._samples(faces)
        turned = np.abs(samples.normals - normal).max(axis=1) >= _FLAT + samples.doubts
        return np.setdiff1d(samples.faces, samples.faces[turned])

    def less_sectors(self, faces: Array) -> Array:
        """A face that is periodic by rotation takes its flux from its partner, not a mirror."""
        return faces

    @abstractmethod
    def reach(self, normal: FloatArray) -> float:
        """Return how far the boundary extends along a direction."""

    @abstractmethod
    def _as_far_as(self, normal: FloatArray, reach: float) -> Array: ...

    @abstractmethod
    def _samples(self, faces: Array) -> _Samples: ...


def finder_of(source: CheckedMesh | GivenFaces | None) -> WallFinder | None:
    if isinstance(source, CheckedMesh):
        return _OfAMesh(source)
    return _OfOwnFaces(source) if source and source.boundary else None


class _OfOwnFaces(WallFinder):
    """A solver's own faces have normals, but no places."""

    def __init__(self, faces: GivenFaces) -> None:
        assert faces.boundary and faces.boundary_normals is not None
        super().__init__(faces.boundary)
        self._faces = faces
        self._cells = faces.boundary.cells
        self._normals = faces.boundary_normals

    def reach(self, normal: FloatArray) -> float:
        centroids = self._faces.centroids
        return -np.inf if centroids is None else float((centroids @ normal).max(initial=-np.inf))

    def _as_far_as(self, normal: FloatArray, reach: float) -> Array:
        """Every face that looks that way counts. The centroids may show that this is too many."""
        if (centroids := self._faces.centroids) is not None:
            cells = self._cells[self.facing(normal)]
            depths = reach - centroids[cells] @ normal
            if count := int((depths > 0.9 * self._faces.spacings()[cells]).sum()):
                warn(
                    f"with a solver's own faces, xmin … zmax are all that look that way, but "
                    f"{count:,} of those seem to lie further in: name the mirror by its tag",
                    MeshWarning,
                )
        return self._all

    def _samples(self, faces: Array) -> _Samples:
        vectors = self._normals.vectors(faces).transpose(0, 2, 1)
        is_real = vectors.any(axis=2)
        owners = np.broadcast_to(faces, is_real.shape)[is_real]
        return _Samples(unit(vectors[is_real], axis=1), np.full(len(owners), _SINGLE), owners)


class _OfAMesh(WallFinder):
    """The boundary of a mesh, whose points may have been rounded."""

    def __init__(self, mesh: CheckedMesh) -> None:
        super().__init__(mesh.boundary)
        self._sectors = mesh.sectors
        self._geometry = mesh.geometry.of_the_boundary()
        self._rounding = rounding_of(self._geometry.points)

    def less_sectors(self, faces: Array) -> Array:
        return np.setdiff1d(faces, self._sectors.faces[:, 0]) if self._sectors else faces

    def reach(self, normal: FloatArray) -> float:
        return float((self._corners @ normal).max(initial=-np.inf))

    def _as_far_as(self, normal: FloatArray, reach: float) -> Array:
        rings, corners = self._rings, self._corners
        depths = reach - rings.reduce(np.minimum, corners @ normal)
        extents = rings.reduce(np.maximum, corners) - rings.reduce(np.minimum, corners)
        widths = extents.max(axis=1)
        return self._all[depths <= _FLAT * widths + 4 * self._rounding + 1e-12 * abs(reach)]

    @cached_property
    def _rings(self) -> Rings:
        topology = self._geometry.topology
        return topology.sides.corner_lists(topology.faces.boundary)

    @cached_property
    def _corners(self) -> FloatArray:
        return self._geometry.points[self._rings.nodes]

    def _samples(self, faces: Array) -> _Samples:
        source = MeshNormals(self._geometry, FaceRule("gauss"), on_boundary=True)
        parts = [_Samples(np.empty((0, 3)), np.empty(0), faces[:0])]
        for positions, units, doubts in rough_normals(source, faces, self._rounding):
            normals = units.transpose(0, 2, 1).reshape(-1, 3)
            count = len(units)
            parts.append(
                _Samples(normals, np.tile(doubts, count), np.tile(faces[positions], count))
            )
        return _Samples(*map(np.concatenate, zip(*parts)))
