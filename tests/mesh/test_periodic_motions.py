"""Periodic walls that a caller tells by a motion or by their names, against a file's own pairs."""

from itertools import pairwise

import numpy as np
import periodic
import pytest
from scipy.spatial.transform import Rotation
from support import run

import sweepgraph as sg

TURN = Rotation.from_euler("z", 60, degrees=True)


def sector_rows(mesh, ordinates="product:2x6"):
    turns = sg.build(mesh, ordinates).rotations
    return sorted(map(tuple, turns.faces.tolist()))


@pytest.mark.parametrize("dimension", [2, 3])
def test_translations_glue_what_a_file_does(dimension):
    points, cells = periodic.grid(dimension, 3)
    listed = sg.read_mesh(periodic.lattice(points, cells, range(dimension)), periodic=True)
    shifts = 3 * np.eye(dimension)
    for given in (shifts, -shifts, [*shifts, *-shifts]):
        mesh = sg.make_mesh(points, cells, periodic=given)
        assert np.array_equal(mesh.face_cells, listed.face_cells)
        assert np.array_equal(mesh.periodic_faces, listed.periodic_faces)


@pytest.mark.parametrize(
    "given",
    [
        {"axis": [0, 0, 2], "degrees": 60},
        [{"axis": [0, 0, 1], "degrees": -60}],
        TURN,
        [TURN.as_matrix()],
        [{"rotation": TURN, "origin": [0, 0, 5]}],
    ],
)
def test_every_form_of_a_rotation(given):
    points, cells = periodic.grid(3, 2)
    listed = sg.read_mesh(periodic.sector(points, cells), periodic=True)
    mesh = sg.make_mesh(periodic.bent(points, 60), cells, periodic=given)
    assert sector_rows(mesh) == sector_rows(listed) != []


def test_a_rotation_about_another_origin():
    points, cells = periodic.grid(2, 3)
    turn = {"axis": [0, 0, 1], "degrees": 60, "origin": [7, -2]}
    mesh = sg.make_mesh(periodic.bent(points, 60) + np.array([7, -2]), cells, periodic=[turn])
    assert len(sector_rows(mesh)) == 6


def walled_square(degrees=None):
    """Its walls at the least and the most y have the tags 1 and 2. The file pairs no nodes."""
    points, cells = periodic.grid(2, 3)
    high, low = np.array(periodic.opposite_nodes(points, 1)).T
    markers = [(tag, ends) for tag, row in ((1, low), (2, high)) for ends in pairwise(row)]
    points = points if degrees is None else periodic.bent(points, degrees)
    return periodic.write_gmsh(points, cells, [], markers)


@pytest.mark.parametrize("degrees", [None, 30, 90, 180, 270])
def test_the_command_joins_walls_by_their_tags_and_verify_does_so_again(degrees):
    path = walled_square(degrees)
    run(f"build {path} --periodic-walls 1,2 --ordinates circle:12 -o out.h5")
    run(f"verify out.h5 {path}")
    assert run(f"check {path} --periodic-walls 1,2 --json").json["findings"] == []
    sweeps = sg.load("out.h5")
    if degrees is None:
        assert len(sweeps.periodic_faces) == 3
    else:
        expected = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
        assert sweeps.rotations.matrices[0] == pytest.approx(expected, abs=1e-12)
        assert sweeps.boundary.tags[sweeps.rotations.faces[:3]].tolist() == [[1, 2]] * 3


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([[2, 0]], "slides a wall"),
        ([[3.5, 0]], r"translation \(3.5, 0, 0\) carries no wall"),
        ([[0, 0]], "is zero"),
        ([3, 0], "must list translations"),
        ([[1, 2, 3, 4]], "one to three numbers"),
        ([{"axis": [0, 0, 1], "degrees": 33}], "rotation by 33° carries no wall"),
        ([{"axis": [0, 0, 1], "degrees": 360}], "turns nothing"),
        ([{"axis": [0, 0, 1], "angle": 1}], "has 'axis', 'angle'"),
        ([np.diag([1, 1, -1])], "neither mirrors nor scales"),
        ([("1", "1")], "two different names"),
        ([("1", "top")], "no boundary is called 'top': the walls are 1, 2"),
        ([("1", "0")], "not shifted or turned copies"),
        ("sometimes", "true or false"),
    ],
)
def test_what_cannot_be_periodic_is_refused(given, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.read_mesh(walled_square(), periodic=given)
