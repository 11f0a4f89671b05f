"""Faults that would silently drop or reverse dependencies between cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, distinct, groups
from ...base.errors import MeshWarning, counted, warn
from ...base.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.surface import edge_normals, folded_flat
from ..reference.cells import POLYHEDRON
from ..topology.connectivity import Cells
from ..topology.rings import corner_sets, row_numbers
from ..topology.topology import Topology
from .seams import Seams, welded_ids


@dataclass(frozen=True)
class Finding:
    """Something that is wrong with a mesh, or worth knowing about it.

    Attributes
    ----------
    kind : str
        A short name for what was found, such as "unmerged_nodes".
    count : int
        How many nodes, faces or cells it concerns.
    message : str
        What it is, where, and what to do about it.
    is_fault : bool
        Whether it can spoil a schedule.

    Examples
    --------
    >>> (finding,) = sg.check_mesh(sg.generate_mesh("beam-hex")).findings
    >>> finding.kind, finding.count, finding.is_fault
    ('articulation_cells', 6, False)
    """

    kind: str
    count: int
    message: str
    is_fault: bool = True


def warn_of(findings: Iterable[Finding], source: str = "") -> None:
    for finding in findings:
        if finding.is_fault:
            warn((f"{source}: " if source else "") + finding.message, MeshWarning)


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


def seam_faults(geometry: Geometry, seams: Seams, welded: bool, workers: Workers) -> list[Finding]:
    topology = geometry.topology
    found = []

    def first_cell(faces: Array) -> str:
        return f"(first: at cell {topology.sides.cells[topology.faces.boundary[faces[0]]]})"

    if len(seams.unmerged):
        ids = welded_ids(geometry.points, topology, workers)
        count = len(distinct(topology.node_ids)) - len(distinct(ids))
        remedy = "join the nodes with --weld (weld=True)"
        if welded or not count:
            count = max(count, 1)
            remedy = "the nodes are too far apart to weld, so merge them in the mesher"
        message = (
            f"{counted(count, 'unmerged node')} left {counted(len(seams.unmerged) // 2, 'face')} "
            f"between touching cells as boundary: {remedy}"
        )
        found.append(Finding("unmerged_nodes", count, message))
    if count := len(seams.touching):
        message = (
            f"hanging nodes left {counted(count, 'face')} between touching cells as boundary "
            f"{first_cell(seams.touching)}, since fine faces do not tile a coarse one there: make "
            "the mesh conforming, or save such cells as polygons or polyhedra"
        )
        found.append(Finding("hanging_nodes", count, message))
    if count := len(seams.buried):
        message = (
            f"{counted(count, 'boundary face lies', 'boundary faces lie')} inside other cells "
            f"{first_cell(seams.buried)}, so bodies overlap, or touch with faces that do not "
            "match, and no flux passes between them: mesh them together"
        )
        found.append(Finding("overlapping_cells", count, message))
    return found


def shape_faults(geometry: Geometry) -> list[Finding]:
    found = []
    faces = geometry.topology.faces
    if len(folded := _folded_faces(geometry)):
        first, second = faces.cells[folded[0]]
        message = (
            f"both cells lie on one side of {counted(len(folded), 'face')} (first: cells {first} "
            f"and {second}), so a cell is inverted and the flow is unreliable: untangle the mesh"
        )
        found.append(Finding("tangled_faces", len(folded), message))
    if geometry.volume_signs is not None and not geometry.volume_signs.all():
        flat = np.flatnonzero(geometry.volume_signs == 0)
        message = (
            f"{counted(len(flat), 'cell has', 'cells have')} no volume (first: cell {flat[0]}), "
            "so the outside is taken from the neighbours: remesh to be rid of flat cells"
        )
        found.append(Finding("flat_cells", len(flat), message))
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
