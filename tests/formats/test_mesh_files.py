"""Files as people have them, against counts made with Gmsh, VTK and PyMFEM."""

import csv
import gzip
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from support import (
    MESHES,
    PUBLIC,
    as_arrays,
    assert_same_sweeps,
    generated,
    public,
    read_with_faults,
    run,
    saved,
)

import sweepgraph as sg

CASES = MESHES / "cases"


def listed(folder):
    with (folder / "expected.tsv").open() as table:
        return {row["file"]: row for row in csv.DictReader(table, delimiter="\t")}


def check_outcome(path, row):
    try:
        mesh, faults = read_with_faults(path, periodic=False)
    except sg.InputError as error:
        assert path.name in str(error)
        assert row["outcome"] == "refuse" or (row["outcome"] == "either" and "save" in str(error))
        return
    counts = [int(row[name]) for name in ("dimension", "cells", "interior_faces")]
    assert [mesh.dimension, mesh.cells, len(mesh.face_cells)] == counts
    # The stacked prisms of this file do repeat two points, and that does cost them two faces.
    has_faults = {"vtk_pentaprism.vtu": True, "two_groups_22.msh": False}
    assert bool(faults) == has_faults.get(path.name, row["outcome"] == "warn"), faults
    sweeps = sg.build(mesh, 32, face_rule="gauss")
    if row.get("sccs_total"):
        assert sum(sweep.labels.max() + 1 for sweep in sweeps) == int(row["sccs_total"])
        assert sum(len(sweep.level_offsets) - 1 for sweep in sweeps) == int(row["levels_total"])
    if path.name.startswith(("order_", "lagrange_")):
        assert all(max(sweep.face_flow.max(), sweep.boundary_flow.max()) < 3 for sweep in sweeps)


@pytest.mark.parametrize("name", listed(CASES))
def test_small_cases(name):
    check_outcome(CASES / name, listed(CASES)[name])


@pytest.mark.parametrize("name", listed(PUBLIC) if PUBLIC.is_dir() else ["absent"])
def test_public_meshes(name):
    check_outcome(public(name), listed(PUBLIC)[name])


def test_welded_counts():
    assert len(sg.read_mesh(CASES / "mfem_printvtu_hex_p3.vtu", weld=True).boundary.cells) == 10
    assert len(sg.read_mesh(CASES / "unmerged_interface_41.msh", weld=True).face_cells) == 76
    assert len(sg.read_mesh(CASES / "two_pieces.vtu", weld=True).face_cells) == 28


def test_a_real_mesh_with_unmerged_nodes():
    path = public("opensn_reactor_pin_mesh.obj")
    assert re.search("488 unmerged nodes.*--weld", run(f"build {path}", 1).err)
    assert run(f"build {path} --weld --json").json["interior_faces"] == 5_929


@pytest.mark.parametrize(
    "name",
    [
        "plain_22.msh",
        "plain_41.msh",
        "gmsh_export.inp",
        "gmsh_export.vtk",
        "polyhedra_mixed_old.vtu",
    ],
)
def test_how_a_text_file_is_saved_makes_no_difference(name):
    text, expected = (CASES / name).read_text(), sg.build(CASES / name, 8)
    windows = text.replace("\n", "\r\n")
    for path, content in [
        (name.upper(), windows.encode("utf-8-sig")),
        (name, windows.encode("utf-16")),
        (f"{name}.gz", gzip.compress(text.rstrip().encode())),
    ]:
        Path(path).write_bytes(content)
        assert_same_sweeps(sg.build(path, 8), expected)


@pytest.mark.parametrize("name", ["mesh.xdmf", "mesh.meshb", "mesh.med", "mesh.vtu"])
def test_files_that_meshio_writes(name):
    points, kind, cells = as_arrays(generated("box-tet"))
    meshio.write(name, meshio.Mesh(points.copy(), [(kind, cells.copy())]))
    assert_same_sweeps(sg.build(name, 8), sg.build(generated("box-tet"), 8))


def test_polyhedra_keep_the_order_of_the_file():
    for name in ("polyhedra_reordered_old.vtu", "interleaved_hex_pyr_hex.vtu"):
        text = (CASES / name).read_text()
        ends = re.search(r'Name="offsets"[^>]*>([^<]*)', text)[1].split()
        mesh = sg.read_mesh(CASES / name)
        sides = np.bincount(np.r_[mesh.face_cells.ravel(), mesh.boundary.cells])
        corners = np.diff(np.array(ends, int), prepend=0)
        assert sides.tolist() == [{4: 4, 5: 5, 6: 5, 8: 6}[count] for count in corners]


def test_abaqus_instances_are_placed():
    Path("pair.inp").write_text(
        "*Part, name=P\n*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPS4R\n7,1,2,3,4\n"
        "*End Part\n*Assembly\n*Instance, name=A, part=P\n*End Instance\n"
        "*Instance, name=B, part=P\n2,0,0\n2,0,0, 2,0,1, 90\n*End Instance\n*End Assembly\n"
    )
    mesh = sg.read_mesh("pair.inp", weld=True)
    assert np.allclose(mesh.points[4:, :2], [[2, 0], [2, 1], [1, 1], [1, 0]])
    assert sg.build(mesh, [[-1, 0, 0]])[0].order.tolist() == [1, 0]


def test_obj_with_normals_and_relative_indices():
    Path("two.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvn 0 0 1\nf 1//1 2//1 3//1 4//1\nv 2 0 0\nf -4 -1 -3\n"
    )
    assert sg.read_mesh("two.obj").face_cells.tolist() == [[0, 1]]


def test_meshio_is_left_as_it_was():
    before = dict(meshio._helpers.reader_map), dict(meshio.extension_to_filetypes)
    sg.read_mesh(CASES / "gmsh_export.mesh")
    assert (meshio._helpers.reader_map, meshio.extension_to_filetypes) == before


def test_a_large_binary_file_is_read_in_place_by_several_threads():
    mesh, path = generated("toroid-hex", 3), saved("toroid-hex", 3)
    content = path.read_bytes()
    assert len(content) > 4e6
    assert np.array_equal(sg.read_mesh(path, threads=3).face_cells, mesh.face_cells)
    assert np.array_equal(sg.read_mesh(path, threads=3).points, mesh.points)
    last_point, last_node = (content.index(end) - 8 for end in (b"\n$EndNodes", b"\n$EndElements"))
    for at, value, message in (
        (last_point, np.float64("nan"), f"node {len(mesh.points)} is NaN"),
        (last_node, np.int64(2**32 + 1), "node 4294967297, which is missing"),
        (last_node, np.int64(0), "node 0, which is missing"),
    ):
        path.write_bytes(content[:at] + value.tobytes() + content[at + 8 :])
        with pytest.raises(sg.InputError, match=message):
            sg.read_mesh(path)
    path.write_bytes(content[:last_point])
    with pytest.raises(sg.InputError, match="truncated"):
        sg.read_mesh(path)


@pytest.mark.parametrize("name", ["periodic_22bin.msh", "periodic_41bin.msh"])
def test_a_bulky_file_is_read_in_pieces(name, monkeypatch):
    expected = sg.build(sg.read_mesh(MESHES / "cases" / name, periodic=True), 2)
    monkeypatch.setattr("sweepgraph.base.files._BULKY", 100)
    monkeypatch.setattr("sweepgraph.formats.files.read_text", None)
    assert sg.build(sg.read_mesh(MESHES / "cases" / name, periodic=True), 2) == expected
