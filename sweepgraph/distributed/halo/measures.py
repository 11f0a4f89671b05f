"""The sizes of a rank's cells and faces."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import FloatArray, frozen
from ...mesh.geometry.geometry import Geometry
from ...mesh.geometry.measures import area_vectors, areas_of, centroids_of, volumes_of
from ...mesh.geometry.normals import MeshNormals
from ...mesh.reference.rules import FaceRule
from ...runtime.threads import SERIAL, Workers
from ..comm.collectives import Comm
from .subdomain import Subdomain


@dataclass(frozen=True)
class RankMeasures:
    """Each is made on demand, and with no other rank's help."""

    geometry: Geometry | None  # None on a rank without cells
    halo_areas: FloatArray  # of the faces that took the halo, which are the last

    @cached_property
    def volumes(self) -> FloatArray:
        return frozen(volumes_of(self.geometry, SERIAL) if self.geometry else np.empty(0))

    @cached_property
    def centroids(self) -> FloatArray:
        return frozen(centroids_of(self.geometry, SERIAL) if self.geometry else np.empty((0, 3)))

    @cached_property
    def face_areas(self) -> FloatArray:
        return frozen(np.concatenate([self._areas(on_boundary=False), self.halo_areas]))

    @cached_property
    def boundary_areas(self) -> FloatArray:
        return frozen(self._areas(on_boundary=True))

    def _areas(self, on_boundary: bool) -> FloatArray:
        return areas_of(self.geometry, on_boundary, SERIAL) if self.geometry else np.empty((0, 3))


def measures_of(comm: Comm, subdomain: Subdomain, workers: Workers) -> RankMeasures:
    """The rank that has decided a cut face tells the other its area."""
    rank_faces = subdomain.rank_faces
    geometry = subdomain.mesh.geometry if subdomain.mesh else None
    matched = len(geometry.topology.faces) if geometry else 0
    areas = np.zeros((len(rank_faces.pairs) - matched, 3))
    for source in subdomain.sources[1:]:
        assert isinstance(source.normals, MeshNormals) and not isinstance(source.faces, slice)
        vectors = area_vectors(replace(source.normals, rule=FaceRule("mean")), workers)
        vectors[source.turned] *= -1
        areas[source.faces - matched] = vectors
    cut = areas[rank_faces.inner - matched :]
    cut -= rank_faces.across(comm, cut)
    return RankMeasures(geometry, areas)
