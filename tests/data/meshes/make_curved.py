"""Write the files in curved/: one bent block, by Gmsh, VTK and MFEM, in each format and order.

    python -m pip install gmsh vtk mfem && python make_curved.py

Each library places its own nodes in straight cells, and `bend` then moves them. It is quadratic, so
every order from 2 up holds the same geometry. Nothing of sweepgraph is used.
"""

import os
from itertools import permutations, product
from pathlib import Path

import gmsh
import mfem.ser as mfem
import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

ORDERS = 2, 3, 4
CUBE = np.array([[*xy, z] for z in (0, 1) for xy in ((0, 0), (1, 0), (1, 1), (0, 1))])
INWARD_FACES = [[0, 1, 2, 3], [0, 4, 5, 1], [0, 3, 7, 4], [1, 5, 6, 2], [2, 6, 7, 3], [4, 7, 6, 5]]
PATHS = [np.cumsum([np.zeros(3), *np.eye(3)[list(p)]], axis=0) for p in permutations(range(3))]
FILLINGS = {
    "triangle": CUBE[[[0, 1, 2], [2, 3, 0]]],
    "quad": CUBE[None, :4],
    "tetra": [c if np.linalg.det(c[1:]) > 0 else c[[0, 2, 1, 3]] for c in PATHS],
    "hexahedron": CUBE[None],
    "wedge": CUBE[[[0, 1, 2, 4, 5, 6], [2, 3, 0, 6, 7, 4]]],
    "pyramid": [[*CUBE[face], [0.5] * 3] for face in INWARD_FACES],
}
GMSH = {"triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5, "wedge": 6, "pyramid": 7}
VTK = {  # the linear type, the quadratic ones and the Lagrange one
    "triangle": (5, [22], 69),
    "quad": (9, [23, 28], 70),
    "tetra": (10, [24], 71),
    "hexahedron": (12, [25, 29], 72),
    "wedge": (13, [26, 32], 73),
    "pyramid": (14, [27], None),
}
MFEM = {"triangle": "Triangle", "quad": "Quad", "tetra": "Tet", "hexahedron": "Hex"}


def bend(points):
    x, y, z = np.asarray(points, float).T
    lift = 0.15 * x * y + 0.1 * x * x - 0.2 * y * y if z.any() else 0
    moved = x + 0.2 * y * y - 0.15 * z * z + 0.1 * y * z, y + 0.1 * x * x + 0.2 * z * z, z + lift
    return np.stack(moved, axis=1)


def merged(cells):
    points, nodes = np.unique(np.round(cells.reshape(-1, 3), 12), axis=0, return_inverse=True)
    return points, nodes.reshape(len(cells), -1)


def by_gmsh(shape, corners):
    points, cells = merged(corners)
    dimension = 3 if points[:, 2].any() else 2
    for order, incomplete in [(2, 1), *product(ORDERS, [0])]:
        if incomplete and shape in ("triangle", "tetra"):
            continue
        gmsh.clear()
        entity = gmsh.model.addDiscreteEntity(dimension)
        gmsh.model.mesh.addNodes(dimension, entity, np.arange(len(points)) + 1, points.ravel())
        gmsh.model.mesh.addElementsByType(entity, GMSH[shape], [], cells.ravel() + 1)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
        gmsh.model.mesh.setOrder(order)
        tags, places, _ = gmsh.model.mesh.getNodes()
        for tag, place in zip(tags, bend(places.reshape(-1, 3))):
            gmsh.model.mesh.setNode(tag, place, [])
        stem = f"{shape}-gmsh-{order}{'s' * incomplete}"
        gmsh.option.setNumber("Mesh.Binary", 1)
        for version in (2.2, 4.1):
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.write(f"{stem}-{version}.msh")
        if order == 2 and (incomplete or shape in ("triangle", "tetra")) and shape != "pyramid":
            gmsh.write(f"{stem}.inp")


def vtk_places(code, corners, order):
    """Return where VTK has the nodes of these straight cells."""
    cell = vtk.vtkGenericCell.InstantiateCell(code)
    if order:
        line, triangle = order + 1, (order + 1) * (order + 2) // 2
        sizes = triangle, line**2, triangle * (order + 3) // 3, line**3, triangle * line
        cell.GetPointIds().SetNumberOfIds(sizes[code - 69])
        cell.GetPoints().SetNumberOfPoints(sizes[code - 69])
        if code in (70, 72, 73):
            cell.SetUniformOrderFromNumPoints(sizes[code - 69])
        cell.Initialize()
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))
    if code == 27:  # a pyramid is a cube whose top is collapsed
        reference[:, :2] *= 1 - reference[:, 2:]
    affine = np.column_stack([reference, np.ones(len(reference))])
    return affine @ np.linalg.pinv(affine[: corners.shape[1]]) @ corners


def by_vtk(shape, corners):
    _, quadratic, lagrange = VTK[shape]
    for code, order in [*product(quadratic, [0]), *product([lagrange], ORDERS if lagrange else [])]:
        points, cells = merged(vtk_places(code, corners, order))
        grid, holder = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
        holder.SetData(numpy_to_vtk(bend(points), deep=True))
        grid.SetPoints(holder)
        for nodes in cells.tolist():
            grid.InsertNextCell(code, len(nodes), nodes)
        legacy, exodus = vtk.vtkUnstructuredGridWriter(), vtk.vtkIOSSWriter()
        legacy.SetFileTypeToBinary()
        writers = {"vtu": vtk.vtkXMLUnstructuredGridWriter(), "vtk": legacy}
        for suffix, writer in (writers if order else writers | {"exo": exodus}).items():
            writer.SetInputData(grid)
            writer.SetFileName(f"{shape}-vtk-{'lagrange' * bool(order)}{cells.shape[1]}.{suffix}")
            writer.Write()


def by_mfem(shape, corners):
    points, cells = merged(corners)
    dimension = 3 if points[:, 2].any() else 2
    for order in ORDERS:
        mesh = mfem.Mesh(dimension, len(points), len(cells))
        for point in points.tolist():
            mesh.AddVertex(point[:dimension])
        for nodes in cells.tolist():
            getattr(mesh, f"Add{MFEM.get(shape, shape.title())}")(nodes, 1)
        mesh.FinalizeTopology()
        mesh.Finalize(False, False)
        mesh.SetCurvature(order)
        nodes = mesh.GetNodes().GetDataArray().reshape(-1, dimension)
        nodes[:] = bend(np.pad(nodes, ((0, 0), (0, 3 - dimension))))[:, :dimension]
        mesh.Print(f"{shape}-mfem-{order}.mesh", 17)


if __name__ == "__main__":
    os.chdir(Path(__file__).parent / "curved")
    os.environ["IOSS_PROPERTIES"] = "OMIT_INFO_RECORDS=YES:OMIT_QA_RECORDS=YES"
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for name, filling in FILLINGS.items():
        two_cubes = np.concatenate([np.add(filling, [x, 0, 0]) for x in (0.0, 1.0)])
        for write in (by_gmsh, by_vtk, by_mfem):
            write(name, two_cubes)
