"""Random block systems with the pattern of a sweep, and their direct solutions."""

import numpy as np
import periodic
import rz_solver
from scipy.sparse import block_array, coo_array, csr_array, diags_array
from scipy.sparse.linalg import spsolve
from support import generated

import sweepgraph as sg

CASES = "plain", "mirror", "facing", "sector", "rz", "cycles", "lattice"


def problem(case):
    """Return a mesh, and the options of its build."""
    points, cells = periodic.grid(2, 4)
    if case == "sector":
        turn = {"axis": [0, 0, 1], "degrees": 60}
        mesh = sg.make_mesh(periodic.bent(points, 60), cells, periodic=[turn])
        return mesh, {"ordinates": "circle:6"}
    if case == "lattice":
        return sg.make_mesh(points, cells, periodic=[[4, 0], [0, 4]]), {"ordinates": "circle:4"}
    if case == "rz":
        options = {"ordinates": "half:S4", "geometry": "rz", "reflecting": "ymin"}
        return rz_solver.Cylinder(4).mesh, options
    if case == "cycles":
        return generated("toroid-hex", 1), {"ordinates": 5}
    mirrors = {"plain": [], "mirror": ["xmin", "zmax"], "facing": ["xmin", "xmax", "ymin"]}
    return generated("box-tet"), {"ordinates": "S2", "reflecting": mirrors[case]}


def _couplings(sweeps, k):
    """Yield an ordinate that k reads, the cells that read it, and those that are read."""
    faces, ways = np.nonzero(sweeps[k].face_flow[:, None] >> np.arange(2) & 1)
    yield k, sweeps.face_cells[faces, 1 - ways], sweeps.face_cells[faces, ways]
    outer = sweeps.boundary.cells
    for walls in filter(None, (sweeps.reflections, sweeps.rotations)):
        own, partners = np.reshape(walls.faces, (len(walls.walls), -1)).T[[0, -1]]
        for wall, image in enumerate(walls.images[:, k]):
            is_fed = (walls.walls == wall) & (sweeps[k].boundary_flow[own] & 2 > 0)
            yield image, outer[own[is_fed]], outer[partners[is_fed]]
    if polar := sweeps.curvilinear:
        turn = polar.order.tolist().index(k)
        if turn not in polar.level_offsets:
            yield polar.order[turn - 1], *[np.arange(sweeps.cells)] * 2


class Random:
    """Each cell has up to `most` unknowns, which are numbered at random."""

    def __init__(self, sweeps, seed, most, groups):
        random = np.random.default_rng(seed)
        self.weights = sweeps.weights
        sizes = random.integers(1, most + 1, sweeps.cells)
        self.size = sizes.sum()
        self.dofs = np.split(random.permutation(self.size), sizes.cumsum()[:-1])
        self.cell_of = np.empty(self.size, int)
        for cell, own in enumerate(self.dofs):
            self.cell_of[own] = cell
        spread = csr_array((np.ones(self.size), (np.arange(self.size), self.cell_of)))

        def filled(rows, columns, scale):
            pattern = coo_array((np.ones(len(rows)), (rows, columns)), (sweeps.cells,) * 2)
            block = spread @ pattern @ spread.T
            block.data = scale * random.random(block.nnz)
            return block

        cells = np.arange(sweeps.cells)
        self.mass = filled(cells, cells, 0.2 / most) + diags_array(np.ones(self.size))
        self.rows = []
        for k in range(len(sweeps)):
            row = {k: filled(cells, cells, 1 / most) + diags_array(np.full(self.size, 2.0))}
            for j, readers, read in _couplings(sweeps, k):
                row[j] = row.get(j, 0) + filled(readers, read, -0.5 / most)
            self.rows.append(row)
        self.source = random.random((self.size, groups))
        self.removal = random.random((sweeps.cells, groups))

    def psi(self, sources=None):
        """Return (ordinates, unknowns, groups), for a source of that shape or the usual one."""
        count = len(self.rows)
        sources = np.array([self.source] * count) if sources is None else sources
        found = []
        for group, removal in enumerate(self.removal[self.cell_of].T):
            blocks = [[row.get(j) for j in range(count)] for row in self.rows]
            for k in range(count):
                blocks[k][k] = blocks[k][k] + diags_array(removal) @ self.mass
            found.append(spsolve(block_array(blocks).tocsc(), sources[..., group].ravel()))
        return np.transpose(found).reshape(count, self.size, -1)

    def flux(self):
        return np.tensordot(self.weights, self.psi(), 1)


def by_sweeps(system, source, removal):
    lagged = np.zeros((system.lagged_size, source.shape[1]))
    for _ in range(60):
        flux, lagged = system.sweep(source, removal, lagged)
    return flux
