"""Finding the boundary faces that lie in a plane."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, unit
from ...mesh.checked import CheckedMesh
from ...mesh.geometry.normals import MeshNormals
from ...mesh.geometry.rounding import rough_normals, rounding_of
from ...mesh.reference.rules import FaceRule

_FLAT = 1e-4  # of a unit normal, and of a face's width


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


class WallFinder:
    """A mesh's boundary, searched by name or by normal."""

    def __init__(self, mesh: CheckedMesh) -> None:
        self.names = mesh.boundary.names
        self.named = mesh.boundary.faces
        self._sectors = mesh.sectors
        self._geometry = mesh.geometry.of_the_boundary()
        self._rounding = rounding_of(self._geometry.points)

    def planes(self, faces: Array) -> Iterator[Plane]:
        """Yield the flat parts of a wall. One tag may cover several."""
        left = self._samples(faces)
        while len(left.faces):
            apart = np.abs(left.normals - left.normals[0]).max(axis=1)
            alike = apart < _FLAT + left.doubts + left.doubts[0]
            normal = unit(left.normals[alike].mean(axis=0), axis=0)
            yield Plane(normal, float(left.doubts[alike].mean()), np.unique(left.faces[alike]))
            left = _Samples(*(column[~alike] for column in left))

    def reach(self, normal: FloatArray) -> float:
        """Return how far the boundary extends along a direction."""
        return float((self._corners @ normal).max(initial=-np.inf))

    def facing(self, normal: FloatArray, reach: float | None = None) -> Array:
        """Return the flat faces with this normal, and only those that are as far out as `reach`."""
        faces = np.arange(len(self._corners))
        if reach is not None:
            depths = reach - (self._corners @ normal).min(axis=1)
            widths = np.ptp(self._corners, axis=1).max(axis=1)
            faces = faces[depths <= _FLAT * widths + 4 * self._rounding + 1e-12 * abs(reach)]
        samples = self._samples(faces)
        turned = np.abs(samples.normals - normal).max(axis=1) >= _FLAT + samples.doubts
        return np.setdiff1d(samples.faces, samples.faces[turned])

    def less_sectors(self, faces: Array) -> Array:
        """A face that is periodic by rotation takes its flux from its partner, not a mirror."""
        return np.setdiff1d(faces, self._sectors.faces[:, 0]) if self._sectors else faces

    @cached_property
    def _corners(self) -> FloatArray:
        topology = self._geometry.topology
        return self._geometry.points[topology.sides.rings(topology.faces.boundary)]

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
