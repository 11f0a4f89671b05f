"""Finding the boundary faces that lie in a plane."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, distinct, unit
from ...base.errors import InputError
from ...flow.face_list import GivenFaces
from ...mesh.boundary import Boundary, symmetry_walls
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
    is_flat: bool = True  # false if a face is warped, and has this normal only on average


class _Samples(NamedTuple):
    """A row for each Gauss point of some boundary faces."""

    normals: FloatArray
    doubts: FloatArray
    faces: Array


class _FaceNormals(NamedTuple):
    """A row for each of some boundary faces that has an area."""

    normals: FloatArray  # of unit length, and the mean of those at its Gauss points
    doubts: FloatArray
    faces: Array
    is_flat: BoolArray


class WallFinder(ABC):
    """A boundary, searched by name or by normal."""

    def __init__(self, boundary: Boundary) -> None:
        self.names = boundary.names
        self._boundary = boundary
        self._all = np.arange(len(boundary.cells))

    def named(self, wall: str) -> Array:
        """Return a wall's faces. "symmetry" also stands for every wall of that kind."""
        walls = symmetry_walls(self._boundary) if wall == "symmetry" else []
        if wall in self.names or not walls:
            walls.append(wall)
        return distinct(*map(self._boundary.faces, walls))

    def planes(self, faces: Array) -> Iterator[Plane]:
        """Yield the flat parts of a wall. One tag may cover several."""
        left = self._normals_of(faces)
        while len(left.faces):
            apart = np.abs(left.normals - left.normals[0]).max(axis=1)
            alike = apart < _FLAT + left.doubts + left.doubts[0]
            normal = unit(left.normals[alike].mean(axis=0), axis=0)
            doubt = float(left.doubts[alike].mean())
            yield Plane(normal, doubt, left.faces[alike], bool(left.is_flat[alike].all()))
            left = _FaceNormals(*(column[~alike] for column in left))

    def facing(self, normal: FloatArray) -> Array:
        """Return the flat faces with this normal."""
        own = self._all_normals
        is_alike = np.abs(own.normals - normal).max(axis=1) < _FLAT + own.doubts
        return own.faces[is_alike & own.is_flat]

    @cached_property
    def _all_normals(self) -> _FaceNormals:
        return self._normals_of(self._all)

    def _normals_of(self, faces: Array) -> _FaceNormals:
        samples = self._samples(faces)
        faces, first, owners = np.unique(samples.faces, return_index=True, return_inverse=True)
        sums = np.zeros((len(faces), 3))
        np.add.at(sums, owners, samples.normals)
        turns = np.abs(samples.normals - samples.normals[first[owners]]).max(axis=1)
        is_flat = np.bincount(owners, turns >= _FLAT + 2 * samples.doubts, len(faces)) == 0
        return _FaceNormals(unit(sums, axis=1), samples.doubts[first], faces, is_flat)

    def less_sectors(self, faces: Array) -> Array:
        """A face that is periodic by rotation takes its flux from its partner, not a mirror."""
        return faces

    @abstractmethod
    def reach(self, normal: FloatArray) -> float:
        """Return how far the boundary extends along a direction."""

    def least_step(self, normal: FloatArray, reach: float) -> float:
        """Return the least height of any face that rises from the wall which is so far out."""
        return np.inf

    @abstractmethod
    def as_far_as(self, normal: FloatArray, reach: float, step: float) -> Array:
        """Return the faces with this normal that are as far out as `reach`, less than a `step`."""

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

    def as_far_as(self, normal: FloatArray, reach: float, step: float) -> Array:
        """Every face that looks that way counts. The centroids may show that this is too many."""
        faces = self.facing(normal)
        if (centroids := self._faces.centroids) is not None:
            cells = self._cells[faces]
            depths = reach - centroids[cells] @ normal
            if count := int((depths > 0.9 * self._faces.spacings()[cells]).sum()):
                raise InputError(
                    f"with a solver's own faces, xmin … zmax are all that look that way, but "
                    f"{count:,} of those seem to lie further in: name the mirror by its tag"
                )
        return faces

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

    def least_step(self, normal: FloatArray, reach: float) -> float:
        least, most = self._depths(normal, reach)
        own = self._all_normals
        rising = own.faces[np.abs(own.normals @ normal) < 0.5]
        rising = rising[least[rising] <= self._slack(reach)[rising]]
        return float((most - least)[rising].min(initial=np.inf))

    def as_far_as(self, normal: FloatArray, reach: float, step: float) -> Array:
        """Rounding may leave a wall uneven, but by far less than any step in it."""
        faces = self.facing(normal)
        depths = self._depths(normal, reach)[1]
        return faces[depths[faces] <= np.minimum(self._slack(reach)[faces], step / 4)]

    def _depths(self, normal: FloatArray, reach: float) -> tuple[FloatArray, FloatArray]:
        """Return how far each face's outermost and innermost corners are from a plane."""
        depths = reach - self._corners @ normal
        return self._rings.reduce(np.minimum, depths), self._rings.reduce(np.maximum, depths)

    def _slack(self, reach: float) -> FloatArray:
        rings, corners = self._rings, self._corners
        extents = rings.reduce(np.maximum, corners) - rings.reduce(np.minimum, corners)
        widths = extents.max(axis=1)
        return _FLAT * widths + np.minimum(4 * self._rounding, 0.05 * widths) + 1e-12 * abs(reach)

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
