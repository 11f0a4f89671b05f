"""Periodic faces are glued, joined as hanging faces, or counted in a refusal."""

import shutil

import adaptive
import h5py
import numpy as np
import periodic
import pytest
from support import MESHES, read_with_faults

import sweepgraph as sg
from sweepgraph.mesh.contact import outlines


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_walls_that_are_refined_unlike_are_joined(dimension, seed):
    low, sizes = adaptive.tree(dimension, seed, depth=2)
    path = periodic.lattice(*adaptive.arrays(low, sizes), axes=range(dimension))
    mesh = sg.read_mesh(path, periodic=True)
    assert not len(mesh.boundary.cells)

    expected = []
    for shift in 12 * np.eye(dimension, dtype=int):
        pairs, _ = adaptive.faces(np.vstack([low, low + shift]), np.vstack([sizes, sizes]))
        across = pairs[(pairs[:, 0] < len(low)) & (pairs[:, 1] >= len(low))]
        expected += np.sort(across % len(low)).tolist()
    assert sorted(mesh.face_cells[mesh.periodic_faces].tolist()) == sorted(expected)
    assert len(mesh.face_cells) == len(expected) + len(adaptive.faces(low, sizes)[0])

    sg.build_file(mesh, 8, "out.h5")
    assert np.array_equal(sg.load("out.h5").periodic_faces, mesh.periodic_faces)
    sg.verify("out.h5", path)


def test_a_mesh_that_is_not_read_as_periodic_has_no_periodic_faces():
    mesh = sg.read_mesh(periodic.lattice(*periodic.grid(2, 3)), periodic=False)
    assert sg.build(mesh, 2).periodic_faces is None


def test_faces_that_do_not_tile_their_image_are_counted():
    points, cells = periodic.grid(2, 4)
    pairs = periodic.opposite_nodes(points, 0)
    shifted, _ = pairs.pop(2)
    points[shifted, 1] += 0.3
    _, (message,) = read_with_faults(periodic.write_gmsh(points, cells, [pairs]), periodic=True)
    assert "4 faces of periodic walls found no partner" in message
    assert not sg.check_mesh("periodic.msh", periodic=True).ok


def test_a_sector_with_one_wall_refined_is_refused():
    points, cells = periodic.grid(2, 3)
    a, b, c, d = cells["quad"][-1]
    middle = len(points)
    pairs = periodic.opposite_nodes(points, 1)
    points = periodic.bent(np.vstack([points, (points[c] + points[d]) / 2]), 60)
    halves = [[a, b, middle], [b, c, middle], [middle, d, a]]
    path = periodic.write_gmsh(points, {"quad": cells["quad"][:-1], "triangle": halves}, [pairs])
    _, (message,) = read_with_faults(path, periodic=True)
    assert "3 faces of periodic walls" in message


def test_part_of_a_wall_may_be_left_open_under_a_tag_of_its_own():
    points, cells = periodic.grid(2, 4)
    *pairs, last = periodic.opposite_nodes(points, 0)
    mesh = sg.read_mesh(periodic.write_gmsh(points, cells, [pairs]), periodic=True)
    assert len(mesh.periodic_faces) == 4
    markers = [(7, ends) for ends in zip(pairs[-1], last)]
    mesh = sg.read_mesh(periodic.write_gmsh(points, cells, [pairs], markers), periodic=True)
    assert len(mesh.periodic_faces) == 3


@pytest.mark.parametrize("name", ["foam-couple", "cgns-connected.cgns"])
def test_a_box_that_its_format_calls_periodic(name):
    mesh = sg.read_mesh(MESHES / "field-3" / name, periodic=True)
    steps = np.diff(mesh.centroids[mesh.face_cells[mesh.periodic_faces]], axis=1)[:, 0]
    assert np.abs(steps) == pytest.approx(np.tile([3, 0, 0], (6, 1)))


@pytest.mark.parametrize("turned", [False, True])
def test_a_cgns_connection_without_pairs_of_vertices_has_its_motion(turned):
    shutil.copy(MESHES / "field-3" / "cgns-connected.cgns", "box.cgns")
    with h5py.File("box.cgns", "r+") as file:
        zone = file["Base/Zone"]
        for name, sign in (("low", 1), ("high", -1)):
            connection = zone[f"ZoneGridConnectivity/{name}"]
            del connection["PointRangeDonor"]
            if turned:
                motion = connection["GridConnectivityProperty/Periodic"]
                motion["Translation/ data"][:] = 0
                motion["RotationAngle/ data"][2] = sign * np.pi / 3
        if turned:
            x, y = (zone[f"GridCoordinates/Coordinate{axis}/ data"] for axis in "XY")
            bent = periodic.bent(np.stack([y[()].ravel(), x[()].ravel()], axis=1), 60)
            x[:], y[:] = bent.T.reshape(2, *x.shape)
    sweeps = sg.build(sg.read_mesh("box.cgns", periodic=True), "product:2x6")
    assert len(sweeps.rotations.faces) == 12 if turned else len(sweeps.periodic_faces) == 6


def test_a_periodic_read_outlines_its_boundary_once(monkeypatch):
    made = []
    outlined = outlines._outlined
    monkeypatch.setattr(outlines, "_outlined", lambda *given: made.append(1) or outlined(*given))
    points, cells = periodic.grid(3, 3)
    mesh = sg.read_mesh(periodic.lattice(points, cells, [0, 1]), periodic=True)
    assert len(mesh.boundary.cells) == 18 and len(made) == 1
