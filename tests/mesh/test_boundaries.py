"""Boundary faces, reflections, periodic faces, and the numbers that a solver has for its own."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from support import BOXES, MESHES, as_arrays, generated, public, run

import sweepgraph as sg

CASES = MESHES / "cases"


@pytest.mark.parametrize("name", BOXES)
def test_tags_and_inflow_on_a_box(name):
    sweeps = sg.build(generated(name, order=2), 8)
    boundary = sweeps.boundary
    assert set(boundary.tags) == set(boundary.names.values())
    for sweep in sweeps:
        for wall, tag in boundary.names.items():
            leaves = (sweep.direction["xyz".index(wall[0])] > 0) == wall.endswith("max")
            assert set(sweep.boundary_flow[boundary.tags == tag]) == {1 if leaves else 2}


def test_local_indices_name_the_same_corners_in_both_cells():
    mesh = generated("box-tet", 1)
    faces = as_arrays(mesh)[2][:, [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]]]
    corners = np.sort(faces[mesh.face_cells, mesh.face_local])
    assert np.array_equal(corners[:, 0], corners[:, 1])
    on_xmin = faces[mesh.boundary.cells, mesh.boundary.local][mesh.boundary.tags == 1]
    assert not mesh.points[on_xmin, 0].any()


def test_the_files_own_element_numbers():
    lines = (CASES / "element_tags_reversed_41.msh").read_text().split("$Elements")[1].splitlines()
    expected = [int(line.split()[0]) for line in lines if len(line.split()) == 5]
    assert sg.build(CASES / "element_tags_reversed_41.msh").cell_ids.tolist() == expected


def test_physical_tags_agree_with_meshio():
    for name, markers in (("mfem_compass", "line"), ("mfem_periodic-torus-sector", "quad16")):
        theirs = meshio.gmsh.read(path := public(f"{name}.msh"))
        expected = sorted(theirs.cell_data_dict["gmsh:physical"][markers])
        for source in (path, theirs):
            assert sorted(sg.read_mesh(source, periodic=False).boundary.tags) == expected


@pytest.mark.parametrize(
    ("walls", "lagged"), [(["xmin"], 0), (["xmin", "ymax", 5], 0), (["xmin", "xmax", "zmin"], 12)]
)
def test_ordinates_come_after_the_images_that_feed_them(walls, lagged):
    sweeps = sg.build(generated("box-hex"), "S4", reflecting=walls)
    mirrors, directions = sweeps.reflections, sweeps.directions
    assert len(mirrors.lagged) == lagged and sorted(mirrors.order) == list(range(24))
    position = np.argsort(mirrors.order)
    for mirror, (normal, images) in enumerate(zip(mirrors.normals, mirrors.images)):
        assert np.allclose(directions[images], directions * (1 - 2 * np.abs(normal)))
        for entering in np.flatnonzero(directions @ normal < 0):
            in_order = position[images[entering]] < position[entering]
            assert in_order or [mirror, entering] in mirrors.lagged.tolist()


@pytest.mark.parametrize(
    ("ordinates", "wall", "message"),
    [
        (13, "xmin", "no mirror image"),
        (32, [1, 2, 0], "no face reflects"),
        (32, "lid", "no boundary"),
    ],
)
def test_bad_mirrors(ordinates, wall, message):
    with pytest.raises(sg.InputError, match=message):
        sg.build(generated("box-hex"), ordinates, reflecting=[wall])


@pytest.mark.parametrize("name", ["periodic_22", "periodic_22bin", "periodic_41", "periodic_41bin"])
def test_glued_faces_close_cycles(name):
    path = CASES / f"{name}.msh"
    plain, glued = (
        run(f"build {path} --json {flag}").json
        for flag in ("--no-periodic", "--periodic --break-cycles")
    )
    assert glued["interior_faces"] > plain["interior_faces"]
    assert max(plain["largest"]) == 1 < max(glued["largest"])
    run(f"verify {name}.sweeps.h5 {path}")


@pytest.mark.parametrize(
    ("name", "faces"),
    [("mfem_periodic-cube.msh", 192), ("opensn_inclusions_gmsh_v4_binary.msh", 21_842)],
)
def test_glued_counts(name, faces):
    assert len(sg.read_mesh(public(name), periodic=True).face_cells) == faces


def test_a_square_glued_to_itself_both_ways():
    Path("square.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n"
        "$EndNodes\n$Elements\n1\n1 3 0 1 2 3 4\n$EndElements\n"
        "$Periodic\n2\n1 2 4\n2\n2 1\n3 4\n1 3 1\n2\n4 1\n3 2\n$EndPeriodic\n"
    )
    sweeps = sg.build(sg.read_mesh("square.msh", periodic=True), 8, break_cycles=True)
    assert sweeps.face_cells.tolist() == [[0, 0], [0, 0]]
    assert all(sweep.acyclic.lagged_faces.tolist() == [0, 1] for sweep in sweeps)


def test_nothing_to_glue():
    assert "no periodic faces" in run(f"build {CASES}/plain_41.msh --periodic", 1).err
