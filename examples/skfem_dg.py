"""Upwind DG in scikit-fem on a curved mesh, solved in one pass: `python skfem_dg.py`.

It solves Ω·∇ψ + σψ = q on a quarter of a ring, whose quadratic triangles have curved sides. The
source and the inflow are those of a known ψ, so the error should fall as h to the power p + 1.
"""

from dataclasses import replace

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy.sparse import csr_array

import sweepgraph as sg

DIRECTION = np.array([0.8, -0.6])  # which grazes some curved sides, and so makes cycles
TOTAL = 1.0  # the cross-section σ


def known_flux(x: NDArray) -> NDArray:
    return np.sin(x[0] + 2 * x[1])


def source(x: NDArray) -> NDArray:
    return DIRECTION @ [1, 2] * np.cos(x[0] + 2 * x[1]) + TOTAL * known_flux(x)


def along(vectors: NDArray) -> NDArray:
    return DIRECTION[0] * vectors[0] + DIRECTION[1] * vectors[1]


def quarter_ring(side: int) -> skfem.MeshTri2:
    steps = np.linspace(0, 1, side + 1)
    square = skfem.MeshTri2.from_mesh(skfem.MeshTri.init_tensor(steps, steps))
    radius = 1 + square.doflocs[0]
    angle = np.pi / 2 * square.doflocs[1]
    return replace(square, doflocs=radius * np.array([np.cos(angle), np.sin(angle)]))


@skfem.BilinearForm
def within_cells(u, v, w):
    return u * (TOTAL * v - along(v.grad))


@skfem.BilinearForm
def between_cells(u, v, w):
    """`w.idx` has the sides of the face that u and v are on. The normal points out of side 0."""
    u_sign, v_sign = (1 - 2 * side for side in w.idx)
    return np.maximum(u_sign * along(w.n), 0) * u * u_sign * v_sign * v


@skfem.BilinearForm
def outflow(u, v, w):
    return np.maximum(along(w.n), 0) * u * v


def upwind_system(basis: skfem.CellBasis) -> tuple[csr_array, NDArray]:
    mesh, element = basis.mesh, basis.elem
    sides = [skfem.InteriorFacetBasis(mesh, element, side=side) for side in (0, 1)]
    boundary = skfem.FacetBasis(mesh, element)
    matrix = within_cells.assemble(basis) + outflow.assemble(boundary)
    matrix += skfem.asm(between_cells, sides, sides)
    emitted = skfem.LinearForm(lambda v, w: source(w.x) * v)
    entering = skfem.LinearForm(lambda v, w: np.maximum(-along(w.n), 0) * known_flux(w.x) * v)
    return matrix, emitted.assemble(basis) + entering.assemble(boundary)


def solve(side: int) -> tuple[float, float, bool]:
    """Return the error, the residual that one pass leaves, and whether there were cycles."""
    mesh = quarter_ring(side)
    basis = skfem.Basis(mesh, skfem.ElementTriDG(skfem.ElementTriP2()), intorder=6)
    matrix, load = upwind_system(basis)

    cells = sg.make_mesh(mesh.doflocs.T, {"triangle6": mesh.dofs.element_dofs.T})
    sweep = sg.build(cells, [[*DIRECTION, 0]])[0]
    flux = sg.sweep_operator(matrix, sweep, cell_dofs=basis.element_dofs.T) @ load

    squared = skfem.Functional(lambda w: (w.flux - known_flux(w.x)) ** 2)
    error = squared.assemble(basis, flux=basis.interpolate(flux)) ** 0.5
    return error, np.abs(matrix @ flux - load).max(), sweep.has_cycles


if __name__ == "__main__":
    for side in (4, 8, 16, 32):
        error, residual, _ = solve(side)
        print(f"{2 * side**2:5} cells: error {error:.2e}, residual after one pass {residual:.0e}")
