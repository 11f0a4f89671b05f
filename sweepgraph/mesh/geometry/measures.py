"""The sizes of cells and faces, for a solver."""

import numpy as np

from ...base.arrays import Array, FloatArray, ranges, spans
from ...runtime.threads import Workers
from ..reference.cells import LINE, CellType
from ..reference.rules import FaceRule, sampling
from .centres import cell_centres
from .geometry import Geometry
from .normals import MeshNormals
from .orientation import ROUND_OFF, cell_volumes

_CHUNK = 4_096


def volumes_of(geometry: Geometry, workers: Workers) -> FloatArray:
    """They are exact, but for those of curved cells on a surface or a curve."""
    points = geometry.points
    cells = geometry.topology.cells
    if not geometry.is_surface:
        return np.abs(cell_volumes(points, geometry.topology, np.arange(len(cells)), workers))
    sizes = np.empty(len(cells))
    for kind, members in cells.by_type():
        for span in spans(len(members), _CHUNK):
            some = members[span]
            parts, _ = _moments_on_a_surface(
                geometry, kind, some, points[cells.table(some, 1)[:, 0]]
            )
            sizes[some] = parts.sum(axis=1)
    return sizes


def areas_of(geometry: Geometry, on_boundary: bool, workers: Workers) -> FloatArray:
    return area_vectors(MeshNormals(geometry, FaceRule("mean"), on_boundary), workers)


def area_vectors(normals: MeshNormals, workers: Workers) -> FloatArray:
    """The normals' rule must be `mean`."""
    areas = np.empty((len(normals), 3))
    chunks = list(normals.chunks())
    for chunk, vectors in zip(chunks, workers.stream(normals.vectors, chunks)):
        areas[chunk] = vectors[0].T
    return areas


def centroids_of(geometry: Geometry, workers: Workers) -> FloatArray:
    """Return each cell's centre of volume. A cell without volume has the mean of its corners."""
    cells = geometry.topology.cells
    centroids = cell_centres(geometry.points, cells, workers)
    moments_of = _moments_on_a_surface if geometry.is_surface else _moments_of_cones
    for kind, members in cells.by_type():
        if kind.order == 1 and kind.corners == cells.dimension + 1:
            continue  # a straight simplex balances on the mean of its corners
        for span in spans(len(members), _CHUNK):
            some = members[span]
            parts, places = moments_of(geometry, kind, some, centroids[some])
            solid = np.abs(parts.sum(axis=1)) > ROUND_OFF * np.abs(parts).sum(axis=1)
            moments = np.einsum("cs,csx->cx", parts[solid], places[solid])
            centroids[some[solid]] += moments / parts[solid].sum(axis=1, keepdims=True)
    return centroids


def _moments_of_cones(
    geometry: Geometry, kind: CellType, cells: Array, apexes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Cut each cell into thin cones from its apex to the Gauss points of its sides.

    Return their signed volumes, but for a common factor, and their centroids less the apex. A
    cell with fewer cones than another is padded with empty ones.
    """
    sides = geometry.topology.sides
    dimension = kind.shape.dimension
    counts = sides.offsets[cells + 1] - sides.offsets[cells]
    which = ranges(sides.offsets[cells], counts)
    owners = np.repeat(np.arange(len(cells)), counts)
    local = sides.local(which)
    bases = {patch: sampling(patch, 2 * patch.order) for patch, _ in sides.by_patch(which)}
    shape = len(cells), counts.max(), max(basis.shape[1] for basis in bases.values())
    volumes = np.zeros(shape)
    places = np.zeros((*shape, 3))
    for patch, at in sides.by_patch(which):
        nodes = geometry.points[sides.table(which[at], patch.size)] - apexes[owners[at], None]
        positions, along, across = bases[patch][:, None] @ nodes
        areas = np.cross(along, [0, 0, 1] if geometry.planar else across)
        entries = owners[at], local[at], slice(positions.shape[1])
        volumes[entries] = (areas * positions).sum(axis=2)
        places[entries] = positions * dimension / (dimension + 1)
    return volumes.reshape(len(cells), -1), places.reshape(len(cells), -1, 3)


def _moments_on_a_surface(
    geometry: Geometry, kind: CellType, cells: Array, origins: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the share of its cell's size at each Gauss point, and the point less the origin."""
    nodes = geometry.points[geometry.topology.cells.table(cells, kind.size)] - origins[:, None]
    positions, along, across = sampling(kind, 2 * kind.order + 2)[:, None] @ nodes
    parts = along if kind.shape is LINE else np.cross(along, across)
    # Where a flat cell is not convex, some of it is covered twice and once backwards.
    folded = np.einsum("csx,cx->cs", parts, parts.sum(axis=1)) < 0
    signs = 1 - 2 * (folded & (kind.order == 1))
    return signs * np.linalg.norm(parts, axis=2), positions
