"""What is wrong with the way that a mesh was saved or read, or worth knowing about it."""

from collections.abc import Iterator

import numpy as np

from ...base.errors import counted
from ..geometry.geometry import Geometry
from ..topology.elements import Elements
from .faults import Finding


def source_findings(
    elements: Elements, geometry: Geometry, cells_read: int, left_unglued: bool
) -> list[Finding]:
    """Report what the file had that the mesh does not use.

    `left_unglued` is true of a periodic mesh if the caller has not said what to do.
    """
    found = [Finding("file", 1, message) for message in elements.warnings]
    if repeats := cells_read - len(geometry.topology.cells):
        message = (
            f"dropped {counted(repeats, 'repeated cell')}, and numbered the rest from 0: list each "
            "cell once (Gmsh 2.2 repeats a cell for each physical group; version 4.1 does not)"
        )
        found.append(Finding("repeated_cells", repeats, message))
    if order := elements.nurbs_order:
        message = f"NURBS cells are taken as polynomials of order {order}, for which exact is exact"
        found.append(Finding("nurbs", len(geometry.topology.cells), message, is_fault=False))
    if left_unglued:
        message = (
            "the mesh is periodic, but its paired faces are left as boundary: glue them with "
            "--periodic (periodic=True), or say --no-periodic (periodic=False)"
        )
        # Gmsh's pairs are often there only to mesh two walls alike.
        found.append(Finding("unglued", 1, message, is_fault=elements.is_periodic))
    return [*found, *_missing_dimension(elements, geometry)]


def _missing_dimension(elements: Elements, geometry: Geometry) -> Iterator[Finding]:
    topology = geometry.topology
    cells = topology.cells
    closed = not (len(topology.faces.boundary) or len(topology.glued))
    if cells.dimension == 2 and elements.model_dimension in ((3, None) if closed else (3,)):
        message = (
            f"the model {'is' if elements.model_dimension else 'may be'} 3D, but only "
            f"{len(cells):,} surface cells were saved: mesh it in 3D, and add a Physical Volume or "
            "set Mesh.SaveAll"
        )
        yield Finding("surfaces_only", len(cells), message)
    if cells.dimension == 1 and elements.faces is None:
        places = geometry.points[cells.nodes]
        extents = np.linalg.svd(places - places[0], compute_uv=False)
        if extents[1] > 1e-4 * extents[0]:
            message = (
                f"there are only {counted(len(cells), 'line')}, which are not on one straight "
                "line: if they are a model's edges, mesh it in 2D or 3D, and save those cells"
            )
            yield Finding("curves_only", len(cells), message)
