"""What the later stages need of a mesh or a list of faces, whichever was given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Int32Array
from ..base.errors import InputError
from ..base.threads import Workers
from ..mesh.geometry.geometry import Geometry, MeshNormals
from ..mesh.geometry.nearby import local_order
from ..mesh.mesh import Mesh
from ..mesh.reference.rules import FaceRule
from ..mesh.topology.neighbours import Neighbours, list_neighbours
from .face_list import FaceList
from .normals import Normals


@dataclass(frozen=True)
class Domain:
    cells: int
    face_cells: Int32Array
    normals: Normals
    boundary_normals: Normals | None
    local_order: Callable[[], Array]
    derived: dict[str, Any]  # shared by all geometries of one topology

    def neighbours(self, workers: Workers) -> Neighbours:
        if "neighbours" not in self.derived:
            found = list_neighbours(self.cells, self.face_cells, self.local_order, workers)
            self.derived["neighbours"] = found
        return self.derived["neighbours"]


def domain_of(source: Mesh | FaceList, rule: FaceRule) -> Domain:
    if isinstance(source, Mesh):
        return mesh_domain(source._geometry, rule)
    if rule != FaceRule("gauss"):
        raise InputError(f"face rule {rule} needs a mesh: given normals are the samples themselves")
    cells, pairs = source.cells, source._face_cells
    return Domain(
        cells, pairs, source._normals, None, lambda: _banded(cells, pairs), source._derived
    )


def mesh_domain(geometry: Geometry, rule: FaceRule) -> Domain:
    topology = geometry.topology
    cells = topology.cells
    along_curve = partial(local_order, cells, geometry.points)
    inner, outer = MeshNormals(geometry, rule), MeshNormals(geometry, rule, on_boundary=True)
    return Domain(len(cells), topology.faces.cells, inner, outer, along_curve, topology.derived)


def _banded(cells: int, face_cells: Int32Array) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = coo_array((np.ones(len(face_cells), bool), face_cells.T), shape=(cells, cells))
    return reverse_cuthill_mckee(links.tocsr())
