"""A mesh in pieces, as `--mpi pieces` reads it."""

from pathlib import Path

import hexahedra
import meshio
import numpy as np
from support import write_exodus

import sweepgraph as sg

EMPTY = '<VTKFile type="UnstructuredGrid"><UnstructuredGrid/></VTKFile>'


def split_by_hand(suffix):
    """Deal a twisted ring's cells to two of three pieces."""
    points, cells = hexahedra.toroid(2)
    sg.write_mesh(sg.make_mesh(points, {"hexahedron": cells}, materials=[1] * 48), "whole.msh")
    parts = np.random.default_rng(0).integers(2, size=len(cells))
    for rank in range(3):
        own = np.flatnonzero(parts == rank)
        nodes, local = np.unique(cells[own], return_inverse=True)
        if suffix == "pvtu":
            data = {"GlobalNodeIds": nodes}, {"GlobalCellIds": [own], "material": [own * 0 + 1]}
            piece = meshio.Mesh(points[nodes], {"hexahedron": local.reshape(-1, 8)}, *data)
            meshio.write(f"{rank}.vtu", piece) if len(own) else Path("2.vtu").write_text(EMPTY)
        else:
            arrays = {"coord": points[nodes].T, "connect1": local.reshape(-1, 8) + 1}
            arrays |= {"node_num_map": nodes + 1, "elem_num_map": own + 1}
            write_exodus(
                f"split.e.3.{rank}", "HEX8", arrays if len(own) else {"coord": points[:1].T}
            )
    listed = "".join(f'<Piece Source="{rank}.vtu"/>' for rank in range(3))
    grid = f"<PUnstructuredGrid>{listed}</PUnstructuredGrid>"
    Path("split.pvtu").write_text(f'<VTKFile type="PUnstructuredGrid">{grid}</VTKFile>')
    return f"split.{suffix}", "whole.msh"
