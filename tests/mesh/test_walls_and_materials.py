"""The groups that a file puts its boundary faces and its cells in."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from support import MESHES, as_arrays, generated, run, write_exodus

import sweepgraph as sg

FIELD = MESHES / "field"
SQUARE = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n4\n"
    '1 1 "côté"\n1 2 "côté"\n1 3 "all"\n2 7 "béton"\n$EndPhysicalNames\n'
    "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n$Elements\n5\n"
    "1 1 1 1 1 2\n2 1 1 2 2 3\n3 1 1 3 2 3\n4 1 1 3 3 4\n5 3 1 7 1 2 3 4\n$EndElements\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_shared_names_overlapping_walls_and_encodings(encoding):
    Path("square.msh").write_text(SQUARE, encoding)
    run("build square.msh --ordinates S2 --reflect côté")
    run("verify square.sweeps.h5 square.msh")
    sg.write_mesh(sg.read_mesh("square.msh"), "again.msh")
    sweeps = sg.load("square.sweeps.h5")
    assert sweeps.reflections.normals.tolist() == [[0, -1, 0], [1, 0, 0]]
    for read in (sweeps, sg.read_mesh("again.msh")):
        boundary = read.boundary
        assert boundary.tags.tolist() == [1, 2, 3, 0]
        assert [boundary.faces(w).tolist() for w in ("côté", "all", 1, 0)] == [
            [0, 1],
            [1, 2],
            [0],
            [3],
        ]
        assert (read.materials.tolist(), read.material_names) == ([7], {"béton": 7})
    for command in ("info square.sweeps.h5", "check square.msh"):
        assert "côté#1 (1), côté (1), all (2)" in run(command).out
        assert "béton (1)" in run(command).out


def test_materials_from_arrays_and_through_a_file():
    points, kind, cells = as_arrays(generated("box-tet"))
    materials = np.arange(48) % 5 - 1
    mesh = sg.make_mesh(points, {kind: cells}, materials=materials + 1)
    sg.write_mesh(mesh, "box.msh")
    assert np.array_equal(sg.build("box.msh", 2).materials, materials + 1)
    for name in ("material", "MaterialIds", "block_id"):
        for path in ("box.vtu", "box.vtk", "box.xdmf"):
            meshio.write(path, meshio.Mesh(points, {kind: cells}, cell_data={name: [materials]}))
            assert np.array_equal(sg.read_mesh(path).materials, materials)
    densities = meshio.Mesh(points, {kind: cells}, cell_data={"material": [materials / 3]})
    assert not sg.read_mesh(densities).materials.any()
    with pytest.raises(sg.InputError, match="materials must be 48"):
        sg.make_mesh(points, {kind: cells}, materials=[1])


def test_abaqus_surfaces_and_sections_of_instances():
    Path("pair.inp").write_text(
        "*Part, name=P\n*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,2,0\n6,2,1\n"
        " *Element, type=CPS4R\n7,1,2,3,4\n8,2,5,6,3\n*Elset, elset=L\n7,\n"
        "*Elset, elset=Both,\n generate\n7, 8, 1\n*Solid Section, elset=l, material=Fuel\n,\n"
        "*Solid Section, elset=BOTH, material=Water\n*Surface, name=Floor\nboth, S1\n*End Part\n"
        "*Assembly\n*Instance, name=A, part=P\n*End Instance\n"
        "*Instance, name=B, part=P\n0,5,0\n*End Instance\n"
        "*Elset, elset=_End_S2, internal, instance=B\n8,\n"
        "*Surface, type=ELEMENT, name=End\n_End_S2, S2\nA.7, S4\n"
        "*Surface, name=Skin\nB.L,\n*End Assembly\n"
    )
    mesh = sg.read_mesh("pair.inp")
    assert mesh.materials.tolist() == [mesh.material_names[n] for n in ["Fuel", "Water"] * 2]
    sides = np.stack([mesh.boundary.cells, mesh.boundary.local], axis=1)
    assert {wall: sides[mesh.boundary.faces(wall)].tolist() for wall in mesh.boundary.names} == {
        "Floor": [[0, 0], [1, 0], [2, 0], [3, 0]],
        "End": [[0, 3], [3, 1]],
        "Skin": [[2, 0], [2, 2], [2, 3]],
    }


def test_abaqus_element_sets_stand_in_for_sections():
    assert sg.check_mesh(FIELD / "tags-abaqus-elsets.inp").materials == {"region1": 24}
    assert sg.check_mesh(FIELD / "tags-abaqus-surfaces.inp").materials == {"BODY": 12}


def test_obj_materials_and_lines():
    points = "v 0 0 0\nv 1 0 0\nv 2 0 0\nv 1 1 0\n"
    Path("a.obj").write_text(points + "usemtl fuel\nf 1 2 4\nusemtl heavy water\nf 2 3 4\n")
    assert sg.check_mesh("a.obj").materials == {"fuel": 1, "heavy water": 1}
    Path("a.obj").write_text(points + "l 1 2 3\n")
    assert sg.read_mesh("a.obj").face_cells.tolist() == [[0, 1]]


def test_an_exodus_slab():
    arrays = {
        "coordx": [0, 1, 3],
        "connect1": [[2, 3], [1, 2]],
        "eb_prop1": [4],
        "ss_prop1": [0, 1],
    }
    sides = {"elem_ss1": [2], "side_ss1": [1], "elem_ss2": [1], "side_ss2": [2]}
    write_exodus("slab.e", "EDGE2", arrays | sides)
    sweeps = sg.build("slab.e", "S2", reflecting=[0])
    assert sweeps.materials.tolist() == [4, 4] and sweeps.boundary.walls() == {"1": 1, "0": 1}
    assert sweeps.reflections.normals.tolist() == [[-1, 0, 0]]
