"""An Sn solver on any number of ranks: `mpiexec -n 3 python mpi_solver.py`.

It solves Ω·∇ψ + σψ = 1 on a twisted toroid, whose cycles span ranks, with only what
`build_distributed` returns. It exits with 0 only if its flux equals a serial direct solve.
"""

import numpy as np
from hexahedra import Floats, Geometry, toroid, upwind_matrix
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

import sweepgraph as sg

WORLD = MPI.COMM_WORLD
TOTAL = 2.0  # the cross-section σ
SETTLED = 1e-13


def largest_among(ranks: tuple[int, ...], value: float) -> float:
    """Reduce over some ranks only. The others go on with their own stages."""
    others = [rank for rank in ranks if rank != WORLD.rank]
    return max([value, *(WORLD.sendrecv(value, rank, source=rank) for rank in others)])


class Ordinate:
    """A face to another rank has its own cell first. `arrived` is the flux that enters by it."""

    def __init__(self, geometry: Geometry, local: sg.LocalSweeps, ordinate: int) -> None:
        self.volumes = local.volumes
        self.pairs = local.face_cells
        self.sweep = local[ordinate]
        outflow = np.maximum(geometry.areas @ self.sweep.direction, 0).sum(axis=2)
        self.loss = TOTAL * self.volumes + outflow.sum(axis=1)
        is_own = self.pairs < len(self.volumes)
        self.inner = is_own[:, 1]
        self.leaving = np.zeros(is_own.shape)
        self.leaving[is_own] = outflow[self.pairs[is_own], local.face_local[is_own]]
        self.psi = np.zeros_like(self.loss)
        self.arrived = np.zeros(len(self.pairs))

    def gain(self, flow: NDArray[np.uint8]) -> csr_array:
        """Return what each cell gains from this rank's others, along the edges that `flow` has."""
        pairs = self.pairs[self.inner]
        values = self.leaving * np.stack([flow & 1, flow >> 1], axis=1)
        ends = pairs[:, ::-1].ravel(), pairs.ravel()
        return csr_array((values[self.inner].ravel(), ends), shape=(len(self.psi),) * 2)

    def flux_out_of(self, faces: NDArray) -> Floats:
        return self.leaving[faces, 0] * self.psi[self.pairs[faces, 0]]

    def exchange(self, send: dict, receive: dict) -> None:
        """Going through the other ranks in ascending order cannot deadlock."""
        for rank in sorted(send.keys() | receive.keys()):
            leaving = self.flux_out_of(send.get(rank, []))
            self.arrived[receive.get(rank, [])] = WORLD.sendrecv(leaving, rank, source=rank)

    def solve(self, cells: NDArray, matrix: csr_array, source: Floats) -> None:
        """The cells are in the order of a sweep, so a solver would take them one by one."""
        if len(cells):
            rows = matrix[cells]
            source = source + np.bincount(self.pairs[:, 0], self.arrived, len(source))
            self.psi[cells] = 0
            self.psi[cells] = spsolve(rows[:, cells], source[cells] - rows @ self.psi)

    def by_blocks(self) -> None:
        """One pass, in which a stage with a cycle across ranks is repeated until it settles."""
        matrix = csr_array(diags_array(self.loss) - self.gain(self.sweep.face_flow))
        for stage in self.sweep.stages():
            change = np.inf
            while change > SETTLED:
                before = self.arrived.copy()
                self.solve(stage.cells, matrix, self.volumes)
                self.exchange(stage.coupled, stage.coupled)
                own_change = np.abs(self.arrived - before).max(initial=0)
                change = largest_among(stage.coupled_ranks, own_change)
            self.exchange(stage.send, stage.receive)


def sweep_together(local: sg.LocalSweeps, ordinates: list[Ordinate]) -> None:
    """Sweep all ordinates at once, again and again, taking the lagged flux from the last pass."""
    kept = [each.sweep.acyclic.face_flow for each in ordinates]
    matrices = [csr_array(diags_array(o.loss) - o.gain(flow)) for o, flow in zip(ordinates, kept)]
    lagged = [o.gain(o.sweep.face_flow ^ flow) for o, flow in zip(ordinates, kept)]
    stages = list(local.merged_stages(range(len(local)), acyclic=True))
    change = np.inf
    while change > SETTLED:
        before = np.array([each.psi for each in ordinates])
        for stage in stages:
            for k, cells in stage.cells.items():
                ordinates[k].solve(cells, matrices[k], local.volumes + lagged[k] @ before[k])
            for rank in sorted(stage.send.keys() | stage.receive.keys()):
                leaving = [ordinates[k].flux_out_of(face) for k, face in stage.send.get(rank, [])]
                arriving = WORLD.sendrecv(leaving, rank, source=rank)
                for (k, face), flux in zip(stage.receive.get(rank, []), arriving, strict=True):
                    ordinates[k].arrived[face] = flux
        own_change = np.abs([each.psi for each in ordinates] - before).max(initial=0)
        change = WORLD.allreduce(own_change, MPI.MAX)


def sweep_by_blocks(local: sg.LocalSweeps, ordinates: list[Ordinate]) -> None:
    for ordinate in ordinates:
        ordinate.by_blocks()


def error_of(parts: NDArray | None = None) -> float:
    """`parts` has each cell's rank. By default each has a run of cells."""
    points, cells = toroid(3)
    parts = np.arange(len(cells)) * WORLD.size // len(cells) if parts is None else parts
    own = np.flatnonzero(parts == WORLD.rank)
    nodes, numbered = np.unique(cells[own], return_inverse=True)
    mine = Geometry(points[nodes], numbered.reshape(-1, 8))
    whole = Geometry(points, cells)
    given = {"cell_ids": own, "node_ids": nodes, "ordinates": "spiral:3"}
    worst = 0.0
    for method, options in (
        (sweep_together, {"stage_size": "auto"}),  # the balanced sweep, which keeps the ranks busy
        (sweep_together, {"lag_ranks": True}),
        (sweep_by_blocks, {}),
    ):
        local = sg.build_distributed(
            WORLD, mine.points, {"hexahedron": mine.cells}, labels=False, **given, **options
        )
        ordinates = [Ordinate(mine, local, index) for index in range(len(local))]
        method(local, ordinates)
        for ordinate, direction in zip(ordinates, local.directions):
            direct = spsolve(upwind_matrix(whole, direction, TOTAL), whole.volumes)
            worst = max(worst, np.abs(ordinate.psi / direct[own] - 1).max(initial=0))
    return WORLD.allreduce(worst, MPI.MAX)


if __name__ == "__main__":
    error = error_of()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks: the flux is within {error:.0e} of a serial direct solve")
    raise SystemExit(int(not error < 1e-9))
