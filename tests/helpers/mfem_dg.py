"""MFEM's upwind DG matrix, as an independent word on which cell depends on which."""

import mfem.ser as mfem
import numpy as np
from scipy.sparse import csr_array

SHAPES = {
    "triangle": mfem.Element.TRIANGLE,
    "quad": mfem.Element.QUADRILATERAL,
    "tet": mfem.Element.TETRAHEDRON,
    "hex": mfem.Element.HEXAHEDRON,
    "wedge": mfem.Element.WEDGE,
}


def bent_box(shape, order, rng):
    """A square or cube under a smooth random displacement."""
    if shape in ("triangle", "quad"):
        mesh = mfem.Mesh.MakeCartesian2D(7, 7, SHAPES[shape], True)
    else:
        mesh = mfem.Mesh.MakeCartesian3D(3, 3, 3, SHAPES[shape])
    mesh.SetCurvature(order)
    bend(mesh, rng)
    return mesh


def bend(mesh, rng):
    nodes = mesh.GetNodes().GetDataArray().reshape(-1, mesh.Dimension())
    nodes += 0.04 * np.sin(nodes @ rng.uniform(-5, 5, (mesh.Dimension(),) * 2))


def dependencies(mesh, direction):
    """Return the (upwind, downwind) cells of each block of the face terms off the diagonal."""
    elements = mfem.L2_FECollection(2, mesh.Dimension())
    space = mfem.FiniteElementSpace(mesh, elements)
    velocity = mfem.VectorConstantCoefficient(mfem.Vector(direction[: mesh.Dimension()].tolist()))
    form = mfem.BilinearForm(space)
    form.AddInteriorFaceIntegrator(mfem.DGTraceIntegrator(velocity, 1.0, 0.5))
    form.Assemble()
    form.Finalize()
    terms = form.SpMat()
    arrays = terms.GetDataArray(), terms.GetJArray(), terms.GetIArray()
    entries = abs(csr_array(arrays, shape=(space.GetVSize(),) * 2)).tocoo()
    cell = np.repeat(
        np.arange(mesh.GetNE()), [space.GetFE(i).GetDof() for i in range(mesh.GetNE())]
    )
    pairs = np.stack([cell[entries.col], cell[entries.row]], axis=1)
    return np.unique(pairs[(entries.data > 1e-11) & (pairs[:, 0] != pairs[:, 1])], axis=0)


def unscheduled(mesh, sweeps):
    """Count the dependencies that are not edges of the flow, over all ordinates."""
    count = 0
    for sweep in sweeps:
        pairs, flow = sweeps.face_cells, sweep.face_flow
        edges = {*map(tuple, pairs[flow & 1 > 0]), *map(tuple, pairs[flow & 2 > 0, ::-1])}
        needed = set(map(tuple, dependencies(mesh, sweep.direction)))
        assert len(needed) > 0.8 * len(edges)
        count += len(needed - edges)
    return count


def refined(mesh, rng, anisotropic=False):
    """Split a fifth of the cells, twice, and leave the nodes hanging."""
    mesh.EnsureNCMesh(True)
    for _ in range(2):
        splits = mfem.RefinementArray()
        for cell in rng.choice(mesh.GetNE(), mesh.GetNE() // 5, replace=False).tolist():
            splits.Append(mfem.Refinement(cell, int(rng.integers(1, 4)) if anisotropic else 7))
        mesh.GeneralRefinement(splits, 1)
    return mesh


def listed_faces(mesh):
    """Return each face's cells, the lower first, by MFEM's number. A boundary face has -1."""
    return np.sort([mesh.GetFaceElements(face) for face in range(mesh.GetNumFaces())])
