"""What the sweeps of an ordinate set have in common, for a whole mesh or for one rank's share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array, frozen
from ..base.errors import InputError
from ..base.gathering import Gather, alone
from ..mesh.checked import CheckedMesh
from ..ordinates.axes import warn_of_assumed_axes
from ..ordinates.ordinates import Ordinates
from ..schedule.header import Header
from ..schedule.walls.axis import about_axis
from ..schedule.walls.coupling import couplings
from ..schedule.walls.mirrors import Matching, find_mirrors, listed_walls
from .settings import Method, Settings, provenance_of


class Share(NamedTuple):
    """The cells that one process sweeps, and their faces. In a serial build they are all."""

    cells: int
    face_cells: Int32Array
    mesh: CheckedMesh | None  # None for a solver's own faces, and on a rank without cells
    face_local: Int32Array | None
    periodic_faces: Int32Array | None
    storage_order: Int32Array | None


def header_of(
    share: Share, ordinates: Ordinates, settings: Settings, method: Method, gather: Gather = alone
) -> Header:
    """Work out all of a result that does not belong to one ordinate.

    Serial and distributed builds both get their header here. Among ranks, `gather` collects a
    value from each.
    """
    mesh = share.mesh
    if settings["lag_periodic"] and share.periodic_faces is None:
        raise InputError(
            "there are no periodic faces to lag: glue the mesh's walls, with --periodic (periodic=)"
        )
    curvilinear = None
    if geometry := settings["geometry"]:
        starting = settings["starting_directions"]
        ordinates, curvilinear = about_axis(ordinates, mesh, geometry, starting, gather)
    warn_of_assumed_axes(ordinates, lambda axis: _extends_along(axis, mesh, gather))
    provenance = provenance_of(ordinates, settings, method)
    matching = Matching(ordinates, provenance["tolerance"], settings["nearest_images"])
    mirrors = find_mirrors(matching, listed_walls(settings["reflecting"]), mesh, gather)
    reflections, rotations = couplings(matching, mirrors, mesh, curvilinear, gather)
    header = Header(
        cells=share.cells,
        dimension=max(gather(mesh.dimension if mesh else 0)) or 3,
        face_cells=frozen(share.face_cells),
        face_local=share.face_local,
        periodic_faces=share.periodic_faces,
        storage_order=share.storage_order,
        directions=ordinates.directions,
        weights=ordinates.weights,
        moments=ordinates.moments,
        pixels=ordinates.pixels,
        reflections=reflections,
        rotations=rotations,
        curvilinear=curvilinear,
        provenance=provenance,
    )
    return header if mesh is None else replace(header, boundary=mesh.boundary, **vars(mesh.labels))


def _extends_along(axis: FloatArray, mesh: CheckedMesh | None, gather: Gather) -> bool:
    """Whether the mesh is more than rounding wide that way. A plane one stays on its GPU."""
    extent = width = 0.0
    if mesh and not (mesh.geometry.planar and abs(axis[2]) == 1):
        points = mesh.points[mesh.topology.cells.nodes]
        extent = np.ptp(points, axis=0).max()
        width = np.ptp(points @ axis)
    return any(gather(width > 1e-6 * extent))
