"""From a reader's elements to a checked mesh."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Int32Array, frozen
from ..base.errors import InputError
from ..runtime.threads import SERIAL, Workers
from .boundary import as_tags, boundary_of, names_in
from .checked import CheckedMesh, Labels, Reading
from .checks.accounting import missing_findings
from .checks.faults import first_copies, has_doubles, shape_findings
from .checks.seams import welded_ids
from .checks.sources import curve_faults, source_findings, surface_faults
from .findings import Finding
from .geometry.geometry import Geometry, is_planar, measure
from .geometry.points import checked_points
from .joining import join_by_geometry, join_listed
from .moving.joins import Joins
from .moving.sector_walls import SectorWalls
from .periodic.gluing import glue
from .periodic.pairings import Walls
from .periodic.request import Periodic
from .periodic.sectors import Sectors
from .periodic.whole import finish_walls, partners_in, unglued_faults
from .topology.connectivity import Cells, checked_nodes, join_cells
from .topology.elements import Block, Elements, ListedFaces
from .topology.polyhedra import wound_alike
from .topology.topology import CrowdedFace, Topology, connect


def assemble(elements: Elements, reading: Reading, workers: Workers) -> CheckedMesh:
    """Match the cells' sides into faces, measure the cells, and check the mesh.

    What the checks find is in the result, and has yet to be judged.
    """
    points = checked_points(elements.points, workers, elements.node_numbers)
    whole = cells_of(elements, workers)
    cells = whole.cells
    baffles = elements.baffles
    ids = np.arange(len(points), dtype=np.int32) if elements.node_ids is None else elements.node_ids
    topology, kept = _connect_distinct(cells, np.asarray(ids, np.int32), baffles, workers)
    if reading.weld:
        ids = welded_ids(points, topology, workers)
        topology, kept = _connect_distinct(cells, ids, baffles, workers)
    geometry = measure(points, topology, is_planar(points, cells.dimension), workers)
    geometry.kept_outlines = []
    joined = _join_walls(elements, geometry, kept, reading, workers)
    geometry = joined.walls.geometry
    geometry.kept_outlines = None
    boundary = joined.walls.boundary

    of_points = shape_findings(geometry) + joined.seams
    found = source_findings(elements, geometry.topology, len(cells))
    found += _dimension_faults(elements, geometry) + of_points + joined.periodic_faults
    found += missing_findings(elements, len(cells), geometry.topology, boundary)
    face_ids = None
    if elements.faces is not None:
        face_ids, outer_ids = _face_ids(elements.faces, geometry.topology)
        boundary = replace(boundary, face_ids=outer_ids)
    own = slice(None) if kept is None else kept
    labels = Labels(
        cell_ids=None if whole.ids is None else whole.ids[own],
        face_ids=face_ids,
        materials=frozen(as_tags(whole.tags, len(cells))[own]),
        material_names=names_in(elements, cells.dimension),
    )
    return CheckedMesh(
        geometry=geometry,
        boundary=boundary,
        labels=labels,
        sectors=joined.sectors,
        findings=tuple(found),
        reading=replace(reading, periodic=joined.periodic, nurbs_order=elements.nurbs_order),
        joins=Joins(geometry),
        sector_walls=SectorWalls(geometry, joined.sectors) if joined.sectors else None,
        of_points=tuple(of_points),
        material_choices=elements.material_choices,
    )


class _Joined(NamedTuple):
    """A mesh whose periodic and hanging faces have been joined."""

    walls: Walls
    periodic: Periodic  # as it was applied
    sectors: Sectors | None
    seams: list[Finding]
    periodic_faults: list[Finding]


def _join_walls(
    elements: Elements, geometry: Geometry, kept: Array | None, reading: Reading, workers: Workers
) -> _Joined:
    """Join the faces that share no nodes. A file's periodic walls are as its solver has them."""
    asked = reading.periodic
    if asked or asked.as_listed is False or not elements.is_periodic:
        return _join_as_asked(elements, geometry, kept, reading, workers)
    try:
        listed = replace(reading, periodic=Periodic(as_listed=True))
        return _join_as_asked(elements, geometry, kept, listed, workers, is_default=True)
    except InputError as error:
        remedy = "To leave the periodic walls as boundary, say --no-periodic (periodic=False)"
        raise InputError(f"{error}. {remedy}") from None


def _join_as_asked(
    elements: Elements,
    geometry: Geometry,
    kept: Array | None,
    reading: Reading,
    workers: Workers,
    is_default: bool = False,
) -> _Joined:
    walls = Walls(geometry, boundary_of(elements, geometry.topology, kept))

    def walls_of(joined: Geometry) -> Walls:
        if joined is walls.geometry:
            return walls
        return Walls(joined, boundary_of(elements, joined.topology, kept))

    periodic = reading.periodic
    faults = unglued_faults(elements, walls, periodic, workers)
    partners, unlike = partners_in(elements, walls, periodic, workers)
    geometry = glue(geometry, partners, workers)
    hangs_across = False
    if elements.faces is not None:
        glued = bool(periodic.as_listed)
        geometry, hangs_across = join_listed(geometry, elements.faces, glued, workers)
    if periodic.as_listed and not (elements.lists_periodic_walls or hangs_across):
        if is_default:
            periodic = Periodic(as_listed=False)
        elif not elements.links:
            causes = "".join(f" ({cause})" for cause in elements.unread_periodic)
            raise InputError(
                f"cannot be glued: the mesh lists no periodic faces{causes}. Name the walls, with "
                "--periodic-walls (periodic=[(one, other)])"
            )

    walls = walls_of(geometry)
    weld = reading.weld
    lists_its_faces = elements.faces is not None or (elements.baffles is not None and not weld)
    geometry, seams = join_by_geometry(geometry, walls.boundary, not lists_its_faces, weld, workers)
    sectors = None
    if periodic:
        geometry, sectors, unpaired = finish_walls(geometry, partners, workers)
        faults += unlike + unpaired
    return _Joined(walls_of(geometry), periodic, sectors, seams, faults)


def _dimension_faults(elements: Elements, geometry: Geometry) -> list[Finding]:
    topology = geometry.topology
    cells = topology.cells
    if cells.dimension == 2:
        is_closed = not (len(topology.faces.boundary) or len(topology.glued))
        return surface_faults(len(cells), elements.model_dimension, is_closed)
    if cells.dimension == 1 and elements.faces is None:
        return curve_faults(len(cells), geometry.points[cells.nodes])
    return []


def cells_of(elements: Elements, workers: Workers = SERIAL) -> Block:
    """Return the elements of highest dimension, checked and in the order of the file."""
    dimension = elements.dimension
    if dimension < 1:
        raise InputError("there are no cells")
    if dimension == 1 < (elements.model_dimension or 0):
        raise InputError(
            f"there are no 2D or 3D cells, though the model is {elements.model_dimension}D: mesh "
            "it so, and add a Physical Surface or Volume, or set Mesh.SaveAll"
        )
    blocks = elements.cell_blocks
    cells = join_cells([block.cells for block in blocks])
    numbered = [block.ids for block in blocks if block.ids is not None]
    ids = np.concatenate(numbered).astype(np.int64) if len(numbered) == len(blocks) else None
    tags = np.concatenate([as_tags(block.tags, len(block.cells)) for block in blocks])
    placed = [block.positions for block in blocks if block.positions is not None]
    if placed and (np.diff(np.concatenate(placed)) < 0).any():
        order = np.argsort(np.concatenate(placed), kind="stable")
        cells = cells.take(order)
        ids = None if ids is None else ids[order]
        tags = tags[order]
    cells = checked_nodes(cells, len(elements.points), "cell", workers=workers)
    return Block(wound_alike(cells), ids, tags)


def _face_ids(listed: ListedFaces, topology: Topology) -> tuple[Int32Array, Int32Array]:
    ids = np.full(len(topology.sides), -1, np.int32)
    ids[topology.sides.numbers(*listed.sides.T)] = listed.ids
    return frozen(ids[topology.faces.shaping]), frozen(ids[topology.faces.boundary])


def _connect_distinct(
    cells: Cells, ids: Int32Array, baffles: Array | None, workers: Workers
) -> tuple[Topology, Array | None]:
    """Connect the cells, less any repeats. The search for those runs only on a sign of them."""
    try:
        topology = connect(cells, ids, workers, baffles)
        if not has_doubles(topology):
            return topology, None
    except CrowdedFace:
        pass
    kept = first_copies(cells, ids)
    topology = connect(cells.take(kept), ids, workers)
    return topology, kept if len(kept) < len(cells) else None
