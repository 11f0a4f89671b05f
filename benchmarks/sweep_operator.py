"""Time `sweep_operator` beside its peers, in units of one `matrix @ x`.

    python benchmarks/sweep_operator.py [--quick]

`--quick` leaves out SuperLU on the matrix as it comes, which takes minutes.
"""

import sys
from collections.abc import Iterator

import numpy as np
from common import print_machine, print_table, race, tetrahedra
from pyamg.relaxation.relaxation import block_gauss_seidel, gauss_seidel
from pyamg.util.utils import get_block_diag
from scipy.sparse import coo_array, csr_array, diags_array, kron
from scipy.sparse.linalg import splu

import sweepgraph as sg

DIRECTION = np.array([2, 3, 6]) / 7
MOST_UNORDERED = 400_000  # rows; beyond it, SuperLU's own order fills in for too long


def upwind_matrix(mesh: sg.Mesh, flow: np.ndarray, block: int) -> csr_array:
    """Finite volumes, with an entry for every edge of the flow, and then dense blocks."""
    crossing = abs(mesh.face_areas @ DIRECTION)
    faces, ways = np.nonzero(flow[:, None] >> np.arange(2) & 1)
    ends = mesh.face_cells[faces, 1 - ways], mesh.face_cells[faces, ways]
    inflow = coo_array((crossing[faces], ends), shape=(mesh.cells,) * 2)
    leaving = np.maximum(mesh.boundary_areas @ DIRECTION, 0)
    leakage = np.bincount(mesh.boundary.cells, leaving, mesh.cells)
    matrix = diags_array(mesh.volumes + leakage + inflow.sum(axis=0)) - inflow
    return csr_array(kron(matrix, np.eye(block) + 0.1 if block > 1 else [[1.0]]))


def rows(mesh: sg.Mesh, block: int) -> Iterator[tuple[object, ...]]:
    """Yield each method with its set-up and its sweep."""
    sweep = sg.build(mesh, [DIRECTION], face_rule="gauss")[0]
    local = sg.build(mesh, [DIRECTION], face_rule="gauss", locality=True)[0]
    matrix = upwind_matrix(mesh, sweep.face_flow, block)
    source = np.random.default_rng(0).random(matrix.shape[0])
    dofs = (sweep.order[:, None] * block + np.arange(block)).ravel()

    def in_products(prepare, solve, repeats=5):
        product, set_up = race([lambda: matrix @ source, prepare], repeats)
        ready = prepare()
        product, one = race([lambda: matrix @ source, lambda: solve(ready)], 3 * repeats)
        return set_up / product, one / product

    for name, given in (("`order`", sweep), ("`serial_order`", local), ("no sweep given", None)):

        def prepare(given=given):
            return sg.sweep_operator(matrix, given, cell_dofs=block)

        assert np.allclose(matrix @ (prepare() @ source), source, rtol=1e-7)
        yield f"`sweep_operator`, {name}", *in_products(prepare, lambda ready: ready @ source)
    yield "its transpose", "", in_products(prepare, lambda ready: ready.T @ source, 2)[1]

    def superlu_in_order():
        return splu(matrix[dofs][:, dofs].tocsc(), permc_spec="NATURAL")

    yield "`splu`, in our order", *in_products(superlu_in_order, lambda lu: lu.solve(source), 1)
    if "--quick" not in sys.argv and len(source) < MOST_UNORDERED:
        figures = in_products(lambda: splu(matrix.tocsc()), lambda lu: lu.solve(source), 1)
        yield "`splu`, as it comes", *figures

    def pyamg_in_order():
        ordered = matrix[dofs][:, dofs]
        if block == 1:
            return ordered, None
        ordered = ordered.tobsr((block, block))
        return ordered, get_block_diag(ordered, block, inv_flag=True)

    def relax(ready):
        ordered, inverses = ready
        flux = np.zeros_like(source)
        if block == 1:
            gauss_seidel(ordered, flux, source[dofs])
        else:
            block_gauss_seidel(ordered, flux, source[dofs], blocksize=block, Dinv=inverses)
        np.empty_like(flux)[dofs] = flux

    yield "PyAMG's Gauss–Seidel, in our order", *in_products(pyamg_in_order, relax, 2)


if __name__ == "__main__":
    print_machine()
    for title, mesh, block in (
        ("100,000 tetrahedra", sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755)), 1),
        ("a million tetrahedra", sg.read_mesh(tetrahedra()), 1),
        ("toroid-hex K=4, blocks of 8", sg.generate_mesh("toroid-hex", 4), 8),
    ):
        print_table((title, "Set-up", "Sweep"), rows(mesh, block))
