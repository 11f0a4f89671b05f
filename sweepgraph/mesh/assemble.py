"""From a reader's elements to a checked mesh."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Int32Array, frozen
from ..base.errors import InputError
from ..base.threads import SERIAL, Workers
from .accounting import missing_findings
from .boundary import as_tags, boundary_of, names_in
from .checked import CheckedMesh, Labels, Reading
from .checks.corners import node_order_faults
from .checks.faults import Finding, first_copies, has_doubles, shape_faults
from .checks.seams import welded_ids
from .checks.sources import source_findings
from .geometry.geometry import is_planar, measure
from .geometry.points import checked_points
from .joining import join_by_geometry, join_listed
from .moving.joins import Joins
from .moving.sector_walls import SectorWalls
from .periodic.gluing import glue
from .periodic.request import Periodic
from .periodic.whole import finish_walls, partners_in
from .topology.connectivity import Cells, checked_nodes, join_cells
from .topology.elements import Block, Elements, ListedFaces
from .topology.polyhedra import wound_alike
from .topology.topology import CrowdedFace, Topology, connect


def assemble(
    elements: Elements, weld: bool, periodic: Periodic | None, workers: Workers
) -> CheckedMesh:
    """Match the cells' sides into faces, measure the cells, and check the mesh.

    `periodic` is None if the caller has not said.
    """
    points = checked_points(elements.points, workers, elements.node_numbers)
    whole = cells_of(elements, workers)
    cells = whole.cells
    asked = periodic or Periodic()
    baffles = elements.baffles
    ids = np.arange(len(points), dtype=np.int32) if elements.node_ids is None else elements.node_ids
    topology, kept = _connect_distinct(cells, np.asarray(ids, np.int32), baffles, workers)
    if weld:
        ids = welded_ids(points, topology, workers)
        topology, kept = _connect_distinct(cells, ids, baffles, workers)
    geometry = measure(points, topology, is_planar(points, cells.dimension), workers)
    partners, unlike = partners_in(elements, geometry, kept, asked, workers)
    geometry = glue(geometry, partners, workers)

    hangs_across = False
    if elements.faces is not None:
        geometry, hangs_across = join_listed(geometry, elements.faces, asked.as_listed, workers)
    if asked.as_listed and not (elements.links or elements.lists_periodic_walls or hangs_across):
        causes = "".join(
            f" ({warning})"
            for warning in elements.warnings
            if "periodic" in warning or "cyclic" in warning
        )
        raise InputError(
            f"cannot be glued: the mesh lists no periodic faces{causes}. Name the walls, with "
            "--periodic-walls (periodic=[(one, other)])"
        )
    lists_its_faces = elements.faces is not None or (baffles is not None and not weld)
    geometry, seams = join_by_geometry(geometry, not lists_its_faces, baffles, weld, workers)
    sectors = None
    unpaired: list[Finding] = []
    if asked:
        geometry, sectors, unpaired = finish_walls(geometry, partners, workers)

    is_periodic = hangs_across or elements.lists_periodic_walls
    found = source_findings(elements, geometry, len(cells), is_periodic and periodic is None)
    of_shape = shape_faults(geometry)
    found += node_order_faults(geometry) + seams + of_shape + unlike + unpaired

    boundary = boundary_of(elements, geometry.topology, kept)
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
    reading = Reading(weld, asked, elements.nurbs_order)
    return CheckedMesh(
        geometry=geometry,
        boundary=boundary,
        labels=labels,
        sectors=sectors,
        findings=tuple(found),
        reading=reading,
        joins=Joins(geometry),
        sector_walls=SectorWalls(geometry, sectors) if sectors else None,
        of_shape=tuple(of_shape),
    )


def cells_of(elements: Elements, workers: Workers = SERIAL) -> Block:
    """Return the elements of highest dimension, checked and in the order of the file."""
    blocks = [block for block in elements.blocks if len(block.cells)]
    dimension = elements.dimension
    if dimension < 1:
        raise InputError("there are no cells")
    if dimension == 1 < (elements.model_dimension or 0):
        raise InputError(
            f"there are no 2D or 3D cells, though the model is {elements.model_dimension}D: mesh "
            "it so, and add a Physical Surface or Volume, or set Mesh.SaveAll"
        )
    blocks = [block for block in blocks if block.cells.dimension == dimension]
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
