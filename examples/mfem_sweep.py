"""Upwind DG for Ω·∇ψ + ψ = 1 in MFEM, on a curved adaptive mesh, solved in one pass."""

import mfem.ser as mfem
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import sweepgraph as sg


def twisted_square() -> mfem.Mesh:
    mesh = mfem.Mesh.MakeCartesian2D(8, 8, mfem.Element.QUADRILATERAL, True)
    mesh.SetCurvature(3)
    nodes = mesh.GetNodes().GetDataArray().view(complex)
    nodes[:] = (nodes - 0.5 - 0.5j) * np.exp(1.2j * np.exp(-8 * abs(nodes - 0.5 - 0.5j) ** 2))
    mesh.EnsureNCMesh()
    for _ in range(2):
        mesh.GeneralRefinement(mfem.intArray(list(range(0, mesh.GetNE(), 5))), 1)
    return mesh


def assemble(space: mfem.FiniteElementSpace, direction: np.ndarray) -> tuple[csr_array, np.ndarray]:
    velocity = mfem.VectorConstantCoefficient(mfem.Vector(direction[:2].tolist()))
    form, source, one = (
        mfem.BilinearForm(space),
        mfem.LinearForm(space),
        mfem.ConstantCoefficient(1),
    )
    form.AddDomainIntegrator(mfem.MassIntegrator())
    form.AddDomainIntegrator(mfem.TransposeIntegrator(mfem.ConvectionIntegrator(velocity, -1.0)))
    form.AddInteriorFaceIntegrator(mfem.DGTraceIntegrator(velocity, 1.0, 0.5))
    form.AddBdrFaceIntegrator(mfem.DGTraceIntegrator(velocity, 1.0, 0.5))
    form.Assemble()
    form.Finalize()
    source.AddDomainIntegrator(mfem.DomainLFIntegrator(one))
    source.Assemble()
    matrix = form.SpMat()
    arrays = matrix.GetDataArray(), matrix.GetJArray(), matrix.GetIArray()
    return csr_array(arrays, copy=True), source.GetDataArray().copy()


def one_pass(matrix: csr_array, source: np.ndarray, sweep: sg.Sweep) -> np.ndarray:
    """The cells' unknowns are consecutive. A component is solved as one small, dense block."""
    psi, unknowns = np.zeros_like(source), np.arange(len(source)).reshape(len(sweep.order), -1)
    for cells in sweep.components():
        own = unknowns[cells].ravel()
        rows = matrix[own]
        psi[own] = np.linalg.solve(rows[:, own].toarray(), source[own] - rows @ psi)
    return psi


def main() -> float:
    """Return the largest difference from a direct solve."""
    mesh, elements, worst = twisted_square(), mfem.L2_FECollection(2, 2), 0.0
    space = mfem.FiniteElementSpace(mesh, elements)
    for sweep in sg.build(mesh, "circle:4"):
        matrix, source = assemble(space, sweep.direction)
        error = abs(one_pass(matrix, source, sweep) - spsolve(matrix, source)).max()
        print(f"{sweep}: {error:.0e} from a direct solve")
        worst = max(worst, error)
    return worst


if __name__ == "__main__":
    raise SystemExit(int(main() > 1e-10))
