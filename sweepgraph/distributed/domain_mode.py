"""`--mpi domain`: rank 0 has the mesh and the file, and all ranks find components and levels."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, ranges
from ..base.threads import Workers
from ..flow.domain import Domain
from ..schedule.cpu.numbering import cycles_of
from ..schedule.cpu.solver import HostSolver, Job, Levelled
from .pieces import Piece, piece_components
from .team import Team


class DomainSolver(HostSolver):
    """Rank 0's side. Each other rank runs `serve` until `dismiss` is called."""

    def __init__(
        self, team: Team, parts: Int32Array, domain: Domain, workers: Workers, dag: bool
    ) -> None:
        super().__init__(domain, workers, dag=dag)
        self.team, counts = team, np.bincount(parts, minlength=team.size)
        cell_at = self.neighbours.cell_at
        self.by_rank = cell_at[np.argsort(parts[cell_at], kind="stable")].astype(np.int64)
        homes = np.empty(len(parts), np.int32)
        homes[self.by_rank] = ranges(0 * counts, counts)
        ranks = parts[domain.face_cells]
        self.faces = [np.flatnonzero(ranks[:, 0] == rank) for rank in range(team.size)]
        pieces = [
            Piece(counts, cells, ranks[faces], homes[domain.face_cells[faces]])
            for cells, faces in zip(np.split(self.by_rank, counts.cumsum()[:-1]), self.faces)
        ]
        self.piece = team.swap(pieces)[0]

    def levels(
        self, flow: UInt8Array, jobs: Sequence[Job], masks: Sequence[UInt8Array | None]
    ) -> Iterator[list[Levelled]]:
        for first in range(0, len(jobs), self.piece.at_once):
            taken = jobs[first : first + self.piece.at_once]
            rows = flow[[job[0] for job in taken]]
            own = self.team.swap([rows[:, faces] for faces in self.faces])[0]
            gathered = _solve(self.team, self.piece, own)
            results = np.empty_like(gathered)
            results[self.by_rank] = gathered
            for i, job in enumerate(taken):
                cycles, mask = cycles_of(results[:, 0, i]), masks[first + i]
                levels = results[self.neighbours.cell_at, 1:, i].T.copy()
                yield [
                    Levelled(row, levels[way], cycles, None if mask is None else mask[way])
                    for way, row in enumerate(job)
                ]

    def dismiss(self) -> None:
        self.team.swap([None] * self.team.size)


def serve(team: Team) -> None:
    nothing = [None] * team.size
    piece = team.swap(nothing)[0]
    while (flow := team.swap(nothing)[0]) is not None:
        _solve(team, piece, flow)


def _solve(team: Team, piece: Piece, flow: UInt8Array) -> Array:
    """Gather, on rank 0, each cell's smallest fellow, level and height: (cells, 3, ordinates)."""
    found = piece_components(team, piece, flow)
    rows = np.stack([found.smallest, found.levels, found.heights]).transpose(2, 0, 1)
    return team.exchange(rows.astype(np.int32), len(rows) * (np.arange(team.size) == 0))[0]
