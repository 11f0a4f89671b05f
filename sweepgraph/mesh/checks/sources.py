"""What is wrong with the way that a mesh was saved or read, or worth knowing about it."""

import numpy as np

from ...base.arrays import FloatArray
from ...base.errors import counted
from ...base.gathering import Gather, alone
from ..findings import Finding, note
from ..topology.elements import Elements
from ..topology.topology import Topology


def source_findings(elements: Elements, topology: Topology, cells_read: int) -> list[Finding]:
    """Report what the file had that the mesh does not use."""
    found = list(elements.findings)
    if repeats := cells_read - len(topology.cells):
        message = (
            f"there {'is' if repeats == 1 else 'are'} {counted(repeats, 'repeated cell')}, and to "
            "drop repeats would renumber the later cells: list each cell once"
        )
        found.append(Finding("repeated_cells", repeats, message))
    if order := elements.nurbs_order:
        message = f"NURBS cells are taken as polynomials of order {order}"
        found.append(note("nurbs", len(topology.cells), message))
    return found


def surface_faults(cells: int, model_dimension: int | None, is_closed: bool) -> list[Finding]:
    """Report 2D cells that are only the walls of a 3D model. A closed surface is likely to be."""
    if model_dimension != 3 and not (is_closed and model_dimension is None):
        return []
    message = (
        f"the model {'is' if model_dimension else 'may be'} 3D, but only {cells:,} surface cells "
        "were saved: mesh it in 3D, and add a Physical Volume or set Mesh.SaveAll"
    )
    return [Finding("surfaces_only", cells, message)]


def curve_faults(cells: int, nodes: FloatArray, gather: Gather = alone) -> list[Finding]:
    """Report lines that are no slab. Among ranks, each gives the `nodes` of its own."""
    origin = np.concatenate(gather(nodes[:1]))[0]
    arms = nodes - origin
    spreads = np.linalg.eigvalsh(sum(gather(arms.T @ arms)))
    if spreads[1] <= 1e-8 * spreads[2]:
        return []
    message = (
        f"there are only {counted(cells, 'line')}, which are not on one straight line: if they "
        "are a model's edges, mesh it in 2D or 3D, and save those cells"
    )
    return [Finding("curves_only", cells, message)]
