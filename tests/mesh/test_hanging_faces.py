"""Hanging faces that are found by geometry, against trees whose neighbours are known."""

import h5py
import meshio
import numpy as np
import oracles
import pytest
from adaptive import arrays, tree, turned_mesh
from support import arrays_in, assert_identical, assert_same_sweeps, run

import sweepgraph as sg


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dimension", [2, 3])
def test_faces_flow_and_schedules(dimension, seed):
    points, cells, pairs, normals = turned_mesh(dimension, seed)
    mesh = sg.make_mesh(points, cells)
    assert np.array_equal(mesh.face_cells, pairs)
    sweeps = sg.build(mesh, 8, face_rule=["gauss", "exact", "mean", "gauss:3"][seed])
    flows = oracles.flow(normals[:, None], sweeps.directions)
    assert_identical(arrays_in(sweeps), oracles.schedules(mesh.cells, pairs, flows))
    assert sg.verify(sweeps, mesh) == 8


def test_a_coarse_side_is_named_several_times_and_is_not_boundary():
    points = [[0, 0], [2, 0], [2, 2], [0, 2], [2, 1], [3, 0], [3, 1], [3, 2]]
    mesh = sg.make_mesh(points, {"quad": [[1, 5, 6, 4], [0, 1, 2, 3], [4, 6, 7, 2]]})
    assert mesh.face_cells.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert mesh.face_local.tolist() == [[3, 1], [2, 0], [1, 3]]
    assert mesh.boundary.local[mesh.boundary.cells == 1].tolist() == [0, 2, 3]


@pytest.mark.parametrize("periodic", [None, [[2, 0]]])
@pytest.mark.parametrize("way", [1, -1])
def test_several_faces_on_one_side_keep_the_numbers_of_released_files(way, periodic):
    """They are numbered from the lowest up, whichever way the cell lists them."""
    seam = [[0, way * y] for y in np.linspace(0, 1, 21)]
    wall = [[-1, y] for _, y in reversed(seam)]
    points = [*seam, *wall, [1, 0], [1, way]]
    cells = {"polygon": [list(range(42)), [0, 42, 43, 20]]}
    sides = sg.make_mesh(points, cells, periodic=periodic).face_local[:, 0].tolist()
    across_the_wall = list(range(21, 41))[::-way] if periodic else []
    assert sides == across_the_wall + list(range(20))[::way]


def test_each_fine_face_decides_its_own_flow():
    """The coarse side bows out, so flow along its chord leaves by one half and enters by one."""
    coarse = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2.4, 1], [1, 2], [0, 1]]
    fine = [
        [4, 0],
        [4, 1],
        [4, 2],
        [3, 0],
        [4, 0.5],
        [3, 1],
        [2.3, 0.5],
        [4, 1.5],
        [3, 2],
        [2.3, 1.5],
    ]
    cells = [range(8), [1, 8, 9, 5, 11, 12, 13, 14], [5, 9, 10, 2, 13, 15, 16, 17]]
    mesh = sg.make_mesh(coarse + fine, {"quad8": np.array([list(cell) for cell in cells])})
    assert sg.build(mesh, [[0, 1, 0]], face_rule="exact")[0].face_flow.tolist() == [2, 1, 1]


@pytest.mark.parametrize("dimension", [2, 3])
def test_welded_and_rounded(dimension):
    points, cells, pairs, _ = turned_mesh(dimension, 5)
    ((kind, nodes),) = cells.items()
    printed = np.char.mod("%.6g", points[nodes.ravel()] + 300).astype(float)
    apart = {kind: np.arange(nodes.size).reshape(nodes.shape)}
    assert np.array_equal(sg.make_mesh(printed, apart, weld=True).face_cells, pairs)


def test_on_a_surface():
    points, cells, pairs, normals = turned_mesh(2, 1)
    tilt = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    mesh = sg.make_mesh(points @ tilt[:2], cells)
    sweeps = sg.build(mesh, 8, face_rule="exact")
    flows = oracles.flow((normals @ tilt)[:, None], sweeps.directions)
    assert_identical(arrays_in(sweeps), oracles.schedules(mesh.cells, pairs, flows))
    assert sg.verify(sweeps, mesh) == 8


def test_triangles_on_a_quadrilateral_and_on_a_polygon():
    points = [*np.indices((3, 2, 2)).reshape(3, -1).T]
    cube = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    wedges = "wedge", [[4, 6, 7, 8, 10, 11], [4, 7, 5, 8, 11, 9]]
    for first in ("hexahedron", [[0, 4, 6, 2, 1, 5, 7, 3]]), ("polyhedron", [cube]):
        assert sg.make_mesh(points, [first, wedges]).face_cells.tolist() == [[0, 1], [0, 2], [1, 2]]


def test_what_does_not_tile_is_refused():
    low, sizes = np.array([[0, 0], [4, 0], [4, 2]]), np.array([[4, 4], [2, 2], [2, 1]])
    with pytest.raises(sg.InputError, match=r"hanging nodes left . faces.*do not tile"):
        sg.make_mesh(*arrays(low, sizes))
    assert sg.make_mesh(*arrays(low, sizes), allow="hanging_nodes").face_cells.tolist() == [[1, 2]]


def test_the_other_commands_follow():
    points, cells = arrays(*tree(3, 2))
    meshio.write("tree.vtu", meshio.Mesh(points, cells))
    run("build tree.vtu --break-cycles --partitions 3 --priorities")
    for command in ("verify", "export", "plot"):
        run(f"{command} tree.sweeps.h5 tree.vtu")
    assert_same_sweeps(sg.build("tree.vtu", algorithm="ecl"), sg.load("tree.sweeps.h5"))
    with h5py.File("tree.sweeps.h5", "r+") as file:
        sides = file["mesh/face_cells"][:, 0] * 8 + file["mesh/face_local"][:, 0]
        face = np.argmax(np.bincount(sides)[sides])
        file["mesh/face_local"][face, 0] ^= 1
    assert "not those of the mesh" in run("verify tree.sweeps.h5 tree.vtu", 1).err


@pytest.mark.gpu
@pytest.mark.parametrize("rule", ["gauss", "exact"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_on_a_gpu(cupy, dimension, rule):
    mesh = sg.make_mesh(*turned_mesh(dimension, 0)[:2], allow="broken_hanging_faces")
    points = mesh.points + 0.1 * np.sin(mesh.points[:, [1, 0, 0]]) * mesh.points.any(axis=0)
    options = {"face_rule": rule, "keep_on_device": False}
    found = sg.build(mesh.with_points(cupy.asarray(points)), 8, **options)
    assert found.provenance["device"] == "cuda"
    assert_same_sweeps(found, sg.build(mesh.with_points(points), 8, device="cpu", **options))
