"""A mesh whose x is a radius: its faces on the axis, and the order of its ordinates."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray, Int32Array
from ...base.errors import InputError
from ...base.gathering import Gather, alone
from ...mesh.checked import CheckedMesh
from ...ordinates.curvilinear import GEOMETRIES, polar_levels
from ...ordinates.ordinates import Ordinates

ON_AXIS = 1e-10  # of the mesh's extent


@dataclass(frozen=True, eq=False)
class Curvilinear:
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
    mesh: CheckedMesh | None,
    geometry: str,
    starting: bool,
    gather: Gather = alone,
) -> tuple[Ordinates, Curvilinear]:
    """Check a mesh whose x is a radius, and put the ordinates into polar levels.

    If `mesh` is one rank's share, `gather` collects a value from every rank.
    """
    dimension = GEOMETRIES[geometry]
    wanted = "a 2D mesh with r as x and z as y" if dimension == 2 else "a 1D mesh with r as x"
    if set(gather(mesh and mesh.dimension)) - {None} != {dimension}:
        raise InputError(f"geometry {geometry} needs {wanted}")
    points = np.concatenate(gather(_extremes(mesh)))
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
    axis_faces = _faces_on_axis(mesh, slack) if mesh else np.empty(0, np.int32)
    return ordinates, Curvilinear(order, offsets, axis_faces)


def _extremes(mesh: CheckedMesh | None) -> FloatArray:
    if mesh is None:
        return np.empty((0, 3))
    points = mesh.points[mesh.topology.cells.nodes]
    return np.array([points.min(axis=0), points.max(axis=0)])


def _faces_on_axis(mesh: CheckedMesh, slack: float) -> Int32Array:
    sides = mesh.topology.sides
    boundary = mesh.topology.faces.boundary
    on_axis = np.zeros(len(boundary), bool)
    for patch, at in sides.by_patch(boundary):
        on_axis[at] = (mesh.points[sides.table(boundary[at], patch.size), 0] <= slack).all(axis=1)
    return np.flatnonzero(on_axis).astype(np.int32)
