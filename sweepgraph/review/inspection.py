"""The full check of a mesh: its faults, and how its cells hang together."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, check_switches, distinct
from ..base.errors import InputError, counted, printable
from ..formats.material_choice import MaterialsLike
from ..formats.reading import MeshLike, read_unjudged, reading_of
from ..mesh.boundary import tally, walls_by_kind
from ..mesh.checked import CheckedMesh
from ..mesh.checks.corners import inside_out_at_a_corner
from ..mesh.findings import Finding, note
from ..mesh.mesh import Mesh, unwrap
from ..mesh.periodic.request import PeriodicLike
from ..mesh.reference.cells import WEDGE
from ..scc.graphs import articulation_vertices, connected_components


@dataclass(frozen=True)
class MeshReport:
    """What `check_mesh` found.

    Attributes
    ----------
    ok : bool
        Whether nothing was found that could spoil a schedule.
    cells : int
        The number of cells.
    dimension : int
        3 for a volume mesh, 2 for a planar or surface mesh, and 1 for a slab.
    interior_faces : int
        The number of faces between two cells.
    boundary_faces : int
        The number of faces that belong to one.
    findings : tuple of Finding
        The faults, and the notes.
    walls : dict of str to int
        Each wall's number of faces, by its name or else by its tag.
    materials : dict of str to int
        Each material's number of cells.
    wall_kinds : dict of str to str
        What the file calls each wall, such as "symmetryPlane", if it says.
    material_choices : tuple of str
        The arrays and the sets of cells in the file, which `materials` may name.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> print(str(sg.check_mesh(mesh)).splitlines()[0])
    2D, 4 cells, 4 interior faces, 8 on the boundary
    """

    dimension: int
    cells: int
    interior_faces: int
    boundary_faces: int
    findings: tuple[Finding, ...]
    walls: dict[str, int]
    materials: dict[str, int]
    wall_kinds: dict[str, str]
    material_choices: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing was found that could spoil a schedule."""
        return not any(finding.is_fault for finding in self.findings)

    def __str__(self) -> str:
        sizes = (
            f"{self.dimension}D, {counted(self.cells, 'cell')}, "
            f"{counted(self.interior_faces, 'interior face')}, "
            f"{self.boundary_faces:,} on the boundary"
        )
        lines = [
            f"fault: {each.message} ({each.kind})" if each.is_fault else f"note: {each.message}"
            for each in self.findings
        ]
        listed = (("walls", self.walls), ("materials", self.materials))
        groups = [
            f"{kind}: {', '.join(f'{n} ({c:,})' for n, c in each.items())}"
            for kind, each in listed
            if each
        ]
        for kind, walls in walls_by_kind(self.wall_kinds).items():
            groups.append(f"of the kind {kind}: {', '.join(walls)}")
        if set(self.material_choices) - self.materials.keys():
            groups.append(f"--materials can take: {', '.join(self.material_choices)}")
        return printable("\n".join([sizes, *groups, *lines, *(["no faults"] if self.ok else [])]))


def check_mesh(
    mesh: MeshLike,
    *,
    weld: bool = False,
    periodic: PeriodicLike = None,
    materials: MaterialsLike = None,
) -> MeshReport:
    """Report a mesh's faults, and what else is worth knowing.

    It refuses no fault, and reports those that were allowed too.

    Parameters
    ----------
    mesh : Mesh, path or another library's mesh
        A `Mesh`, or whatever `read_mesh` takes.
    weld : bool, default False
        Join boundary nodes that are in the same place.
    periodic : bool or list, optional
        As for `read_mesh`.
    materials : str or list of str, optional
        As for `read_mesh`. These three are for a mesh that has yet to be read.

    Returns
    -------
    MeshReport
        What was found.

    Raises
    ------
    InputError
        If the mesh cannot be read at all.

    Examples
    --------
    >>> sg.check_mesh(sg.generate_mesh("box-tet")).ok
    True
    """
    check_switches(weld=weld)
    reading = reading_of(weld, periodic, materials=materials)
    if not isinstance(mesh, Mesh):
        checked = read_unjudged(mesh, reading)
    elif reading.weld or reading.periodic or reading.materials:
        raise InputError("a Mesh is read already: give weld, periodic and materials to read_mesh")
    else:
        checked = unwrap(mesh)
    topology = checked.topology
    return MeshReport(
        dimension=checked.dimension,
        cells=len(topology.cells),
        interior_faces=len(topology.faces),
        boundary_faces=len(topology.faces.boundary),
        findings=(*checked.findings, *_notes(checked)),
        walls=checked.boundary.walls(),
        materials=tally(checked.labels.materials, checked.labels.material_names),
        wall_kinds=checked.boundary.kinds,
        material_choices=checked.material_choices,
    )


def _notes(mesh: CheckedMesh) -> list[Finding]:
    found = []
    pairs = mesh.topology.faces.cells
    cells = len(mesh.topology.cells)
    if len(inverted := _inverted_cells(mesh)):
        remark = "a mirrored order of nodes does not change the schedule"
        what = counted(len(inverted), "inverted cell")
        found.append(_note("inverted_cells", inverted, what, remark))
    if len(folded := inside_out_at_a_corner(mesh.geometry)):
        what = counted(len(folded), "cell is", "cells are") + " inside out at a corner"
        remark = "faces turn over there and may flow both ways, so refine or smooth the mesh"
        found.append(_note("inside_out_corners", folded, what, remark))
    pieces = distinct(connected_components(pairs, vertices=cells))
    if len(pieces) > 1:
        what = counted(len(pieces), "separate piece")
        found.append(_note("separate_pieces", pieces, what, "no flux passes between them"))
    if len(joints := articulation_vertices(pairs, vertices=cells)):
        what = counted(len(joints), "cell alone holds", "cells alone hold") + " the mesh together"
        found.append(_note("articulation_cells", joints, what, "faces may be missing there"))
    return found


def _inverted_cells(mesh: CheckedMesh) -> Array:
    """VTK winds a wedge the other way than Gmsh does, so wedges that all agree are sound."""
    cells = mesh.topology.cells
    signs = mesh.geometry.volume_signs
    if signs is None:
        return np.empty(0, int)
    is_wedge = np.array([kind.shape is WEDGE for kind in cells.types])[cells.kinds]
    is_inverted = signs < 0
    return np.flatnonzero(is_inverted & ~is_wedge if is_inverted[is_wedge].all() else is_inverted)


def _note(kind: str, cells: Array, what: str, remark: str) -> Finding:
    listed = ", ".join(map(str, cells[:5])) + (", …" if len(cells) > 5 else "")
    return note(kind, len(cells), f"{what} (at cell {listed}): {remark}")
