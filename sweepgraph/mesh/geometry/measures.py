"""The sizes of cells and faces, for a solver."""

import numpy as np

from ...base.arrays import FloatArray
from ...base.threads import Workers
from ..reference.cells import LINE
from ..reference.rules import FaceRule, sampling
from .geometry import Geometry
from .normals import MeshNormals
from .orientation import cell_volumes

_CHUNK = 4_096


def volumes_of(geometry: Geometry, workers: Workers) -> FloatArray:
    """They are exact, but for those of curved cells on a surface or a curve."""
    points, cells = geometry.points, geometry.topology.cells
    if not geometry.is_surface:
        return np.abs(cell_volumes(points, geometry.topology, np.arange(len(cells)), workers))
    sizes = np.empty(len(cells))
    for kind, members in cells.by_type():
        basis = sampling(kind, 2 * kind.order + 2)
        for some in np.split(members, range(_CHUNK, len(members), _CHUNK)):
            nodes = points[cells.table(some, kind.size)]
            along, across = basis[1:, None] @ (nodes - nodes[:, :1])
            parts = along if kind.shape is LINE else np.cross(along, across)
            # Where a flat cell is not convex, some of it is covered twice and once backwards.
            folded = np.einsum("csx,cx->cs", parts, parts.sum(axis=1)) < 0
            signs = 1 - 2 * (folded & (kind.order == 1))
            sizes[some] = (signs * np.linalg.norm(parts, axis=2)).sum(axis=1)
    return sizes


def areas_of(geometry: Geometry, on_boundary: bool, workers: Workers) -> FloatArray:
    normals = MeshNormals(geometry, FaceRule("mean"), on_boundary)
    areas, chunks = np.empty((len(normals), 3)), list(normals.chunks())
    for chunk, vectors in zip(chunks, workers.stream(normals.vectors, chunks)):
        areas[chunk] = vectors[0].T
    return areas
