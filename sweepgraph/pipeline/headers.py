"""What the sweeps of an ordinate set have in common, for a whole mesh or for one rank's share."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array, frozen, spans
from ..base.errors import InputError
from ..base.gathering import Gather, alone
from ..flow.face_list import GivenFaces
from ..mesh.checked import CheckedMesh
from ..ordinates.axes import check_assumed_axes, check_crossing
from ..ordinates.ordinates import Ordinates
from ..runtime.cuda.device import on_device, to_host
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
    check_assumed_axes(ordinates, lambda axis: any(gather(_extends_along(axis, source))))
    provenance = provenance_of(ordinates, settings, method)
    is_crossed = partial(_is_crossed, source, len(ordinates), provenance["tolerance"])
    check_crossing(ordinates, lambda span: any(gather(is_crossed(span))))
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
        pixel_moments=ordinates.pixel_moments,
        boundary=source.boundary if source else None,
        reflections=reflections,
        rotations=rotations,
        curvilinear=curvilinear,
        provenance=provenance,
    )
    return header if mesh is None else replace(header, **vars(mesh.labels))


def _is_crossed(
    source: CheckedMesh | GivenFaces | None, ordinates: int, tolerance: float, span: FloatArray
) -> bool:
    """Whether a face may have a normal with a component along any of these axes.

    A solver that gives its own faces may ask for its ordinates one by one, and have other faces.
    """
    if isinstance(source, GivenFaces):
        given = [each.samples for each in (source.normals, source.boundary_normals) if each]
        if ordinates == 1 or not given or on_device(given[0]):
            return True
        parts = (to_host(each[..., s]) for each in given for s in spans(each.shape[2], 1_024))
        return any((abs(span @ part).max(1) > tolerance * abs(part).max(1)).any() for part in parts)
    if source is None:
        return False
    if len(span) + source.dimension > 3:
        return True
    if source.dimension == 2 and source.geometry.planar:
        return bool(abs(span[0, :2]).max() > tolerance)
    points = source.points[source.topology.cells.nodes]
    return bool(np.ptp(points @ span.T, axis=0).max() > tolerance * np.ptp(points, axis=0).max())


def _extends_along(axis: FloatArray, source: CheckedMesh | GivenFaces | None) -> bool:
    """Whether the mesh is more than rounding wide that way. A plane one stays on its GPU."""
    if isinstance(source, GivenFaces):
        samples = to_host(source.normals.samples)
        return bool((np.abs(axis @ samples) > 1e-6 * np.abs(samples).max(axis=1)).any())
    if source is None or (source.geometry.planar and abs(axis[2]) == 1):
        return False
    points = source.points[source.topology.cells.nodes]
    return bool(np.ptp(points @ axis) > 1e-6 * np.ptp(points, axis=0).max())
