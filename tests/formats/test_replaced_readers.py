"""Each reader of ours against the library whose reader it has replaced."""

import shutil
from contextlib import suppress
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
from support import BOXES, MESHES, blocks_of, generated, read_with_faults, saved

import sweepgraph as sg
from sweepgraph.formats.vtk_bridge import read_with_vtk


@pytest.fixture
def quiet_gmsh():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


def assert_same_cells(found, expected):
    """The two may number their cells differently."""
    one, other = (
        np.column_stack([mesh.centroids, mesh.volumes])[np.lexsort(mesh.centroids.round(5).T)]
        for mesh in (found, expected)
    )
    assert one == pytest.approx(other, abs=1e-6)
    assert len(found.face_cells) == len(expected.face_cells)


def write_unv(code, points):
    """Write one element, whose nodes are these points in turn."""
    labels = range(1, len(points) + 1)
    lines = [f"{-1:6}", f"{2411:6}"]
    for label, point in zip(labels, points):
        lines += [f"{label:10}{1:10}{1:10}{11:10}", "".join(f"{x:25.16E}" for x in point)]
    lines += [
        f"{-1:6}",
        f"{-1:6}",
        f"{2412:6}",
        f"{1:10}{code:10}{1:10}{1:10}{7:10}{len(points):10}",
    ]
    lines += [f"{0:10}" * 3] * (code < 40)
    lines += ["".join(f"{n:10}" for n in labels[i : i + 8]) for i in range(0, len(points), 8)]
    Path("one.unv").write_text("\n".join([*lines, f"{-1:6}", ""]))


def test_every_unv_element_that_gmsh_reads(quiet_gmsh):
    """Gmsh first tells what each type is, and where its nodes lie in the reference cell."""
    known = 0
    for code in range(1, 330):
        write_unv(code, np.random.default_rng(0).random((20, 3)))
        gmsh.clear()
        with suppress(Exception):  # it takes a record of an unknown type for further elements
            gmsh.merge("one.unv")
        kinds, _, nodes = gmsh.model.mesh.getElements()
        if not len(kinds):
            continue
        _, dimension, _, size, places, _ = gmsh.model.mesh.getElementProperties(kinds[0])
        points = np.zeros((size, 3))
        points[nodes[0] - 1, :dimension] = places.reshape(size, -1)
        points[:, :dimension] += 0.1 * np.roll(points[:, :dimension], 1, axis=1) ** 2
        write_unv(code, points)
        gmsh.clear()
        gmsh.merge("one.unv")
        gmsh.write("one.msh")
        assert_same_cells(read_with_faults("one.unv")[0], read_with_faults("one.msh")[0])
        known += 1
    assert known > 40


@pytest.mark.parametrize("name", BOXES)
@pytest.mark.parametrize("order", [1, 2])
def test_cgns_against_vtk_and_med_against_gmsh(quiet_gmsh, name, order):
    if (name, order) == ("box-pyramid", 2):
        name = "box-tet"  # Gmsh cannot write those pyramids
    gmsh.open(str(saved(name)))
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.model.mesh.setOrder(order)
    for path in ("a.cgns", "a.med"):
        gmsh.write(path)
    gmsh.clear()
    gmsh.merge("a.med")
    gmsh.write("a.msh")
    assert_same_cells(sg.read_mesh("a.med"), read_with_faults("a.msh")[0])
    theirs, _ = read_with_faults(read_with_vtk("CGNS", Path("a.cgns")))
    assert_same_cells(sg.read_mesh("a.cgns"), theirs)


@pytest.mark.parametrize(
    "name",
    [
        "formats/linked-coordinates",
        "formats/linked-bc",
        "formats/cgns-region",
        "field-3/cgns-adf",
        "adf/linked-bc",
    ],
)
def test_links_regions_and_adf_against_vtk(name):
    path = MESHES / f"{name}.cgns"
    assert_same_cells(sg.read_mesh(path), read_with_faults(read_with_vtk("CGNS", path))[0])
    if "linked" in name:
        assert sg.read_mesh(path).boundary.walls() == {"left": 1, "right": 1}


def test_a_link_that_leads_nowhere_is_told():
    for name in ("linked-bc.cgns", "linked-coordinates.cgns"):
        shutil.copy(MESHES / "formats" / name, name)
    with pytest.raises(sg.InputError, match=r"ZoneBC is a link to grid.cgns:/Base/Zone/ZoneBC"):
        sg.read_mesh("linked-bc.cgns")
    with pytest.raises(sg.InputError, match=r"GridCoordinates is a link to grid\.cgns"):
        sg.read_mesh("linked-coordinates.cgns")


@pytest.mark.parametrize("name", BOXES)
def test_su2_and_medit_against_meshio(name):
    points, cells = blocks_of(generated(name))
    ((kind, table),) = cells.items()
    points = points[:, : generated(name).dimension]
    code = {"triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12, "wedge": 13, "pyramid": 14}
    with Path("a.su2").open("w") as file:
        rows = np.column_stack([np.full(len(table), code[kind]), table])
        np.savetxt(
            file, rows, "%d", header=f"NDIME= {points.shape[1]}\nNELEM= {len(rows)}", comments=""
        )
        np.savetxt(file, points, header=f"NPOIN= {len(points)}", comments="")
    meshio.write("a.mesh", meshio.Mesh(points, cells))
    for path in ("a.su2", "a.mesh"):
        assert_same_cells(sg.read_mesh(path), sg.read_mesh(meshio.read(path)))


def test_su2_keeps_the_order_of_mixed_cells():
    cells = "NELEM= 3\n9 0 1 4 3 0\n5 1 2 4\n% a remark\n9 3 4 6 5 2\n"
    Path("a.su2").write_text(f"NDIME= 2\n{cells}NPOIN= 7\n0 0\n1 0\n2 0\n0 1\n1 1\n0 3\n1 3\n")
    assert sg.read_mesh("a.su2").volumes == pytest.approx([1, 0.5, 2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("MARKER_TAG= hearth", "MARKER_TAG= SEND_RECEIVE", "halo cells .* periodic"),
        ("9 0 1 6 5 0", "2004009 0 1 6 5 0", "above order 1"),
        ("NPOIN= 20", "NPOIN= 21", "line 15: NPOIN is 21, but 20 follow"),
        ("9 1 2 7 6 1", "9 1 2 x 6 1", "line 4: 'x'"),
    ],
)
def test_su2_is_refused_with_its_cause(old, new, cause):
    Path("a.su2").write_text((MESHES / "field-3/su2-design-box.su2").read_text().replace(old, new))
    with pytest.raises(sg.InputError, match=cause):
        sg.read_mesh("a.su2")


def test_tetgen_against_meshio():
    points, cells = blocks_of(generated("box-tet", 1))
    regions = {"tetgen:ref": [np.arange(len(cells["tetra"])) % 3]}
    meshio.write("a.ele", meshio.Mesh(points, cells, cell_data=regions))
    found, expected = sg.read_mesh("a.node"), sg.read_mesh(meshio.read("a.ele"))
    assert_same_cells(found, expected)
    assert np.array_equal(found.materials, expected.materials)


@pytest.mark.parametrize("suffix", ["edge", "poly"])
def test_triangles_files_with_real_attributes(suffix):
    corners = "1 0 0 1\n2 2 0 1\n3 2 2 1\n4 0 2 1 # a remark\n"
    Path("a.1.node").write_text(f"9 2 0 1\n{corners}5 1 0 0\n6 2 1 0\n7 1 1 0\n8 1 2 0\n9 0 1 0\n")
    Path("a.1.ele").write_text("2 6 1\n1 1 2 3 6 7 5 0.5\n2 1 3 4 8 9 7 2.25\n")
    Path(f"a.1.{suffix}").write_text(
        "0 2 0 1\n" * (suffix == "poly") + "2 1\n1 1 2 5\n2 3 4 5\n0\n"
    )
    mesh = sg.read_mesh("a.1.ele")
    assert mesh.volumes == pytest.approx([2, 2]) and mesh.boundary.walls() == {"5": 2}
    assert mesh.material_names == {"0.5": 1, "2.25": 2} and mesh.materials.tolist() == [1, 2]


def fixed(width, name, *fields):
    """Write a card of Nastran's in small or large fields."""
    count = 64 // width
    rows = [fields[start : start + count] for start in range(0, len(fields), count)]
    heads = [name + "*" * (width > 8), *["*" if width > 8 else "+"] * len(rows)]
    lines = [f"{head:8}" + "".join(f"{f:>{width}}" for f in row) for head, row in zip(heads, rows)]
    return "\n".join(lines) + "\n"


SHIFTED = "5", "", "1.", "0.", "0.", "1.", "0.", "1.", "2.", "0.", "0."


@pytest.mark.parametrize(
    "cards",
    [
        fixed(8, "CORD2R", *SHIFTED) + fixed(8, "GRID", "5", "5", "", "10.-1", "1.D0"),
        fixed(16, "CORD2C", *SHIFTED) + fixed(16, "GRID", "5", "5", "1.", "90.", "1."),
        fixed(8, "CORD2S", *SHIFTED) + f"GRID,5,5,{2**0.5},45.,90.\n",
        fixed(8, "CORD2R", *SHIFTED)
        + "CORD2R,6,5,0.,1.,0.,0.,1.,1.\n,1.,1.,0.\nGRID,5,6,0.,0.,1.\n",
        "CORD1R,7,2,1,4\nGRDSET,,7\nGRID,5,,1.,1.,0.\n",
    ],
)
def test_a_nastran_node_in_a_local_frame_is_at_1_1_1(cards):
    nodes = "GRID,1,0,0.,0.,0.\nGRID,2,0,1.,0.,0.\nGRID,3,0,0.,1.,0.\nGRID,4,0,0.,0.,1.\n"
    Path("parts").mkdir()
    Path("parts/node.blk").write_text(cards)
    cells = "CTETRA,1,1,1,2,3,4\nCTETRA,2,1,2,3,4,5\n"
    Path("a.bdf").write_text(f"BEGIN BULK\n{nodes}INCLUDE 'parts/\n  node.blk'\n{cells}ENDDATA\n")
    assert sg.read_mesh("a.bdf").points[4] == pytest.approx([1, 1, 1])


def test_a_missing_include_is_told():
    shutil.copy(MESHES / "formats/nastran-include.bdf", "a.bdf")
    with pytest.raises(sg.InputError, match=r"part2.blk that it includes is missing"):
        sg.read_mesh("a.bdf")


def test_an_exodus_file_that_ends_within_its_mesh_is_refused():
    Path("a.e").write_bytes((MESHES / "formats/exodus-unwritten.e").read_bytes()[:-30])
    with pytest.raises(sg.InputError, match="truncated: it ends before its variable"):
        sg.read_mesh("a.e")
