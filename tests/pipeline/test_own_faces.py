"""A solver's own faces, with their boundary and centroids, against the mesh that they are of."""

from dataclasses import replace

import numpy as np
import periodic
import pytest
from periodic import own_faces
from support import generated

import sweepgraph as sg


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("box-tet", {"ordinates": "S4", "reflecting": ["xmin", 4, [0, 0, 1]]}),
        ("box-triangle", {"ordinates": "half:S4", "geometry": "rz", "reflecting": "ymin"}),
        ("slab", {"ordinates": "S4", "geometry": "sphere"}),
    ],
)
def test_mirrors_and_the_axis(name, options):
    mesh = generated(name, 2)
    faces = sg.make_faces(**own_faces(mesh))
    found, expected = (sg.build(each, **options) for each in (faces, mesh))
    for group, array in (
        ("reflections", "faces"),
        ("reflections", "walls"),
        ("reflections", "order"),
        ("curvilinear", "axis_faces"),
    ):
        one, other = (getattr(getattr(each, group), array, None) for each in (found, expected))
        assert np.array_equal(one, other)
    found.save("out.h5")
    assert sg.verify("out.h5", faces) == len(expected)


def test_a_hollow_cylinder_has_no_face_on_the_axis():
    points, cells = periodic.grid(2, 3)
    faces = sg.make_faces(**own_faces(sg.make_mesh(points + np.array([1, 0]), cells)))
    assert not len(sg.build(faces, "half:S2", geometry="rz").curvilinear.axis_faces)


def test_xmin_refuses_a_step_that_looks_the_same_way():
    points, cells = periodic.grid(2, 3)
    faces = sg.make_faces(**own_faces(sg.make_mesh(points, {"quad": cells["quad"][1:]})))
    with pytest.raises(sg.InputError, match="1 of those seem to lie further in"):
        sg.build(faces, "S2", reflecting="xmin")


def test_the_storage_order_is_known_before_a_build():
    mesh = generated("box-tet", 2)
    placed = sg.make_faces(**own_faces(mesh))
    plain = sg.make_faces(mesh.face_cells, mesh.face_areas, cells=mesh.cells)
    for source in (mesh, placed, plain):
        sweeps = sg.build(source, 2, locality=True)
        assert np.array_equal(source.storage_order, sweeps.storage_order)
        sg.verify(sweeps, source)
    assert np.array_equal(placed.storage_order, mesh.storage_order)


def test_centroids_steer_the_search_and_change_no_result():
    mesh = generated("toroid-hex", 1)
    faces = sg.make_faces(**own_faces(mesh))
    for one, other in zip(sg.build(faces, 4, algorithm="ecl"), sg.build(faces, 4)):
        assert np.array_equal(one.labels, other.labels)


def test_moving_them():
    mesh = generated("box-tet", 1)
    moved = own_faces(mesh.with_points(mesh.points[:, [1, 2, 0]]))
    faces = sg.make_faces(**own_faces(mesh))
    changed = {name: moved[name] for name in ("normals", "boundary_normals", "centroids")}
    sg.verify(sg.build(faces.with_normals(**changed), 4), sg.make_faces(**moved))
    with pytest.raises(sg.InputError, match="boundary_flow of face"):
        sg.verify(sg.build(faces.with_normals(moved["normals"]), 4), sg.make_faces(**moved))


def test_verify_holds_a_result_to_the_faces():
    given = own_faces(generated("box-quad", 1))
    faces = sg.make_faces(**given)
    sweeps = sg.build(faces, "S2", reflecting="xmin")
    for change, cause in (
        ({"normals": -given["normals"]}, "face_flow of face 0"),
        ({"periodic": [3]}, "not built from these faces"),
        ({"boundary_tags": None}, "not built from these faces"),
    ):
        with pytest.raises(sg.InputError, match=cause):
            sg.verify(sweeps, sg.make_faces(**given | change))
    others = sweeps.boundary.faces(2)
    with pytest.raises(sg.InputError, match="not those of the faces that reflect"):
        sg.verify(replace(sweeps, reflections=replace(sweeps.reflections, faces=others)), faces)


def test_a_face_of_no_area_has_no_edges():
    faces = sg.make_faces([[0, 1], [1, 0]], [[1, 0, 0], [0, 0, 0]], cells=2)
    sweeps = sg.build(faces, [[1, 0, 0]], break_cycles=True, slots=True)
    assert sweeps[0].face_flow.tolist() == [1, 0] and sg.verify(sweeps, faces) == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"algorithm": "ecl"}, {"break_cycles": True, "slots": True, "level_slots": True}],
)
def test_no_cells_give_an_empty_schedule(options):
    faces = sg.make_faces([], [], cells=0, boundary_cells=[], boundary_normals=[], centroids=[])
    sg.build_file(faces, 2, "out.h5", priorities=True, **options)
    for sweeps in (sg.build(faces, 2, **options), sg.load("out.h5")):
        assert sg.verify(sweeps, faces) == 2 and sg.describe(sweeps)["cells"] == 0
        for sweep in sweeps:
            assert sweep.order.tolist() == sweep.heights.tolist() == []
            assert sweep.level_offsets.tolist() == [0] and not sweep.has_cycles
    assert not len(faces.storage_order)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"boundary_cells": [0]}, "both boundary_cells and boundary_normals"),
        ({"boundary_cells": [2], "boundary_normals": [[1, 0]]}, "entry 0 of boundary_cells is 2"),
        ({"boundary_cells": [0], "boundary_normals": []}, "boundary_normals must be"),
        (
            {"boundary_cells": [0], "boundary_normals": [[1, 0]], "boundary_tags": [1, 2]},
            "boundary_tags must be 1",
        ),
        ({"periodic": [1]}, "entry 0 of periodic is 1"),
        ({"periodic": [True]}, "by their indices"),
        ({"periodic": [[1, 0, 0]]}, "by their indices"),
        ({"centroids": [[0, 0]]}, "centroids must be"),
    ],
)
def test_bad_arguments(given, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.make_faces([[0, 1]], [[1, 0]], cells=2, **given)


def test_what_needs_more_says_what():
    faces = sg.make_faces([[0, 1]], [[1, 0]], cells=2)
    with pytest.raises(sg.InputError, match="tell make_faces which of the faces wrap"):
        sg.build(faces, 2, lag_periodic=True)
    with pytest.raises(sg.InputError, match="needs the cells' centroids"):
        sg.build(faces, "half:S2", geometry="rz")
