"""More files of the kinds in `field-2`, written here from each format's description."""

import re
import shutil
from pathlib import Path

import gmsh
import h5py
import numpy as np
import periodic
import pytest
from support import MESHES, assert_same_sweeps, read_with_faults, saved

import sweepgraph as sg
from sweepgraph.formats import foam_files

FIELD = MESHES / "field-2"


@pytest.mark.parametrize("name", ["box-hex", "box-wedge", "box-pyramid", "box-quad"])
@pytest.mark.parametrize(
    ("suffix", "incomplete"), [("cgns", 0), ("med", 0), ("med", 1), ("unv", 1)]
)
def test_quadratic_cells_keep_their_nodes(name, suffix, incomplete):
    if (name, suffix, incomplete) in (("box-pyramid", "med", 0), ("box-pyramid", "unv", 1)):
        name = "box-tet"  # Gmsh cannot write those pyramids
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(saved(name)))
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.model.mesh.setOrder(2)
    for path in ("a.msh", f"a.{suffix}"):
        gmsh.write(path)
    gmsh.finalize()
    found, expected = sg.read_mesh(f"a.{suffix}"), sg.read_mesh("a.msh")
    assert np.allclose(found.volumes, expected.volumes)
    assert np.allclose(found.centroids, expected.centroids)
    assert found.boundary.walls() == expected.boundary.walls()


def add_node(parent, name, label, data=None):
    node = parent.create_group(name)
    node.attrs["label"] = np.bytes_(label)
    if data is not None:
        node[" data"] = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
    return node


def cgns_zone(file, coordinates, sizes, kind):
    add_node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", [3.4])
    zone = add_node(add_node(file, "Base", "CGNSBase_t", [3, 3]), "core", "Zone_t", sizes)
    add_node(zone, "ZoneType", "ZoneType_t", kind)
    grid = add_node(zone, "GridCoordinates", "GridCoordinates_t")
    for axis, values in zip("XYZ", coordinates):
        add_node(grid, f"Coordinate{axis}", "DataArray_t", np.array(values, float))
    return zone, add_node(zone, "ZoneBC", "ZoneBC_t")


def add_condition(holder, name, points, location=None, form="PointRange"):
    condition = add_node(holder, name, "BC_t", "BCWall")
    add_node(condition, form, "IndexRange_t", points)
    if location:
        add_node(condition, "GridLocation", "GridLocation_t", location)


def test_a_structured_cgns_zone_with_conditions_on_vertices_and_on_faces():
    with h5py.File("a.cgns", "w") as file:
        sizes = [[4, 3, 2], [3, 2, 1], [0, 0, 0]]
        _, holder = cgns_zone(file, np.indices((2, 3, 4))[::-1], sizes, "Structured")
        add_condition(holder, "left", [[1, 1, 1], [1, 3, 2]])
        add_condition(holder, "back", [[2, 3, 1], [3, 3, 1]], "JFaceCenter")
    mesh = sg.read_mesh("a.cgns")
    assert (mesh.cells, mesh.material_names) == (6, {"core": 1})
    for wall, cells, normal in ("left", [0, 3], [-1, 0, 0]), ("back", [4, 5], [0, 1, 0]):
        faces = mesh.boundary.faces(wall)
        assert mesh.boundary.cells[faces].tolist() == cells
        assert np.allclose(mesh.boundary_areas[faces], normal)


@pytest.mark.parametrize("layout", ["mixed", "polyhedra"])
@pytest.mark.parametrize("has_offsets", [False, True])
def test_cgns_sections_of_mixed_cells_and_of_polyhedra(layout, has_offsets):
    faces = [[1, 3, 2], [1, 2, 4], [2, 3, 4], [3, 1, 4], [1, 2, 5], [2, 3, 5], [3, 1, 5]]
    sections = {20: [[10, 1, 2, 3, 4], [5, 1, 2, 4], [10, 1, 3, 2, 5]]}
    if layout == "polyhedra":
        sections = {22: faces, 23: [[1, 2, 3, 4], [-1, 5, 6, 7]]}
    with h5py.File("a.cgns", "w") as file:
        points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]]
        zone, holder = cgns_zone(file, np.transpose(points), [[5], [2], [0]], "Unstructured")
        first = 1
        for code, rows in sections.items():
            section = add_node(zone, f"s{code}", "Elements_t", [code, 0])
            add_node(section, "ElementRange", "IndexRange_t", [first, first + len(rows) - 1])
            first += len(rows)
            if has_offsets:
                offsets = np.cumsum([0, *map(len, rows)])
                add_node(section, "ElementStartOffset", "DataArray_t", offsets)
            elif code != 20:
                rows = [[len(row), *row] for row in rows]
            add_node(section, "ElementConnectivity", "DataArray_t", np.concatenate(rows))
        add_condition(holder, "front", [[2]], "FaceCenter", "PointList")
    mesh = sg.read_mesh("a.cgns")
    assert np.allclose(mesh.volumes, [1 / 6, 1 / 3])
    assert np.allclose(mesh.boundary_areas[mesh.boundary.faces("front")], [[0, -0.5, 0]])


def foam_case(name):
    return Path(shutil.copytree(FIELD / name, "case"), "constant", "polyMesh")


def write_foam(path, kind, *lists, wrap=b"%s"):
    form = 'version 2.0; format binary; arch "LSB;label=32;scalar=64";'
    header = f"FoamFile {{ {form} class {kind}; object {path.name}; }}\n"
    body = b"\n".join(b"\n%d\n(%s)" % (len(values), values.tobytes()) for values in lists)
    path.write_bytes(header.encode() + wrap % body + b"\n// the end\n")


def test_openfoam_in_binary():
    folder = foam_case("control-foam")
    expected = sg.read_mesh("case")
    table = foam_files.read_faces(folder)
    faces = table.rings.nodes.astype("<i4")
    write_foam(folder / "faces", "faceCompactList", 4 * np.arange(99, dtype="<i4"), faces)
    write_foam(folder / "owner", "labelList", table.cells[:, 0].astype("<i4"))
    write_foam(folder / "points", "vectorField", expected.points)
    zone = b"1\n(\nfuel\n{\ntype cellZone;\ncellLabels List<label> %s;\n}\n)"
    write_foam(folder / "cellZones", "regIOobject", np.arange(5, dtype="<i4"), wrap=zone)
    found = sg.read_mesh("case")
    assert_same_sweeps(sg.build(found, 8), sg.build(expected, 8))
    assert found.boundary.walls() == expected.boundary.walls()
    assert np.array_equal(found.materials, expected.materials == 1)


def test_cyclic_patches_are_glued_or_turned():
    folder = foam_case("foam-paired")
    assert sg.read_mesh("case", periodic=False).periodic_faces is None
    mesh = sg.read_mesh("case")
    assert len(mesh.periodic_faces) == 6
    write_foam(folder / "points", "vectorField", periodic.bent(mesh.points[:, [1, 0, 2]], 60))
    sector = sg.read_mesh("case", periodic=True)
    assert len(sg.build(sector, "circle:6").rotations.faces) == 12
    boundary = folder / "boundary"
    boundary.write_text(boundary.read_text().replace("cyclic", "cyclicAMI"))
    assert len(sg.build("case", "circle:6").rotations.faces) == 12
    boundary.write_text(boundary.read_text().replace("cyclicAMI", "cyclicAMI; transform none"))
    with pytest.raises(sg.InputError, match="no periodic face"):
        sg.read_mesh("case")


def test_the_remedies_for_openfoam_cases_work():
    (message,) = read_with_faults(FIELD / "foam-two-meshes")[1]
    later = FIELD / "foam-two-meshes" / re.search(r"give (\S+)", message)[1]
    assert sg.read_mesh(later).cells > read_with_faults(FIELD / "foam-two-meshes")[0].cells
    assert sg.read_mesh(FIELD / "foam-bodies/constant/gas/polyMesh").cells == 24
    assert len(sg.read_mesh(FIELD / "foam-split-plate", weld=True).face_cells) == 46


def test_combined_and_incomplete_abaqus_surfaces():
    text = (FIELD / "abaqus-union.inp").read_text() + "\n"
    text += "*Surface,name=LESS,combine=DIFFERENCE\nBOTH,W1\n"
    text += "*Surface,name=COMMON,combine=INTERSECTION\nboth,W1\n"
    Path("a.inp").write_text(text)
    boundary = sg.read_mesh("a.inp").boundary
    assert [boundary.local[boundary.faces(w)].tolist() for w in ("LESS", "COMMON")] == [[1], [0]]
    for surface in ("name=LOST\nNOTHING,S1", "name=LOST,type=NODE\n1", "name=LOST\n9,S1"):
        Path("a.inp").write_text(f"{text}*Surface,{surface}\n")
        assert "LOST" in read_with_faults("a.inp")[1][0]


def test_netgen_in_2d_and_of_second_order():
    square = sg.read_mesh(MESHES / "square.vol")
    assert square.boundary.walls() == dict.fromkeys(("bottom", "right", "top", "left"), 2)
    assert np.allclose(square.boundary_areas[square.boundary.faces("top")], [0, 0.5, 0])
    assert sg.read_mesh(MESHES / "cube-order-2.vol").volumes.sum() == pytest.approx(1)


def test_an_xdmf_grid_that_tags_cells():
    with h5py.File(shutil.copy(FIELD / "xdmf-facets.h5", "."), "r+") as file:
        file["tagged"] = file["Mesh/mesh/topology"][()][[5, 2]][:, ::-1]
    grid = (
        '<Grid Name="regions"><Topology TopologyType="Tetrahedron" NumberOfElements="2">'
        '<DataItem Dimensions="2 4" NumberType="Int" Format="HDF">xdmf-facets.h5:/tagged</DataItem>'
        '</Topology><Attribute Name="regions" Center="Cell" AttributeType="Scalar">'
        '<DataItem Dimensions="2" NumberType="Int" Format="XML">7 8</DataItem></Attribute></Grid>'
    )
    text = (FIELD / "xdmf-facets.xdmf").read_text()
    Path("a.xdmf").write_text(text.replace("</Domain>", f"{grid}</Domain>"))
    assert sg.read_mesh("a.xdmf").materials[:7].tolist() == [0, 0, 8, 0, 0, 7, 0]


@pytest.mark.parametrize(
    "text",
    [
        'name;x;y;z;w\n"up; right";0,6;0;0,8;1\nback;0;-0,6;0,8;2\nSum;;;;3\n',
        "octant,x,y,z,w\nI,0.6,0,0.8,1\nIV,0,-0.6,0.8,2\nTotal,0.6,-0.6,1.6,3\n",
        "# x y z w octant\n0.6 0 0.8 1 I\n0 -0.6 0.8 2 IV\n",
        "0.6 0 0.8 1\n0 -0.6 0.8 2\n-----\nsum = 3.0\nend\n",
    ],
)
def test_tables_with_labels_and_footers(text):
    Path("set.txt").write_text(text)
    found = sg.quadrature("set.txt")
    assert np.allclose(found.directions, [[0.6, 0, 0.8], [0, -0.6, 0.8]])
    assert found.weights.tolist() == [1, 2]


def test_a_mistyped_last_row_is_no_footer():
    Path("set.txt").write_text("0.6 0 0.8\nO.6 0 -0.8\n")
    with pytest.raises(sg.InputError, match="line 2"):
        sg.quadrature("set.txt")


def test_a_set_with_too_few_digits_is_told_so():
    np.savetxt("set.txt", sg.quadrature("circle:12").directions, "%.4f")
    with pytest.raises(sg.InputError, match="too few digits"):
        sg.build(FIELD / "sector.msh", "set.txt", reflecting=["cuts"])
