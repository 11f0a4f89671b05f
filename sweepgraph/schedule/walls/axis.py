"""A mesh whose x is a radius: its faces on the axis, and the order of its ordinates."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray, Int32Array
from ...base.errors import InputError
from ...base.gathering import Gather, alone
from ...flow.face_list import GivenFaces
from ...mesh.checked import CheckedMesh
from ...ordinates.curvilinear import GEOMETRIES, polar_levels
from ...ordinates.ordinates import Ordinates
from ...runtime.comparing import Comparable
from ...runtime.cuda.device import to_host

ON_AXIS = 1e-10  # of the mesh's extent


@dataclass(frozen=True, eq=False)
class Curvilinear(Comparable):
    """The order of the ordinates on a mesh whose x is a radius.

    Within a polar level, each ordinate takes flux in every cell from the one before it.

    Attributes
    ----------
    order : ndarray of int32, shape (ordinates,)
        The ordinates by polar level, and then by rising radial cosine.
    level_offsets : ndarray of int32, shape (polar levels + 1,)
        Where each polar level starts in `order`.
    axis_faces : ndarray of int32
        The boundary faces at r = 0.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.build(mesh, "half:S2", geometry="rz").curvilinear.level_offsets.tolist()
    [0, 2, 4]
    """

    order: Int32Array
    level_offsets: Int32Array
    axis_faces: Int32Array


def about_axis(
    given: Ordinates,
    source: CheckedMesh | GivenFaces | None,
    geometry: str,
    starting: bool,
    gather: Gather = alone,
) -> tuple[Ordinates, Curvilinear]:
    """Check a mesh whose x is a radius, and put the ordinates into polar levels.

    If `source` is one rank's share, `gather` collects a value from every rank.
    """
    dimension = GEOMETRIES[geometry]
    wanted = "a 2D mesh with r as x and z as y" if dimension == 2 else "a 1D mesh with r as x"
    if not all(gather(_may_have(source, dimension))):
        raise InputError(f"geometry {geometry} needs {wanted}")
    points = np.concatenate(gather(_extremes(source, geometry)))
    points = points if len(points) else np.zeros((1, 3))
    slack = ON_AXIS * np.ptp(points, axis=0).max()
    if np.ptp(points[:, dimension:], axis=0).max() > slack:
        raise InputError(
            f"geometry {geometry} needs {wanted}, but this one also extends along another axis"
        )
    if (least := points[:, 0].min()) < -slack:
        raise InputError(
            f"geometry {geometry} takes x for the radius, but a node has x = {least:g}"
        )
    ordinates, order, offsets = polar_levels(given, geometry, starting)
    axis_faces = np.empty(0, np.int32)
    if isinstance(source, CheckedMesh):
        axis_faces = _faces_on_axis(source, slack)
    elif source:
        axis_faces = _own_faces_on_axis(source)
    return ordinates, Curvilinear(order, offsets, axis_faces)


def _may_have(source: CheckedMesh | GivenFaces | None, dimension: int) -> bool:
    if isinstance(source, GivenFaces):
        sizes = to_host(abs(source.normals.samples))
        return bool((sizes[:, dimension:].max(axis=1) <= ON_AXIS * sizes.max(axis=1)).all())
    return source is None or source.dimension == dimension


def _extremes(source: CheckedMesh | GivenFaces | None, geometry: str) -> FloatArray:
    if isinstance(source, CheckedMesh):
        points = source.points[source.topology.cells.nodes]
    elif source is None or not source.adjacency.cells:
        return np.empty((0, 3))
    elif source.centroids is None:
        raise InputError(f"geometry {geometry} needs the cells' centroids: give them to make_faces")
    else:
        points = source.centroids
    return np.array([points.min(axis=0), points.max(axis=0)])


def _own_faces_on_axis(faces: GivenFaces) -> Int32Array:
    """They look straight inwards or have no area, and their cells are next to the axis."""
    if faces.boundary is None or faces.boundary_normals is None or faces.centroids is None:
        return np.empty(0, np.int32)
    cells = faces.boundary.cells
    radial, axial, _ = faces.boundary_normals.vectors(np.arange(len(cells))).swapaxes(0, 1)
    look_inwards = (np.abs(axial) <= -ON_AXIS * radial).all(axis=0)
    are_near = faces.centroids[cells, 0] <= faces.spacings()[cells]
    return np.flatnonzero(look_inwards & are_near).astype(np.int32)


def _faces_on_axis(mesh: CheckedMesh, slack: float) -> Int32Array:
    sides = mesh.topology.sides
    boundary = mesh.topology.faces.boundary
    on_axis = np.zeros(len(boundary), bool)
    for patch, at in sides.by_patch(boundary):
        on_axis[at] = (mesh.points[sides.table(boundary[at], patch.size), 0] <= slack).all(axis=1)
    return np.flatnonzero(on_axis).astype(np.int32)
