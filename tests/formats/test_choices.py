"""Walls from nodes and shells, the choice of materials, and pieces that stand alone."""

from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
from support import MESHES, as_arrays, generated, run, walls_of, write_exodus

import sweepgraph as sg
from sweepgraph.mesh.boundary import tally
from sweepgraph.mesh.topology.elements import Elements

FIELD = MESHES / "field-4"


def sizes(mesh):
    return tally(mesh.materials, mesh.material_names)


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
def test_any_array_may_give_the_materials(suffix):
    points, kind, table = as_arrays(generated("box-hex"))
    arrays = {"material": np.ones(8, int), "zone": np.arange(8) // 2, "density": np.arange(8) / 3}
    arrays["serial"] = 20_240_101_001 + np.arange(8) % 2
    data = {name: [values] for name, values in arrays.items()}
    meshio.write(path := f"a.{suffix}", meshio.Mesh(points, [(kind, table)], cell_data=data))
    assert set(sg.check_mesh(path).material_choices) == set(arrays)
    assert sizes(sg.read_mesh(path)) == {"1": 8}
    assert sizes(sg.read_mesh(path, materials="serial")) == {"20240101001": 4, "20240101002": 4}
    run(f"build {path} --materials Z* --ordinates 2 -o b.h5")
    assert sg.load("b.h5").materials.tolist() == arrays["zone"].tolist()
    run(f"verify b.h5 {path}")
    for pattern, cause in ("density", "whole"), ("*e*", "one array"), ("fuel", "there are"):
        with pytest.raises(sg.InputError, match=cause):
            sg.read_mesh(path, materials=pattern)


def test_sets_are_chosen_by_pattern():
    path = FIELD / "abaqus-tally-sets.inp"
    assert sg.read_mesh(path).material_names == {"Set-material_01": 1, "Set-material_02": 2}
    assert "Set-statistic_04" in run(f"check {path}").out
    chosen = sizes(sg.read_mesh(path, materials="*statistic*"))
    assert len(chosen) == 4 and sum(chosen.values()) == 30


def test_exodus_blocks_may_be_chosen_over_a_variable():
    path = FIELD / "exodus-material-id.e"
    assert list(sizes(sg.read_mesh(path, materials="block_id")).values()) == [8]


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_choice_settles_groups_that_cross(model, version):
    for x in range(3):
        model.occ.addRectangle(x, 0, 0, 1, 1)
    model.occ.removeAllDuplicates()
    model.occ.synchronize()
    for tag, (name, surfaces) in enumerate({"fuel": [1, 2], "clad": [3], "tally": [2, 3]}.items()):
        model.addPhysicalGroup(2, surfaces, 5 + tag, name)
    model.mesh.generate(2)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.write("a.msh")
    with pytest.raises(sg.InputError, match="--materials"):
        sg.read_mesh("a.msh")
    mesh = sg.read_mesh("a.msh", materials=["fuel", "clad"])
    assert mesh.material_names == {"fuel": 5, "clad": 6}
    assert np.array_equal(mesh.materials, np.where(mesh.centroids[:, 0] < 2, 5, 6))


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_only_a_split_file_of_gmsh_is_a_piece(model, version):
    model.occ.addBox(0, 0, 0, 1, 1, 1)
    model.occ.synchronize()
    model.mesh.generate(3)
    model.mesh.partition(3)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.write("whole.msh")
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    gmsh.write("split.msh")
    assert sg.check_mesh("whole.msh").ok
    for piece in 1, 3:
        with pytest.raises(sg.InputError, match="--allow one_piece"):
            sg.read_mesh(f"split_{piece}.msh")


def test_exodus_node_sets_that_are_no_walls_are_left_out():
    mesh = generated("box-hex", 1)
    points, _, table = as_arrays(mesh)
    left, right = (np.unique(walls_of(mesh)[name]) for name in ("xmin", "xmax"))
    cells = mesh.boundary.cells[mesh.boundary.faces("xmin")]
    arrays = {
        "coord": points.T,
        "connect1": table + 1,
        "ss_prop1": [1, 2],
        "ns_prop1": [1, 2, 3, 4],
    }
    for number in 1, 2:
        arrays |= {f"elem_ss{number}": cells + 1, f"side_ss{number}": np.full(len(cells), 4)}
    everything = np.arange(len(points))
    for number, nodes in enumerate([left, right, everything, left[:1]], 1):
        arrays[f"node_ns{number}"] = nodes + 1
    write_exodus("a.e", "HEX8", arrays)
    found = sg.read_mesh("a.e")
    assert found.boundary.walls() == {"1": 16, "2": 16, "node set 2": 16}
    assert np.array_equal(found.boundary.faces("node set 2"), mesh.boundary.faces("xmax"))


def test_abaqus_node_sets_of_instances_and_surfaces():
    part = (FIELD / "abaqus-node-sets.inp").read_text().split("*Nset")[0]
    Path("a.inp").write_text(
        f"*Part, name=p\n{part}*Nset, nset=all, generate\n1, 36\n*End Part\n*Assembly\n"
        "*Instance, name=i, part=p\n*End Instance\n"
        "*Nset, nset=_picked, internal, instance=i, generate\n1, 12\n"
        "*Nset, nset=cold, instance=i, generate\n3, 36, 3\n*Elset, elset=cold, instance=i\n2, 4\n"
        "*Surface, type=NODE, name=hot\n_picked, 1.\n*End Assembly\n"
    )
    mesh = sg.read_mesh("a.inp")
    assert mesh.boundary.walls() == {"hot": 6, "cold": 6} and not mesh.materials.any()


@pytest.mark.parametrize("bulge", [0, 0.02])
def test_a_node_amid_a_triangle_bends_it(bulge):
    """The bubble 27λ₁λ₂λ₃ has the mean 9/20."""
    corners = np.vstack([np.zeros(3), np.eye(3)])
    edges = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    faces = corners[[[0, 1, 3], [1, 2, 3], [0, 2, 3], [0, 1, 2]]].mean(axis=1)
    faces[3, 2] -= bulge
    points = np.vstack([corners, edges, faces])
    write_exodus("a.e", "TETRA14", {"coord": points.T, "connect1": [1 + np.arange(14)]})
    assert sg.read_mesh("a.e").volumes == pytest.approx([1 / 6 + bulge * 9 / 40], rel=1e-12)


CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
NODES = "".join(f"GRID,{k},,{x}.,{y}.,{z}.\n" for k, (x, y, z) in enumerate(CUBE, 1))


@pytest.mark.parametrize(
    "card",
    [
        "chexa,7,3,1,2,3,4,5,6\n,7,8\n",
        "CHEXA,7,3,1,2,3,4,5,6,7,8\n",
        "CHEXA\t7\t3\t1\t2\t3\t4\t5\t6\n\n$ a remark\n// another\n\t7\t8\n",
        "CHEXA*,7,3,1,2\n*,3,4,5,6\n*,7,8\n",
        "CHEXA,7,3,1,2,3,4,5,6,+A\nPSOLID,3,1\n+A,7,8\n",
        "CHEXA,7,3,1,2,3,4,5,6\n,7,8,9\nGRID,9,,5.-1\n",
    ],
)
def test_ways_to_write_a_nastran_card(card):
    Path("a.bdf").write_text(f"$NODES\nBEGIN BULK\n{NODES}{card}CQUAD4,8,4,1,2,3,4,30.\nENDDATA\n")
    mesh = sg.read_mesh("a.bdf")
    assert mesh.volumes == pytest.approx([1]) and mesh.boundary.walls() == {"4": 1}
    assert (mesh.cell_ids.tolist(), mesh.materials.tolist()) == ([7], [3])


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        ("", "no ENDDATA"),
        ("CIHEX1,9,3\nENDDATA", "type CIHEX1"),
        ("=,*1\nENDDATA", "replicated"),
        (f"BEGIN SUPER=2\n{NODES}ENDDATA", "superelements"),
    ],
)
def test_what_would_be_lost_of_a_nastran_deck_is_refused(end, cause):
    Path("a.bdf").write_text(f"BEGIN BULK\n{NODES}CTETRA,1,1,1,2,4,5\n{end}\n")
    with pytest.raises(sg.InputError, match=cause):
        sg.read_mesh("a.bdf")


def test_su2_remarks_and_long_markers():
    Path("a.su2").write_text(
        "NDIME= 2 % a plane\nNELEM= 1\n5 0 1 2 % one cell\nNPOIN= 3\n0 0\n1 0\n0 1\nNMARK= 1\n"
        "MARKER_TAG= 20240101001\nMARKER_ELEMS= 1\n3 0 1\nmade by a script\n"
    )
    assert sg.read_mesh("a.su2").boundary.walls() == {"20240101001": 1}


def test_the_blocks_are_not_gone_through_for_each_wall(monkeypatch):
    asked, dimension = [], Elements.dimension.fget
    monkeypatch.setattr(Elements, "dimension", property(lambda e: asked.append(1) or dimension(e)))

    def times_asked(cells):
        lines = ["NDIME= 2", f"NELEM= {cells}"]
        lines += [f"9 {2 * i} {2 * i + 2} {2 * i + 3} {2 * i + 1}" for i in range(cells)]
        lines += [f"NPOIN= {2 * cells + 2}", *(f"{i // 2} {i % 2}" for i in range(2 * cells + 2))]
        for i in range(cells):
            lines += [f"MARKER_TAG= wall{i}", "MARKER_ELEMS= 1", f"3 {2 * i} {2 * i + 2}"]
        Path("strip.su2").write_text("\n".join(lines))
        asked.clear()
        assert len(sg.read_mesh("strip.su2").boundary.names) == cells
        return len(asked)

    assert times_asked(50) == times_asked(5)
