"""One bent block, as Gmsh, VTK and MFEM each write it (see data/make_curved.py)."""

import meshio
import numpy as np
import oracles
import pytest
from support import MESHES

import sweepgraph as sg

FOLDER = MESHES / "curved"
ORDINATES = 201


def flows(source):
    """Return the interior flow, and the boundary's without regard to the order of cells' faces."""
    sweeps = sg.build(source, ORDINATES, face_rule="gauss:3")
    outer = np.array([sweeps.boundary.cells, *(sweep.boundary_flow for sweep in sweeps)])
    inner = np.array([*sweeps.face_cells.T, *(sweep.face_flow for sweep in sweeps)])
    return inner.tolist(), sorted(outer.T.tolist())


def reference(name):
    return flows(FOLDER / f"{name.split('-')[0]}-gmsh-2-4.1.msh")


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.iterdir()))
def test_every_format_and_order_gives_the_same_flow(name):
    source = FOLDER / name
    if name.endswith(".mesh"):  # loaded here, since reading each by its path starts a process
        source = pytest.importorskip("mfem.ser").Mesh(str(source))
    assert flows(source) == reference(name)


def test_that_flow_is_the_closed_forms():
    nodes = (np.polynomial.legendre.leggauss(3)[0] + 1) / 2
    x, (y, z) = 1, np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    along_y = np.stack([0.4 * y + 0.1 * z, 1 + 0 * y, 0.15 * x - 0.4 * y], axis=1)
    along_z = np.stack([0.1 * y - 0.3 * z, 0.4 * z, 1 + 0 * y], axis=1)
    expected = oracles.flow(np.cross(along_y, along_z)[None], sg.quadrature(ORDINATES).directions)
    assert reference("hexahedron")[0][2:] == expected.tolist()
    assert set(expected.ravel()) == {1, 2, 3}


@pytest.mark.parametrize(
    "name",
    [
        "tetra-gmsh-2-2.2.msh",
        "tetra-gmsh-4-2.2.msh",
        "hexahedron-gmsh-2s-2.2.msh",
        "hexahedron-gmsh-2-2.2.msh",
        "hexahedron-gmsh-3-2.2.msh",
        "wedge-gmsh-2-2.2.msh",
        "wedge-gmsh-3-2.2.msh",
        "pyramid-gmsh-2-2.2.msh",
        "quad-gmsh-3-2.2.msh",
    ],
)
def test_a_meshio_mesh_in_either_of_its_node_orders(name):
    assert flows(meshio.gmsh.read(FOLDER / name)) == reference(name)


@pytest.mark.parametrize("name", ["triangle-mfem-3.mesh", "wedge-mfem-2.mesh"])
def test_an_mfem_file_by_its_path(name):
    pytest.importorskip("mfem.ser")
    assert flows(FOLDER / name) == reference(name)


def test_a_periodic_mfem_mesh():
    mfem = pytest.importorskip("mfem.ser")
    box = mfem.Mesh.MakeCartesian2D(4, 3, mfem.Element.QUADRILATERAL)
    shifts = mfem.Vector([1.0, 0.0]), mfem.Vector([0.0, 1.0])
    torus = mfem.Mesh.MakePeriodic(box, box.CreatePeriodicVertexMapping(shifts))
    assert len(sg.read_mesh(torus, periodic=False).face_cells) == 17
    glued = sg.read_mesh(torus, periodic=True)
    assert len(glued.face_cells) == 24
    assert not sg.build(glued, 8)[0].labels.any()
