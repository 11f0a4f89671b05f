"""Whatever a file declares and the mesh lacks is named, whichever step has lost it."""

from dataclasses import replace
from pathlib import Path

import gmsh
import meshio
import numpy as np
import periodic
import pytest
from support import MESHES, read_with_faults

import sweepgraph as sg
from sweepgraph.formats import reading

# Formats that cannot hold names. Their walls are told by their numbers.
UNNAMED = ("vtk", "mesh", "bdf")


def save_model(names, dimension, order):
    """Mesh two boxes with three named walls and two materials."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    for x in (0, 1):
        shapes.addBox(x, 0, 0, 1, 1, 1) if dimension == 3 else shapes.addRectangle(x, 0, 0, 1, 1)
    shapes.removeAllDuplicates()
    shapes.synchronize()
    for tag, name in enumerate(("fuel", "water"), 1):
        gmsh.model.addPhysicalGroup(dimension, [tag], tag, name)
    boxes = {"left": (0, 0, 0, 0, 1, 1), "right": (2, 0, 0, 2, 1, 1), "front": (0, 0, 0, 2, 0, 1)}
    for tag, (name, box) in enumerate(boxes.items(), 11):
        around = np.add(box, [-0.01] * 3 + [0.01] * 3)
        sides = gmsh.model.getEntitiesInBoundingBox(*around, dimension - 1)
        gmsh.model.addPhysicalGroup(dimension - 1, [side for _, side in sides], tag, name)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
    gmsh.option.setNumber("Mesh.SaveElementTagType", 2)  # physical tags, where there is a choice
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)
    for name in names:
        gmsh.write(name)
    gmsh.finalize()


def content_of(mesh, named):
    """Describe the cells, faces and groups by where they are, which no renumbering changes."""

    def places(cells):
        return sorted(np.round(mesh.centroids[cells] + 1e-7 * np.pi, 4).tolist())

    walls = {"left": 11, "right": 12, "front": 13}
    content = {"cells": places(slice(None)), "faces": len(mesh.face_cells)}
    for name, tag in walls.items():
        content[name] = places(mesh.boundary.cells[mesh.boundary.faces(name if named else tag)])
    if named != "walls":
        for tag, name in enumerate(("fuel", "water"), 1):
            content[name] = places(mesh.materials == (mesh.material_names[name] if named else tag))
    return content


@pytest.mark.parametrize(("dimension", "order"), [(3, 1), (3, 2), (2, 1)])
@pytest.mark.parametrize("suffix", ["msh2", "unv", "cgns", "med", "inp", "su2", *UNNAMED])
def test_every_format_that_gmsh_writes_gives_the_same_mesh(suffix, dimension, order):
    if suffix == "su2":  # which has neither curved cells nor materials
        order, named = 1, "walls"
    else:
        named = suffix not in UNNAMED
    save_model(["model.msh", f"model.{suffix}"], dimension, order)
    found = content_of(sg.read_mesh(f"model.{suffix}"), named)
    assert found == content_of(sg.read_mesh("model.msh"), named)


@pytest.mark.parametrize(
    "name",
    [
        "unv-groups.unv",
        "cgns-groups.cgns",
        "med-poly.med",
        "netgen.vol",
        "control-foam",
        "netgen.msh",
    ],
)
def test_a_reader_that_drops_elements_is_found_out(monkeypatch, name):
    """No reader is known to do this, which is the point."""

    def careless(*arguments):
        found = read_file(*arguments)
        kept = [replace(block, tags=None) for block in found.blocks]
        if found.declared.cells:
            kept = [replace(b, cells=b.cells.take(np.arange(1, len(b.cells)))) for b in kept]
            kept = [replace(block, ids=None, positions=None) for block in kept]
        return replace(found, blocks=kept, side_sets=[], baffles=None)

    read_file = reading.read_file
    path = MESHES / "field-2" / name
    if name.endswith("msh"):
        text = path.read_text().replace(
            "$Nodes", '$PhysicalNames\n1\n2 1 "left"\n$EndPhysicalNames\n$Nodes', 1
        )
        (path := Path("named.msh")).write_text(text)
    assert sg.check_mesh(path).ok
    monkeypatch.setattr(reading, "read_file", careless)
    report = sg.check_mesh(path)
    kinds = {finding.kind for finding in report.findings}
    assert not report.ok and "missing_groups" in kinds
    assert ("missing_cells" in kinds) == (not name.endswith("msh"))


def test_a_wall_that_is_on_no_cell_is_named():
    points, cells = periodic.grid(2, 2)
    markers = [(5, (0, 1)), (5, (0, 8)), (6, (3, 4))]  # on the boundary, on nothing, and inside
    mesh, (message,) = read_with_faults(periodic.write_gmsh(points, cells, [], markers))
    assert "5 (1 of 2 are on no cell)" in message
    assert mesh.boundary.walls() == {"5": 1}
    assert "between cells, and so are no walls: 6" in str(sg.check_mesh(mesh))


def test_names_whose_elements_were_saved_without_tags_are_named():
    points, cells = periodic.grid(2, 1)
    tags = {"gmsh:physical": [[0]], "gmsh:geometrical": [[1]]}
    names = {"mirror": np.array([3, 1])}
    meshio.write("a.msh", meshio.Mesh(points, cells, cell_data=tags, field_data=names), "gmsh22")
    _, (message,) = read_with_faults("a.msh")
    assert "lacks, wholly or in part: mirror" in message


def test_a_schedule_with_a_baffle_verifies():
    path = MESHES / "field-2" / "foam-baffle"
    assert sg.verify(sg.build(path, 4), path) == 4
