"""From a reader's elements to a checked mesh."""

import numpy as np

from ..base.arrays import Array, Int32Array, frozen
from ..base.errors import InputError, counted
from ..base.threads import SERIAL, Workers
from .checked import Boundary, CheckedMesh
from .checks.faults import Finding, first_copies, has_doubles, seam_faults, shape_faults
from .checks.seams import welded_ids
from .geometry.geometry import is_planar, measure
from .geometry.points import checked_points
from .topology.connectivity import Cells, checked_nodes, join_cells
from .topology.elements import Block, Elements, Link
from .topology.matching import corner_sets, find_rows
from .topology.periodic import translations
from .topology.polyhedra import wound_alike
from .topology.topology import CrowdedFace, Topology, connect


def assemble(elements: Elements, weld: bool, periodic: bool, workers: Workers) -> CheckedMesh:
    points = checked_points(elements.points, workers, elements.node_numbers)
    cells, cell_ids = cells_of(elements, workers)
    ids = np.arange(len(points), dtype=np.int32) if elements.node_ids is None else elements.node_ids

    topology, kept = _connect_distinct(cells, np.asarray(ids, np.int32), (), workers)
    if weld or periodic:
        ids = welded_ids(points, topology, workers) if weld else topology.node_ids
        links = translations(elements.links, points) if periodic else ()
        topology, kept = _connect_distinct(cells, ids, links, workers)
    geometry = measure(points, topology, is_planar(points, cells.dimension), workers)

    found = [Finding("file", 1, message) for message in elements.warnings]
    if kept is not None:
        cell_ids = None if cell_ids is None else cell_ids[kept]
        found.append(_repeats(len(cells) - len(kept)))
    found += _missing_volume(elements, topology)
    found += seam_faults(geometry, workers) + shape_faults(geometry)
    boundary = _boundary(elements, topology, np.arange(len(cells)) if kept is None else kept)
    return CheckedMesh(geometry, boundary, cell_ids, tuple(found), weld)


def cells_of(elements: Elements, workers: Workers = SERIAL) -> tuple[Cells, Array | None]:
    """Return the elements of highest dimension, and their numbers if the file has any."""
    blocks = [block for block in elements.blocks if len(block.cells)]
    dimension = max((block.cells.dimension for block in blocks), default=0)
    if dimension < 2:
        raise InputError("there are no 2D or 3D cells")
    cells, cell_ids = _in_file_order([b for b in blocks if b.cells.dimension == dimension])
    cells = checked_nodes(cells, len(elements.points), "cell", workers=workers)
    return wound_alike(cells), cell_ids


def _in_file_order(blocks: list[Block]) -> tuple[Cells, Array | None]:
    cells = join_cells([block.cells for block in blocks])
    numbered = [block.ids for block in blocks if block.ids is not None]
    ids = np.concatenate(numbered).astype(np.int64) if len(numbered) == len(blocks) else None
    placed = [block.positions for block in blocks if block.positions is not None]
    if len(placed) > 1:
        order = np.argsort(np.concatenate(placed), kind="stable")
        return cells.take(order), None if ids is None else ids[order]
    return cells, ids


def _connect_distinct(
    cells: Cells, ids: Int32Array, links: tuple[Link, ...], workers: Workers
) -> tuple[Topology, Array | None]:
    """Connect the cells, less any repeats. The search for those runs only on a sign of them."""
    try:
        topology = connect(cells, ids, links, workers)
        if not has_doubles(topology):
            return topology, None
    except CrowdedFace:
        pass
    kept = first_copies(cells, ids)
    topology = connect(cells.take(kept), ids, links, workers)
    return topology, kept if len(kept) < len(cells) else None


def _repeats(count: int) -> Finding:
    message = (
        f"dropped {counted(count, 'repeated cell')}, and numbered the rest from 0: list each "
        "cell once (Gmsh 2.2 repeats a cell for each physical group; version 4.1 does not)"
    )
    return Finding("repeated_cells", count, message)


def _missing_volume(elements: Elements, topology: Topology) -> list[Finding]:
    closed = elements.model_dimension is None and not (
        len(topology.faces.boundary) or topology.links
    )
    if topology.cells.dimension == 3 or not (closed or elements.model_dimension == 3):
        return []
    message = (
        f"the model {'may be' if closed else 'is'} 3D, but only {len(topology.cells):,} surface "
        "cells were saved: mesh it in 3D, and add a Physical Volume or set Mesh.SaveAll"
    )
    return [Finding("surfaces_only", len(topology.cells), message)]


def _boundary(elements: Elements, topology: Topology, kept: Array) -> Boundary:
    sides, boundary, ids = topology.sides, topology.faces.boundary, topology.node_ids
    cells, local = sides.cells[boundary], sides.local(boundary)
    dimension, width = topology.cells.dimension - 1, int(sides.corners.max())
    rings, marker_tags = [], []
    for block in elements.blocks:
        if block.tags is not None and len(block.cells) and block.cells.dimension == dimension:
            markers = checked_nodes(block.cells, len(ids), "boundary element")
            for kind, members in markers.by_type():
                if kind.corners <= width:
                    corners = markers.table(members, kind.corners)
                    rings.append(np.pad(corners, ((0, 0), (0, width - kind.corners)), "edge"))
                    marker_tags.append(block.tags[members])
    tags = np.zeros(len(boundary), np.int32)
    if rings and any(part.any() for part in marker_tags):
        marked = corner_sets(ids[np.concatenate(rings)])
        found = find_rows(marked, corner_sets(ids[sides.rings(boundary)]))
        tags[found >= 0] = np.concatenate(marker_tags)[found[found >= 0]]
    for side_set in reversed(elements.side_sets):
        listed = np.stack([side_set.cells, side_set.local], axis=1)
        tags[find_rows(listed, np.stack([kept[cells], local], axis=1)) >= 0] = side_set.tag
    names = {name: tag for (of, tag), name in elements.tag_names.items() if of == dimension}
    return Boundary(frozen(cells), frozen(local), frozen(tags), names)
