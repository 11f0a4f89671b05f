"""Faults that are warned of, and input that is refused."""

from pathlib import Path

import numpy as np
import pytest
from support import BOXES, MESHES, ROOT, as_arrays, assert_same_sweeps, generated, run

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS

CASES = MESHES / "cases"
TET = np.eye(4)[:, :3]
GMSH = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements\n"
NODES = "3\n1 0 0 0\n2 1 0 0\n3 0 1 0"


def findings(path, status):
    return {
        found["kind"]: found["count"]
        for found in run(f"check {path} --json", status).json["findings"]
    }


@pytest.mark.parametrize(
    ("name", "kind", "remedy"),
    [
        ("unmerged_interface_41.msh", "unmerged_nodes", "--weld"),
        ("surface_group_only_41.msh", "surfaces_only", "Physical Volume"),
    ],
)
def test_build_refuses_and_check_fails(name, kind, remedy):
    said = run(f"build {CASES / name} -o out.h5", 1).err
    assert said.index(remedy) < said.index(f'--allow {kind} (allow=["{kind}"])')
    assert not Path("out.h5").exists()
    assert run(f"build {CASES / name} -o out.h5 --allow {kind} --allow node_order").err == ""
    assert set(sg.load("out.h5").provenance["allow"].split(",")) == {kind, "node_order"}
    run(f"verify out.h5 {CASES / name}")
    assert kind in findings(CASES / name, 1)


@pytest.mark.parametrize("name", BOXES)
def test_welding_a_mesh_that_shares_no_node(name):
    mesh = generated(name, order=2)
    points, kind, cells = as_arrays(mesh)
    apart = points[cells.ravel()], {kind: np.arange(cells.size).reshape(cells.shape)}
    with pytest.raises(sg.InputError, match=f"{len(mesh.face_cells)} faces between"):
        sg.make_mesh(*apart)
    assert_same_sweeps(sg.build(sg.make_mesh(*apart, weld=True)), sg.build(mesh))


def test_hanging_nodes_in_3d():
    coarse, _, large = as_arrays(generated("box-hex", 0, jitter=0))
    fine, _, small = as_arrays(generated("box-hex", 1, jitter=0))
    points, cells = np.r_[coarse, fine + [1, 0, 0]], np.r_[large, small + len(coarse)]  # noqa: RUF005
    assert len(sg.make_mesh(points, {"hexahedron": cells}).face_cells) == 12 + 144 + 16
    points[len(coarse) :, 1] += 0.1
    with pytest.raises(sg.InputError, match="hanging nodes"):
        sg.make_mesh(points, {"hexahedron": cells}, weld=True)


def test_a_tangled_mesh():
    mesh = generated("box-tet", jitter=0)
    points = np.where((mesh.points == 0.5).all(axis=1)[:, None], [1.2, 0.4, 0.45], mesh.points)
    with pytest.raises(sg.InputError, match="inverted"):
        mesh.with_points(points)


def test_check_notes_what_spoils_nothing():
    points, _, cells = as_arrays(generated("beam-hex"))
    cells = np.delete(cells, 3, axis=0)
    cells[0] = np.roll(cells[0], 4)
    sg.write_mesh(sg.make_mesh(points, {"hexahedron": cells}), "beam.msh")
    assert findings("beam.msh", 0) == {
        "inverted_cells": 1,
        "separate_pieces": 2,
        "articulation_cells": 3,
    }


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "Dear colleague,\n", "not a mesh"),
        ("a.docx", "Dear colleague,\n", "not a mesh"),
        ("a.msh", GMSH.format(NODES.replace("2 1", "2 nan"), "1\n1 2 0 1 2 3"), "node 2 is NaN"),
        ("a.msh", GMSH.format(NODES.replace("2 1", "2 I"), "1\n1 2 0 1 2 3"), "line 7"),
        ("a.msh", GMSH.format(NODES, "1\n8 2 0 1 2 5"), "element 8 refers to node 5"),
        ("a.msh", GMSH.format(NODES, "1\n1 15 0 1"), "no cells"),
        ("a.msh", GMSH.format("9" * 12 + NODES, "1\n1 2 0 1 2 3"), "announced"),
        ("a.msh", GMSH.format(NODES, "9" * 12 + "\n1 2 0 1 2 3"), "announced"),
        (
            "a.vtk",
            "# vtk DataFile\nt\nBINARY\nDATASET POLYDATA\nPOINTS 99999999999 float\n",
            "announced",
        ),
    ],
)
def test_bad_files(name, content, message):
    Path(name).write_text(content)
    error = run(f"build {name}", 1).err
    assert error.startswith(f"error: {name}: ") and message in error
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (TET, {"tetra": [[0, 1, 2, 4]]}, "cell 0 refers to node 4"),
        (TET, {"tetra": [[0, 1, 2, -1]]}, "cell 0 refers to node -1"),
        (TET, {"tetra": [[0, 1, 2, 2**32 + 3]]}, "refers to node 4294967299"),
        (TET, {"tetra": [[0.0, 1, 2, 3]]}, "integers"),
        (TET, {"tetra": [[0, 1, 2]]}, "cannot have 3 nodes"),
        (TET, {"tetra": [0, 1, 2, 3]}, "shape"),
        (TET, {"tetra": [[0, 1, 2, 3], [0, 1]]}, "rectangular"),
        (TET, {"tetra": [[0, 1, 2, 2]]}, "no volume"),
        (TET, {"brick": [[0, 1, 2, 3]]}, "unknown cell type"),
        (TET, {"triangle55": [range(55)]}, "limit of order 8"),
        (TET, {"polyhedron": [[[0, 1, 2]] * 3 + [[0, 1, 3]]]}, "not a closed"),
        (TET, {}, "no cells"),
        (TET, [[0, 1, 2, 3]], "pairs of a cell type"),
        (TET * np.nan, {"tetra": [[0, 1, 2, 3]]}, "NaN"),
        (TET * 1e300, {"tetra": [[0, 1, 2, 3]]}, "past the limit"),
        (TET.T, {"tetra": [[0, 1, 2, 3]]}, "shape"),
        (
            np.r_[TET, [[1, 1, 1]]],
            {"triangle": [[0, 1, 2], [0, 1, 3], [0, 1, 4]]},
            "3 cells .0, 1, 2",
        ),
    ],
)
def test_bad_arrays(points, cells, message):
    with pytest.raises(sg.InputError, match=message):
        sg.make_mesh(points, cells)


@pytest.mark.parametrize(
    ("pairs", "normals", "cells", "message"),
    [
        ([[0, 2]], [[1, 0, 0]], 2, "face 0 refers to cell 2"),
        ([[0, -1]], [[1, 0, 0]], 2, "interior faces only"),
        ([[0, 1]], [[1e-200, 0, 0]], 2, "row 0 of normals is NaN or out of range"),
        ([[0, 1]], [[np.inf, 0, 0]], 2, "NaN or infinite"),
        ([[0, 1]], [[1, 0, 0]] * 2, 2, "normals must be"),
        ([[0, 1]], [[1, 0, 0]], 10**10, "limit"),
    ],
)
def test_bad_faces(pairs, normals, cells, message):
    with pytest.raises(sg.InputError, match=message):
        sg.make_faces(pairs, normals, cells=cells)


def inside_out_corners(mesh):
    findings = sg.check_mesh(mesh).findings
    return sum(finding.count for finding in findings if finding.kind == "inside_out_corners")


def test_cells_that_are_inside_out_at_a_corner_are_noted():
    assert inside_out_corners(sg.generate_mesh("twisted-ring")) == 128
    assert inside_out_corners(ROOT / "meshes" / "twisted-ring.msh") == 0
    for corner, expected in (0.4, 1), (0.5, 0), (0.6, 0):
        points = [[0, 0], [1, 0], [corner, corner], [0, 1]]
        for ring in [0, 1, 2, 3], [3, 2, 1, 0]:
            assert inside_out_corners(sg.make_mesh(points, {"quad": [ring]})) == expected


@pytest.mark.parametrize("name", BOXES)
def test_sound_cells_have_no_inside_out_corner(name):
    for order in (1, 2, 3):
        assert inside_out_corners(sg.generate_mesh(name, order=order, jitter=0.02)) == 0


@pytest.mark.parametrize(
    ("name", "order"),
    [("box-tet", [0, 1, 2, 3, 9, 8, 5, 7, 6, 4]), ("box-triangle", [0, 1, 2, 4, 5, 3])],
)
def test_nodes_in_the_order_of_dolfinx_are_refused(name, order):
    points, kind, cells = as_arrays(sg.generate_mesh(name, 1, order=2, jitter=0))
    with pytest.raises(sg.InputError, match="another library's order"):
        sg.make_mesh(points, {kind: cells[:, order]})
    mesh = sg.make_mesh(points, {kind: cells[:, order]}, allow=FAULTS)
    assert not sg.check_mesh(mesh).ok
    assert sg.check_mesh(sg.make_mesh(points, {kind: cells})).ok


def test_a_concave_cell_is_not_taken_for_a_wrong_order_of_nodes():
    dart = sg.make_mesh([[0, 0], [2, 0], [0.5, 0.5], [0, 2]], {"quad": [[0, 1, 2, 3]]})
    assert [finding.kind for finding in sg.check_mesh(dart).findings] == ["inside_out_corners"]
