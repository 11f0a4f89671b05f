"""What the sweeps of an ordinate set have in common, for a whole mesh or for one rank's share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array, frozen
from ..base.cuda.device import to_host
from ..base.errors import InputError
from ..base.gathering import Gather, alone
from ..flow.face_list import GivenFaces
from ..mesh.checked import CheckedMesh
from ..ordinates.axes import warn_of_assumed_axes
from ..ordinates.ordinates import Ordinates
from ..schedule.header import Header
from ..schedule.walls.axis import about_axis
from ..schedule.walls.coupling import couplings
from ..schedule.walls.mirrors import Matching, find_mirrors, listed_walls
from .settings import Method, Settings, provenance_of


class SweptCells(NamedTuple):
    """The cells that one process sweeps, and their faces. In a serial build they are all."""

    cells: int
    face_cells: Int32Array
    source: CheckedMesh | GivenFaces | None  # None on a rank that has no cells of a mesh
    face_local: Int32Array | None
    periodic_faces: Int32Array | None
    storage_order: Int32Array | None


def header_of(
    share: SweptCells,
    ordinates: Ordinates,
    settings: Settings,
    method: Method,
    gather: Gather = alone,
) -> Header:
    """Work out all of a result that does not belong to one ordinate.

    Serial and distributed builds both get their header here. Among ranks, `gather` collects a
    value from each.
    """
    source = share.source
    mesh = source if isinstance(source, CheckedMesh) else None
    if settings["lag_periodic"] and share.periodic_faces is None:
        remedy = "glue the mesh's walls, with --periodic or --periodic-walls (periodic=)"
        if isinstance(source, GivenFaces):
            remedy = "tell make_faces which of the faces wrap around, with periodic="
        raise InputError(f"there are no periodic faces to lag: {remedy}")
    curvilinear = None
    if geometry := settings["geometry"]:
        starting = settings["starting_directions"]
        ordinates, curvilinear = about_axis(ordinates, source, geometry, starting, gather)
    warn_of_assumed_axes(ordinates, lambda axis: any(gather(_extends_along(axis, source))))
    provenance = provenance_of(ordinates, settings, method)
    matching = Matching(ordinates, provenance["tolerance"], settings["nearest_images"])
    mirrors = find_mirrors(matching, listed_walls(settings["reflecting"]), source, gather)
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
        boundary=source.boundary if source else None,
        reflections=reflections,
        rotations=rotations,
        curvilinear=curvilinear,
        provenance=provenance,
    )
    return header if mesh is None else replace(header, **vars(mesh.labels))


def _extends_along(axis: FloatArray, source: CheckedMesh | GivenFaces | None) -> bool:
    """Whether the mesh is more than rounding wide that way. A plane one stays on its GPU."""
    if isinstance(source, GivenFaces):
        samples = to_host(source.normals.samples)
        return bool((np.abs(axis @ samples) > 1e-6 * np.abs(samples).max(axis=1)).any())
    if source is None or (source.geometry.planar and abs(axis[2]) == 1):
        return False
    points = source.points[source.topology.cells.nodes]
    return bool(np.ptp(points @ axis) > 1e-6 * np.ptp(points, axis=0).max())
