"""Volumes and area vectors, against closed forms and the divergence theorem."""

import numpy as np
import pytest
from adaptive import arrays, tree
from support import BOXES, generated

import sweepgraph as sg


def check_closed(mesh):
    total = np.zeros((mesh.cells, 3))
    np.add.at(total, mesh.face_cells, mesh.face_areas[:, None] * np.array([[1], [-1]]))
    np.add.at(total, mesh.boundary.cells, mesh.boundary_areas)
    assert np.abs(total).max() < 1e-12


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("name", [*BOXES, "slab"])
def test_a_unit_box(name, order):
    mesh = generated(name, order=order)
    mirrored = mesh.with_points(mesh.points * [-2, 1, 1])
    assert (mesh.volumes.sum(), mirrored.volumes.sum()) == pytest.approx((1, 2), rel=1e-12)
    assert mirrored.boundary_areas[mesh.boundary.faces("xmax")].sum(axis=0) == pytest.approx(
        [-1, 0, 0]
    )
    check_closed(mirrored)


def test_hanging_faces_and_a_tilted_plane():
    low, sizes = tree(3, 0)
    mesh = sg.make_mesh(*arrays(low, sizes))
    assert mesh.volumes == pytest.approx(sizes.prod(axis=1))
    check_closed(mesh)
    flat = generated("box-quad", 1, order=2)
    tilted = flat.with_points(flat.points @ [[0.6, 0, 0.8], [0, 1, 0], [0, 0, 0]])
    assert tilted.volumes == pytest.approx(flat.volumes)
