"""Walls that are given with the arrays of a mesh."""

import numpy as np
import periodic
import pytest
from support import BOXES, blocks_of, generated, walls_of

import sweepgraph as sg


@pytest.mark.parametrize("name", [*BOXES, "slab"])
def test_they_are_the_walls_of_the_generated_mesh(name):
    mesh = generated(name)
    walls = walls_of(mesh)
    again = sg.make_mesh(*blocks_of(mesh), walls=walls, materials=np.arange(mesh.cells))
    assert again.boundary.walls() == mesh.boundary.walls()
    for wall in walls:
        theirs, ours = (m.boundary_areas[m.boundary.faces(wall)].sum(0) for m in (mesh, again))
        assert ours == pytest.approx(theirs)


def test_a_face_may_list_all_its_nodes_and_be_in_two_walls():
    points = [[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1]]
    walls = {"floor": [[0, 3, 1]], 1: [[1, 0], [2, 0]], "none": []}
    boundary = sg.make_mesh(points, {"triangle6": [range(6)]}, walls=walls).boundary
    assert boundary.names == {"floor": 2, "none": 3}
    assert boundary.walls() == {"1": 2, "floor": 1}


def test_they_serve_as_mirrors_and_as_periodic_walls():
    box = sg.generate_mesh("box-hex", jitter=0)
    walls = dict(zip("abcdef", walls_of(box).values()))
    mesh = sg.make_mesh(*blocks_of(box), walls=walls, periodic=("a", "b"))
    assert len(mesh.periodic_faces) == 4
    assert sg.build(mesh, "S2", reflecting="c").reflections.normals.tolist() == [[0, -1, 0]]


def test_a_face_that_is_on_no_cell_is_refused():
    points, cells = periodic.grid(2, 2)
    a, _, c, _ = cells["quad"][0]
    with pytest.raises(sg.InputError, match=r"left .1 of 1 are on no cell"):
        sg.make_mesh(points, cells, walls={"left": [[a, c]]})


@pytest.mark.parametrize(
    ("walls", "cause"),
    [
        ([[0, 1]], "maps each name"),
        ({0: [[0, 1]]}, "not 0"),
        ({"a": [0, 1]}, "a row of nodes"),
        ({"a": [[0, 99]]}, "node 99"),
        ({"a": [[0, 1, 2]]}, "face 0 of wall a has 3 corners"),
        ({"a": [[0.5, 1]]}, "nodes"),
    ],
)
def test_bad_walls(walls, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.make_mesh(*periodic.grid(2, 2), walls=walls)
