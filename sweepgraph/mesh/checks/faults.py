"""Faults that would silently drop or reverse dependencies between cells."""

import numpy as np

from ...base.arrays import Array, groups
from ...base.errors import counted
from ..findings import Finding, note
from ..geometry.geometry import Geometry
from ..geometry.surface import edge_normals, folded_flat
from ..reference.cells import POLYHEDRON
from ..topology.connectivity import Cells
from ..topology.rings import corner_sets, row_numbers
from ..topology.topology import Topology
from .corners import node_order_faults, twisted_cells


def has_doubles(topology: Topology) -> bool:
    """Whether two cells have all their faces in common, as a lone repeated cell does."""
    pairs = topology.faces.cells
    repeats = np.flatnonzero(pairs[2:].view(np.int64) == pairs[:-2].view(np.int64))
    return bool(len(repeats))


def first_copies(cells: Cells, ids: Array) -> Array:
    """Return, ascending, the cells whose corners no earlier cell has."""
    corners = cells.corner_counts[cells.kinds]
    if POLYHEDRON in cells.types:
        corners = np.where(corners, corners, np.diff(cells.offsets))
    kept = []
    for count, members in groups(corners):
        rows = corner_sets(ids[cells.table(members, count)])
        kept.append(members[np.unique(row_numbers(rows), return_index=True)[1]])
    return np.sort(np.concatenate(kept))


def shape_findings(geometry: Geometry, cell_ids: Array | None = None) -> list[Finding]:
    """Report tangled and flat cells. They are called by `cell_ids`, if those are given."""

    def called(cells: Array) -> Array:
        return cells if cell_ids is None else cell_ids[cells]

    found = node_order_faults(geometry)
    if len(folded := _folded_faces(geometry)):
        first, second = called(geometry.topology.faces.cells[folded[0]])
        message = (
            f"both cells lie on one side of {counted(len(folded), 'face')} (first: cells {first} "
            f"and {second}), so a cell is inverted and the flow is unreliable: untangle the mesh"
        )
        found.append(Finding("tangled_faces", len(folded), message))
    if geometry.volume_signs is None or geometry.volume_signs.all():
        return found
    twisted = twisted_cells(geometry)
    if len(twisted):
        message = (
            f"{counted(len(twisted), 'cell is', 'cells are')} so tangled that the volume cancels "
            f"(first: cell {called(twisted[0])}): put the nodes in the order of the cell's type"
        )
        found.append(Finding("twisted_cells", len(twisted), message))
    if len(flat := np.setdiff1d(np.flatnonzero(geometry.volume_signs == 0), twisted)):
        message = (
            f"{counted(len(flat), 'cell has', 'cells have')} no volume (first: cell "
            f"{called(flat[0])}), so flux passes through unchanged"
        )
        found.append(note("flat_cells", len(flat), message))
    return found


def _folded_faces(geometry: Geometry) -> Array:
    topology, signs = geometry.topology, geometry.signs
    faces = topology.faces
    if signs is None:
        first, second = (
            edge_normals(geometry.points, topology, which, np.array([0.5]))[0]
            for which in (faces.first_sides, faces.second_sides)
        )
        return np.flatnonzero(folded_flat(first, -second) & ~faces.is_hanging)
    if signs.min() == signs.max():
        return np.flatnonzero(faces.same_winding)
    return np.flatnonzero(
        (signs[faces.cells[:, 0]] == signs[faces.cells[:, 1]]) == faces.same_winding
    )
