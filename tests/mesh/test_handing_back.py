"""A mesh gives back what it read."""

import meshio
import numpy as np
import pytest
import vtk
from support import MESHES, generated
from vtk.util.numpy_support import vtk_to_numpy

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", ["slab", "box-quad", "box-tet", "box-wedge", "box-pyramid"])
def test_meshio_gets_the_same_cells(name, order):
    mesh = generated(name, order=order)
    given = mesh.to_meshio()
    assert isinstance(given, meshio.Mesh)
    assert unwrap(sg.read_mesh(given)).hash == unwrap(mesh).hash


@pytest.mark.parametrize("name", ["solids", "plane"])
def test_mixed_cells_keep_their_order_and_materials(name):
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [-1, 0]]
    cells = [("triangle", [[1, 4, 2]]), ("polygon", [[0, 1, 2, 3]]), ("triangle", [[5, 0, 3]])]
    if name != "plane":
        points = np.vstack([np.zeros(3), np.eye(3), np.ones(3), -np.eye(3)[2]])
        faces = [[1, 2, 3], [1, 4, 2], [2, 4, 3], [3, 4, 1]]
        cells = [("tetra", [[0, 1, 2, 3]]), ("polyhedron", [faces]), ("tetra", [[0, 2, 1, 5]])]
    mesh = sg.make_mesh(points, cells, materials=[7, 8, 9])
    again = sg.read_mesh(mesh.to_meshio())
    assert unwrap(again).hash == unwrap(mesh).hash and again.materials.tolist() == [7, 8, 9]


def test_a_share_that_ranks_would_join_otherwise_is_refused():
    mesh = sg.read_mesh(MESHES / "field-2" / "foam-baffle")
    with pytest.raises(sg.InputError, match="baffles"):
        mesh.share(np.zeros(mesh.cells, int), 0)


def test_export_takes_the_users_arrays():
    mesh = generated("box-quad")
    arrays = {'flux <"φ">': np.arange(8.0).reshape(4, 2), "rank": [0, 0, 1, 1]}
    sg.export(sg.build(mesh, 2), mesh, "a.vtu", cell_data=arrays)
    reader = vtk.vtkXMLUnstructuredGridReader(file_name="a.vtu")
    reader.Update()
    for name, values in arrays.items():
        assert np.array_equal(vtk_to_numpy(reader.GetOutput().GetCellData().GetArray(name)), values)
    with pytest.raises(sg.InputError, match="for 4 cells"):
        sg.export(sg.build(mesh, 2), mesh, "a.vtu", cell_data={"flux": [1, 2]})
