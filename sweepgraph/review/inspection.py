"""The full check of a mesh: its faults, and how its cells hang together."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import counted
from ..mesh.checks.faults import Finding
from ..mesh.mesh import Mesh
from ..scc.graphs import articulation_vertices, connected_components


def inspect_mesh(mesh: Mesh) -> list[Finding]:
    found = list(mesh._findings)
    volumes = mesh._geometry.volumes
    if volumes is not None and len(inverted := np.flatnonzero(volumes < 0)):
        remark = "a mirrored order of nodes does not change the schedule"
        what = counted(len(inverted), "inverted cell")
        found.append(_note("inverted_cells", inverted, what, remark))
    pieces = np.unique(connected_components(mesh.face_cells, vertices=mesh.cells))
    if len(pieces) > 1:
        what = counted(len(pieces), "separate piece")
        found.append(_note("separate_pieces", pieces, what, "no flux passes between them"))
    if len(joints := articulation_vertices(mesh.face_cells, vertices=mesh.cells)):
        what = counted(len(joints), "cell alone holds", "cells alone hold") + " the mesh together"
        found.append(_note("articulation_cells", joints, what, "faces may be missing there"))
    return found


def _note(kind: str, cells: Array, what: str, remark: str) -> Finding:
    listed = ", ".join(map(str, cells[:5])) + (", …" if len(cells) > 5 else "")
    return Finding(kind, len(cells), f"{what} (at cell {listed}): {remark}", is_fault=False)
