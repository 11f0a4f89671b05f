"""A sweep by levels on several threads, on a toroid that has cycles.

It solves Ω·∇ψ + σψ = 1. The components of a level are shared out among the threads, and flux passes
from cell to cell through `level_slots` alone. It exits with 0 only if that equals a direct solve.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from hexahedra import Floats, Geometry, toroid, upwind_matrix
from scipy.sparse.linalg import spsolve

import sweepgraph as sg

TOTAL = 2.0  # the cross-section σ
THREADS = 4


class LevelSweep:
    def __init__(self, geometry: Geometry, sweep: sg.Sweep) -> None:
        mesh = geometry.mesh
        outflow = np.maximum(geometry.areas @ sweep.direction, 0).sum(axis=2)
        self.sweep = sweep
        self.source = geometry.volumes
        self.loss = TOTAL * geometry.volumes + outflow.sum(axis=1)
        self.leaving = outflow[mesh.face_cells, mesh.face_local]  # by face, forward and backward
        self.upwind = sweep.upwind()
        self.downwind = sweep.downwind()
        self.buffer = np.full(sweep.level_slot_count, np.nan)
        self.psi = np.empty(mesh.cells)

    def run(self) -> Floats:
        components = list(self.sweep.components())
        with ThreadPoolExecutor(THREADS) as pool:
            for begin, end in pairwise(self.sweep.level_offsets):
                list(pool.map(self.solve, components[begin:end]))  # wait for the whole level
        return self.psi

    def solve(self, cells: np.ndarray) -> None:
        """Solve one component: a single cell, or a cycle as a small dense system."""
        slots = self.sweep.level_slots
        rows = {cell: row for row, cell in enumerate(cells)}
        matrix = np.diag(self.loss[cells])
        gains = self.source[cells]
        for cell, row in rows.items():
            for face, other in faces_of(self.upwind, cell):
                way = int(other > cell)  # a face's first cell is the lower
                if other in rows:
                    matrix[row, rows[other]] -= self.leaving[face, way]
                else:
                    gains[row] += self.buffer[slots[face, way]]
        self.psi[cells] = np.linalg.solve(matrix, gains)
        for cell in cells:
            for face, other in faces_of(self.downwind, cell):
                way = int(cell > other)
                self.buffer[slots[face, way]] = self.leaving[face, way] * self.psi[cell]


def faces_of(lists: sg.FaceLists, cell: int) -> zip:
    own = slice(lists.offsets[cell], lists.offsets[cell + 1])
    return zip(lists.faces[own], lists.cells[own])


def largest_error() -> float:
    geometry = Geometry(*toroid(4))
    sweeps = sg.build(geometry.mesh, "S2", level_slots=True)
    assert all(sweep.has_cycles for sweep in sweeps)
    errors = []
    for sweep in sweeps:
        direct = spsolve(upwind_matrix(geometry, sweep.direction, TOTAL), geometry.volumes)
        errors.append(np.abs(LevelSweep(geometry, sweep).run() / direct - 1).max())
    return float(np.max(errors))


if __name__ == "__main__":
    error = largest_error()
    print(f"{THREADS} threads: the flux is within {error:.0e} of a direct solve")
    raise SystemExit(int(not error < 1e-9))
