import numpy as np
import periodic
import pytest
from adaptive import turned_mesh
from support import generated

import sweepgraph as sg

MESHES = {
    "pyramids": lambda: generated("box-pyramid"),
    "curved": lambda: generated("toroid-wedge", 1),
    "hanging": lambda: sg.make_mesh(*turned_mesh(3, 0, depth=2)[:2]),
    "own neighbour": lambda: sg.read_mesh(periodic.lattice(*periodic.grid(2, 1)), periodic=True),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_cells_faces_close_it_and_lead_to_its_neighbours(name):
    mesh = MESHES[name]()
    offsets, faces, neighbours, signs = mesh.cell_faces()
    outward = np.vstack([mesh.face_areas, mesh.boundary_areas])[faces] * signs[:, None]
    assert np.allclose(np.add.reduceat(outward, offsets[:-1]), 0)
    rows = np.column_stack([np.repeat(np.arange(mesh.cells), np.diff(offsets)), faces, neighbours])
    expected = [
        [a, face, b] for face, pair in enumerate(mesh.face_cells) for a, b in (pair, pair[::-1])
    ]
    expected += [
        [cell, face, -1] for face, cell in enumerate(mesh.boundary.cells, len(expected) // 2)
    ]
    assert sorted(rows.tolist()) == sorted(expected)
