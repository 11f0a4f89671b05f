"""A solver on ranks that keeps no flux on the faces: it is in a slot, or in a message."""

from collections import defaultdict

import numpy as np
from hexahedra import box
from mpi4py import MPI
from mpi_lattice import SIDE, TOTAL, direct_solve, source_at
from mpi_solver import SETTLED, WORLD, largest_among
from numpy.typing import NDArray

import sweepgraph as sg


class Ordinate:
    """One ordinate's sweep, block by block. A block is a cell, or this rank's part of a cycle."""

    def __init__(self, local: sg.LocalSweeps, index: int, lagged: bool) -> None:
        sweep = local[index]
        self.plan = sweep.acyclic if lagged else sweep
        self.pairs = local.face_cells
        self.currents = np.abs(local.face_areas @ sweep.direction)
        self.source = np.zeros(len(local.cell_ids))
        self.loss = np.zeros_like(self.source)
        self.psi = np.zeros_like(self.source)
        self.buffer = np.zeros(self.plan.slot_count)
        self.arrived = defaultdict(float)  # by face to a ghost
        self.inflows = defaultdict(list)  # by cell: a face, and the end that is upwind
        self.outflows = defaultdict(list)
        for way in (0, 1):
            for face in np.flatnonzero(sweep.face_flow >> way & 1):
                self.outflows[self.pairs[face, way]].append((face, way))
                self.inflows[self.pairs[face, 1 - way]].append((face, way))
        self.block_of = np.arange(len(self.psi))
        if not lagged:
            for block, cells in enumerate(sweep.components()):
                self.block_of[cells] = block

    def solve(self, cells: NDArray) -> None:
        for block in np.split(cells, np.flatnonzero(np.diff(self.block_of[cells])) + 1):
            self.solve_block(block)

    def solve_block(self, cells: NDArray) -> None:
        slots = self.plan.face_slots
        rows = {cell: row for row, cell in enumerate(cells)}
        matrix = np.diag(self.loss[cells])
        gains = self.source[cells]
        for cell, row in rows.items():
            matrix[row, row] += sum(self.currents[face] for face, _ in self.outflows[cell])
            for face, way in self.inflows[cell]:
                upwind = self.pairs[face, way]
                if upwind in rows:
                    matrix[row, rows[upwind]] -= self.currents[face]
                elif slots[face, way] >= 0:
                    gains[row] += self.buffer[slots[face, way]]
                else:
                    gains[row] += self.arrived[face]
        self.psi[cells] = np.linalg.solve(matrix, gains)
        for cell in cells:
            for face, way in self.outflows[cell]:
                if slots[face, way] >= 0:
                    self.buffer[slots[face, way]] = self.currents[face] * self.psi[cell]

    def leaving(self, face: int) -> float:
        """A face to a ghost has its own cell first."""
        has_outflow = (face, 0) in self.outflows[self.pairs[face, 0]]
        return has_outflow * self.currents[face] * self.psi[self.pairs[face, 0]]


def exchange(group: dict[int, Ordinate], send: dict, receive: dict) -> float:
    """Return how much the flux that arrives has changed."""
    change = 0.0
    for rank in sorted(send.keys() | receive.keys()):
        leaving = [group[index].leaving(face) for index, face in send.get(rank, [])]
        arriving = WORLD.sendrecv(leaving, rank, source=rank)
        for (index, face), flux in zip(receive.get(rank, []), arriving, strict=True):
            change = max(change, abs(flux - group[index].arrived[face]))
            group[index].arrived[face] = flux
    return change


def sweep_once(local: sg.LocalSweeps, group: dict[int, Ordinate], lagged: bool) -> None:
    for stage in local.merged_stages(list(group), acyclic=lagged):
        change = np.inf
        while change > SETTLED:
            for index, cells in stage.cells.items():
                group[index].solve(cells)
            own_change = exchange(group, stage.coupled, stage.coupled)
            change = largest_among(stage.coupled_ranks, own_change)
        exchange(group, stage.send, stage.receive)


def sweep_until_settled(local: sg.LocalSweeps, group: dict[int, Ordinate]) -> None:
    change = np.inf
    while change > SETTLED:
        before = np.array([ordinate.psi for ordinate in group.values()])
        sweep_once(local, group, lagged=True)
        after = np.array([ordinate.psi for ordinate in group.values()])
        change = WORLD.allreduce(np.abs(after - before).max(initial=0), MPI.MAX)


def error_of(parts: NDArray, lagged: bool) -> float:
    """`parts` has each cell's rank."""
    points, cells = box(SIDE)
    own = np.flatnonzero(parts == WORLD.rank)
    nodes, numbered = np.unique(cells[own], return_inverse=True)
    local = sg.build_distributed(
        WORLD,
        points[nodes],
        {"hexahedron": numbered.reshape(-1, 8)},
        cell_ids=own,
        node_ids=nodes,
        periodic=[[1, 0, 0], [0, 1, 0]],
        ordinates="product:2x8",
        slots=True,
        lag_periodic=lagged,
        stage_size="auto" if lagged else None,
    )
    group = {index: Ordinate(local, index, lagged) for index in range(len(local))}
    for index, ordinate in group.items():
        escaping = np.maximum(local.boundary_areas @ local.directions[index], 0)
        ordinate.loss += TOTAL * local.volumes
        np.add.at(ordinate.loss, local.boundary.cells, escaping)
        ordinate.source += source_at(local.centroids) * local.volumes
    if lagged:
        sweep_until_settled(local, group)
    else:
        sweep_once(local, group, lagged=False)
    worst = 0.0
    for index, ordinate in group.items():
        direct = direct_solve(local.directions[index])[own]
        worst = max(worst, np.abs(ordinate.psi / direct - 1).max(initial=0))
    return WORLD.allreduce(worst, MPI.MAX)
