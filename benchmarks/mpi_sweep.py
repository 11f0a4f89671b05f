"""A real sweep of tetrahedra across ranks, by upwind finite volumes. mpi_rank.py times it."""

from collections.abc import Iterable

import numba
import numpy as np
from mpi4py import MPI

import sweepgraph as sg

WORLD = MPI.COMM_WORLD


@numba.njit(fastmath=True)
def solve(cells, direction, neighbours, areas, volumes, flux):
    for cell in cells:
        gain = removal = volumes[cell]
        for side in range(4):
            x, y, z = areas[cell, side]
            crossing = direction[0] * x + direction[1] * y + direction[2] * z
            if crossing > 0:
                removal += crossing
            elif neighbours[cell, side] >= 0:
                gain -= crossing * flux[neighbours[cell, side]]
        flux[cell] = gain / removal


class Solver:
    """All that can be is worked out ahead, as a solver that sweeps thousands of times would."""

    def __init__(self, local: sg.LocalSweeps, stages: Iterable[sg.MergedStage]) -> None:
        self.local = local
        named = local.cells + len(local.ghost_ids)
        pairs, sides, boundary = local.face_cells, local.face_local, local.boundary
        self.neighbours = np.full((named, 4), -1, np.int32)
        self.neighbours[pairs, sides] = pairs[:, ::-1]
        self.areas = np.zeros((named, 4, 3))
        self.areas[pairs, sides] = local.face_areas[:, None] * [[1], [-1]]
        self.areas[boundary.cells, boundary.local] = local.boundary_areas
        self.flux = np.zeros((len(local), named))

        def entries(messages: dict, end: int) -> dict:
            return {r: rows[:, 0] * named + pairs[rows[:, 1], end] for r, rows in messages.items()}

        def work(stage: sg.MergedStage) -> list:
            return [(k, own) for k, own in stage.cells.items() if len(own)]

        self.stages = [(work(s), entries(s.send, 0), entries(s.receive, 1)) for s in stages]

    def sweep(self) -> None:
        data = self.neighbours, self.areas, self.local.volumes
        flat = self.flux.reshape(-1)
        sending = []
        for cells, send, receive in self.stages:
            for ordinate, own in cells:
                solve(own, self.local.directions[ordinate], *data, self.flux[ordinate])
            sending += [WORLD.Isend(flat[entries], rank) for rank, entries in send.items()]
            for rank, entries in receive.items():
                arriving = np.empty(len(entries))
                WORLD.Recv(arriving, rank)
                flat[entries] = arriving
        MPI.Request.Waitall(sending)
