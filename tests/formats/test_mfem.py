"""Meshes from MFEM, against MFEM's own faces and its upwind DG matrix."""

from pathlib import Path

import numpy as np
import pytest
from support import run

import sweepgraph as sg

mfem = pytest.importorskip("mfem.ser")
from mfem_dg import bend, bent_box, listed_faces, refined, unscheduled  # noqa: E402

DATA = Path(mfem.__file__).parent / "external" / "ser" / "data"
ADAPTIVE = [
    ("quad", 1),
    ("quad", 3),
    ("triangle", 2),
    ("hex", 1),
    ("hex", 2),
    ("tet", 1),
    ("wedge", 2),
]


def periodic_square():
    mesh = mfem.Mesh.MakeCartesian2D(5, 5, mfem.Element.QUADRILATERAL, True)
    return mfem.Mesh.MakePeriodic(mesh, mesh.CreatePeriodicVertexMapping([mfem.Vector([1.0, 0.0])]))


@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("*.mesh")))
def test_every_mesh_that_mfem_ships_has_its_faces_and_their_numbers(name):
    theirs = mfem.Mesh(str(DATA / name), 1, 0, False)
    mesh, expected = (
        sg.read_mesh(theirs, periodic=name.startswith("periodic")),
        listed_faces(theirs),
    )
    assert sorted(mesh.face_ids) == np.flatnonzero(expected[:, 0] >= 0).tolist()
    assert np.array_equal(mesh.face_cells, expected[mesh.face_ids])
    assert np.array_equal(mesh.boundary.cells, expected[mesh.boundary.face_ids, 1])
    assert mesh.materials.tolist() == [theirs.GetAttribute(i) for i in range(mesh.cells)]
    assert sg.verify(sg.build(mesh, 2, face_rule="exact"), mesh) == 2


def test_a_face_number_names_the_same_corners():
    theirs = mfem.Mesh.MakeCartesian3D(2, 2, 2, mfem.Element.HEXAHEDRON)
    boundary, faces = (
        sg.read_mesh(theirs).boundary,
        ["0321", "0154", "0473", "1265", "2376", "4567"],
    )
    for cell, local, face in zip(
        *(a.tolist() for a in (boundary.cells, boundary.local, boundary.face_ids))
    ):
        corners = theirs.GetElementVertices(cell)
        assert {corners[int(i)] for i in faces[local]} == set(theirs.GetFaceVertices(face))


@pytest.mark.parametrize(("shape", "order"), ADAPTIVE)
def test_hanging_faces_hold_every_dependency(shape, order):
    rng = np.random.default_rng(order)
    theirs = refined(bent_box(shape, order, rng), rng, anisotropic=(shape, order) == ("hex", 1))
    mesh = sg.read_mesh(theirs)
    sweeps = sg.build(mesh, rng.normal(size=(2, 3)), face_rule="exact", break_cycles=True)
    assert unscheduled(theirs, sweeps) == 0
    assert sg.verify(sweeps, mesh) == 2


@pytest.mark.parametrize("form", ["ASCII", "BINARY32"])
@pytest.mark.parametrize(("shape", "order"), ADAPTIVE)
def test_saved_as_vtu_and_welded_it_has_the_same_pairs(shape, order, form):
    rng = np.random.default_rng(3)
    theirs = refined(bent_box(shape, order, rng), rng, anisotropic=shape == "quad")
    theirs.PrintVTU("adaptive", getattr(mfem, f"VTKFormat_{form}"), True)
    mesh = sg.read_mesh("adaptive.vtu", weld=True)
    assert np.array_equal(mesh.face_cells, sg.read_mesh(theirs).face_cells)


def test_from_a_file():
    assert run(f"build {DATA / 'fichera-amr.mesh'} -o out.h5").err == ""
    run(f"verify out.h5 {DATA / 'fichera-amr.mesh'}")
    theirs, sweeps = mfem.Mesh(str(DATA / "fichera-amr.mesh"), 1, 0, False), sg.load("out.h5")
    assert np.array_equal(sweeps.face_cells, listed_faces(theirs)[sweeps.face_ids])


def test_nurbs_cells_become_polynomials_and_say_so():
    assert "polynomials of order 4" in run(f"build {DATA / 'disc-nurbs.mesh'}").out
    theirs = mfem.Mesh(str(DATA / "disc-nurbs.mesh"), 1, 1)
    assert "order 4" in str(report := sg.check_mesh(theirs)) and report.ok
    sweeps = sg.build(theirs, 8, face_rule="exact")
    assert theirs.NURBSext is not None
    theirs.SetCurvature(sweeps.provenance["nurbs_order"])
    assert unscheduled(theirs, sweeps) == 0
    plain = mfem.Mesh(str(DATA / "beam-hex-nurbs.mesh"), 1, 1)
    assert sg.build(plain, 2).provenance["nurbs_order"] == 1


def test_a_periodic_mesh_is_glued_unless_the_caller_says_otherwise():
    answers = None, True, False
    counts = [len(sg.read_mesh(periodic_square(), periodic=p).face_cells) for p in answers]
    assert counts == [45, 45, 40]
    path = DATA / "periodic-square.mesh"
    assert run(f"build {path} -o out.h5 --json").json["interior_faces"] == 18
    run(f"verify out.h5 {path}")
    with pytest.raises(sg.InputError, match="--no-periodic"):
        sg.read_mesh(path, periodic=[[2, 0]])
    assert len(sg.read_mesh(path, periodic=[[2, 0], False]).face_cells) == 15
    assert len(sg.read_mesh(path, periodic=[[2, 0], [0, 2]]).face_cells) == 18


def test_faces_hang_across_a_periodic_seam():
    theirs = refined(periodic_square(), np.random.default_rng(1))
    glued, left = (sg.read_mesh(theirs, periodic=choice) for choice in (True, False))
    assert unscheduled(theirs, sg.build(glued, 8)) == 0
    assert sg.verify(sg.build(glued, 8), glued) == sg.verify(sg.build(left, 8), left)
    assert not any(sweep.has_cycles for sweep in sg.build(left, 8))


def test_the_nodes_move_and_the_topology_stays():
    rng = np.random.default_rng(0)
    theirs = refined(bent_box("quad", 2, rng), rng)
    mesh = sg.read_mesh(theirs)
    bend(theirs, rng)
    with pytest.raises(sg.InputError, match="no longer tile"):
        mesh.with_points(theirs)
    theirs.GetNodes().SetTrueVector()
    theirs.GetNodes().SetFromTrueVector()  # which puts the hanging nodes back on their sides
    moved = mesh.with_points(theirs)
    assert np.shares_memory(moved.face_cells, mesh.face_cells)
    assert unscheduled(theirs, sg.build(moved, 8, face_rule="exact")) == 0
    assert not np.array_equal(moved.points, mesh.points)
    theirs.UniformRefinement()
    with pytest.raises(sg.InputError, match="read it again"):
        mesh.with_points(theirs)


def test_attribute_sets_name_walls_and_materials():
    mesh = sg.read_mesh(DATA / "compass.mesh")
    assert mesh.material_names["Base"] == 9 and mesh.boundary.names["ENE"] == 1
    assert set(mesh.boundary.tags[mesh.boundary.faces("Eastern Boundary")]) == {1, 8}
