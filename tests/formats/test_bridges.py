"""Formats that VTK and Gmsh write and read, against the meshes that they were made from."""

import shutil
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest
import vtk
from support import MESHES, assert_same_sweeps, generated, run
from vtk.util.numpy_support import numpy_to_vtk

import sweepgraph as sg

FIELD = MESHES / "field"


def grid_of(mesh):
    sg.export(sg.build(mesh, 1), mesh, "grid.vtu", force=True)
    reader = vtk.vtkXMLUnstructuredGridReader(file_name="grid.vtu")
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("name", ["toroid-wedge", "box-pyramid", "star", "slab"])
def test_a_live_grid(name):
    mesh = generated(name, 1)
    assert_same_sweeps(sg.build(grid_of(mesh), 8), sg.build(mesh, 8))
    assert np.array_equal(sg.read_mesh(grid_of(mesh)).materials, mesh.materials)


def test_named_blocks_are_materials_and_walls():
    blocks = vtk.vtkMultiBlockDataSet()
    for index, (name, extent) in enumerate(
        {"fuel": (0, 2, 0, 2, 0, 1), "clad": (2, 3, 0, 2, 0, 1), "end": (3, 3, 0, 2, 0, 1)}.items()
    ):
        blocks.SetBlock(index, vtk.vtkImageData(extent=extent))
        blocks.GetMetaData(index).Set(blocks.NAME(), name)
    vtk.vtkXMLMultiBlockDataWriter(file_name="pin.vtm", input_data=blocks).Write()
    for source in (blocks, "pin.vtm"):
        report = sg.check_mesh(source)
        assert (report.ok, report.interior_faces) == (True, 7)
        assert (report.materials, report.walls) == ({"fuel": 4, "clad": 2}, {"end": 2})


@pytest.mark.parametrize("writer", ["XMLStructuredGridWriter", "StructuredGridWriter", "HDFWriter"])
def test_a_curvilinear_grid(writer):
    points = np.indices((3, 4, 5)).reshape(3, -1).T[:, ::-1] + 0.2 * np.random.default_rng(
        0
    ).random((60, 3))
    grid = vtk.vtkStructuredGrid(
        dimensions=(5, 4, 3), points=vtk.vtkPoints(data=numpy_to_vtk(points, True))
    )
    expected = sg.build(grid, 8)
    assert len(expected.face_cells) == 46
    name = {"X": "a.vts", "S": "a.vtk", "H": "a.vtkhdf"}[writer[0]]
    given = vtk.vtkAppendFilter()(grid) if writer == "HDFWriter" else grid
    getattr(vtk, f"vtk{writer}")(file_name=name, input_data=given).Write()
    assert_same_sweeps(sg.build(name, 8), expected)


def test_openfoam_keeps_its_digits_and_its_zones():
    folder = shutil.copytree(FIELD / "reader-openfoam", "case") + "/constant/polyMesh"
    points = Path(folder, "points")
    points.write_text(points.read_text().replace("(1.0 ", "(1.123456789012 "))
    header = points.read_text().split("//")[0].replace("vectorField", "regIOobject")
    zone = "1\n(\nfuel\n{\ntype cellZone;\ncellLabels List<label> 2(1 7);\n}\n)\n"
    Path(folder, "cellZones").write_text(header.replace("points", "cellZones") + zone)
    Path("case/case.foam").touch()
    for path in ("case", "case/case.foam"):
        mesh = sg.read_mesh(path)
        assert mesh.points[1, 0] == 1.123456789012
        assert np.flatnonzero(mesh.materials == mesh.material_names["fuel"]).tolist() == [1, 7]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("suffix", ["mesh", "unv", "inp"])
def test_what_gmsh_exports(model, suffix, order):
    model.occ.addSphere(0, 0, 0, 1)
    model.occ.synchronize()
    model.addPhysicalGroup(3, [1], 1, "ball")
    model.addPhysicalGroup(2, [1], 2, "skin")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    model.mesh.generate(3)
    model.mesh.setOrder(order)
    for name in ("ball.msh", f"ball.{suffix}"):
        gmsh.write(name)
    found = sg.build(f"ball.{suffix}", 8)
    assert_same_sweeps(found, sg.build("ball.msh", 8))
    assert found.boundary.tags.all() and found.materials.all()


def test_medit_as_mmg_writes_it():
    text = (FIELD / "reader-medit-no-end.mesh").read_text()
    extra = "\n# a comment\nCorners\n2\n1\n2\nRidges 0\nNormals\n1\n0 0 1.e-3\nEnd\n"
    for content in (text + extra, text.upper(), " ".join(text.split())):
        Path("a.mesh").write_text(content)
        assert_same_sweeps(sg.build("a.mesh", 8), sg.build(FIELD / "reader-medit-no-end.mesh", 8))
    Path("a.mesh").write_text(text[:-20])
    assert "not as many as announced" in run("build a.mesh", 1).err


def test_without_the_extra_the_refusal_names_it(monkeypatch):
    for module in ("gmsh", "vtkmodules"):
        Path(f"{module}.py").write_text("raise ImportError('it is absent')")
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    error = run(f"build {FIELD}/reader-ensight.case", 1).err
    assert "the EnSight format" in error and "'formats' extra" in error and "damaged" not in error
