"""Which faces reflect, and mirrors that have none."""

import numpy as np
import periodic
import pytest
from support import generated

import sweepgraph as sg


@pytest.mark.parametrize("walls", [["xmin", "ymax"], [(-1, 0, 0), (0, 2, 0), "xmin"]])
@pytest.mark.parametrize("name", ["box-quad", "box-tet", "box-wedge"])
def test_each_mirror_lists_its_faces(name, walls):
    mesh = generated(name, 1)
    sg.build_file(mesh, "S2", "out.h5", reflecting=walls, face_rule="mean")
    mirrors = sg.load("out.h5").reflections
    each = [mesh.boundary.faces(wall) for wall in ("xmin", "ymax")]
    assert np.array_equal(mirrors.faces, np.concatenate(each))
    assert np.array_equal(mirrors.walls, np.repeat([0, 1], [len(faces) for faces in each]))


def test_an_axis_names_the_outermost_wall_and_a_normal_every_wall():
    points, cells = periodic.grid(2, 2)
    mesh = sg.make_mesh(points, {"quad": cells["quad"][:-1]})  # an L
    for wall, expected in ("xmax", [2]), ((1, 0, 0), [1, 2]):
        faces = sg.build(mesh, "S2", reflecting=[wall]).reflections.faces
        assert mesh.boundary.cells[faces].tolist() == expected


def test_a_mirror_without_a_face_is_refused():
    box = periodic.grid(2, 3)
    for mesh, wall in [
        (generated("toroid-hex", 1), "xmin"),
        (sg.make_mesh(*box), (1, 1, 0)),
        (sg.make_mesh(*box), "zmax"),
        (sg.read_mesh(periodic.lattice(*box), periodic=True), "xmin"),
        (sg.read_mesh(periodic.sector(*box, degrees=90), periodic=True), "ymin"),
    ]:
        with pytest.raises(sg.InputError, match="no face reflects"):
            sg.build(mesh, "S4", reflecting=[wall])


def test_a_solvers_own_faces_have_no_boundary_to_list():
    faces = sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2)
    assert sg.build(faces, "S2", reflecting=["xmin"]).reflections.faces is None
