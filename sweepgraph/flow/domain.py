"""What the later stages need of a mesh or a list of faces, whichever was given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.arrays import Int32Array
from ..base.errors import InputError
from ..base.threads import Workers
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.nearby import local_order
from ..mesh.geometry.normals import MeshNormals
from ..mesh.reference.rules import FaceRule
from ..mesh.topology.neighbours import Adjacency, Neighbours
from .face_list import GivenFaces
from .normals import Normals


@dataclass(frozen=True)
class Domain:
    adjacency: Adjacency
    normals: Normals
    boundary_normals: Normals | None
    local_order: Callable[[Workers], Int32Array]  # of the cells, with neighbours mostly close

    @property
    def cells(self) -> int:
        return self.adjacency.cells

    @property
    def face_cells(self) -> Int32Array:
        return self.adjacency.face_cells

    def neighbours(self, workers: Workers) -> Neighbours:
        return self.adjacency.neighbours(self.local_order, workers)


def domain_of(source: CheckedMesh | GivenFaces, rule: FaceRule) -> Domain:
    if isinstance(source, CheckedMesh):
        geometry, topology = source.geometry, source.topology
        inner = MeshNormals(geometry, rule)
        outer = MeshNormals(geometry, replace(rule, named=True), on_boundary=True)
        along_curve = partial(local_order, topology.cells, geometry.points)
        return Domain(topology.adjacency, inner, outer, along_curve)
    if str(rule) != "gauss":
        raise InputError(f"face rule {rule} needs a mesh: given normals are the samples themselves")
    return Domain(source.adjacency, source.normals, None, partial(_banded, source.adjacency))


def _banded(adjacency: Adjacency, _: Workers) -> Int32Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pairs = adjacency.face_cells
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(adjacency.cells,) * 2)
    return reverse_cuthill_mckee(links.tocsr())
