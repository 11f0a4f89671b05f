"""`--mpi domain`: rank 0 has the mesh and the file, and all ranks find components and levels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, ranges
from ..base.errors import InputError
from ..base.threads import Workers
from ..flow.domain import Domain
from ..partition.parts import checked_parts, partition_mesh
from ..pipeline.file_job import FileJob
from ..pipeline.plan import Plan, planned
from ..pipeline.summary import Summary
from ..pipeline.to_file import write_plan
from ..schedule.cpu.numbering import cycles_of
from ..schedule.cpu.solver import HostSolver, Levelled
from ..schedule.results import Batch, Job, Solved
from .pieces import Piece, piece_components
from .team import Team


class DomainSolver(HostSolver):
    """Rank 0's side. Each other rank serves it in `follow_domain`, until `dismiss` is called."""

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
        self, batch: Batch, jobs: Sequence[Job], masks: UInt8Array
    ) -> Iterator[list[Levelled]]:
        for first in range(0, len(jobs), self.piece.at_once):
            taken = jobs[first : first + self.piece.at_once]
            rows = batch.flow[[job[0] for job in taken]]
            own = self.team.swap([rows[:, faces] for faces in self.faces])[0]
            gathered = _solve(self.team, self.piece, own)
            results = np.empty_like(gathered)
            results[self.by_rank] = gathered
            for i, job in enumerate(taken):
                cycles, mask = cycles_of(results[:, 0, i]), masks[first + i]
                levels = results[self.neighbours.cell_at, 1:, i].T.copy()
                yield [Levelled(row, levels[way], cycles, mask[way]) for way, row in enumerate(job)]

    def dismiss(self) -> None:
        self.team.swap([None] * self.team.size)


def lead_domain(team: Team, job: FileJob) -> Iterator[Summary]:
    """A partition's file is here the ranks' own, so only a count asks for an analysis."""
    settings, own_parts = job.settings, job.part_file
    if settings.device == "cuda" or settings.algorithm not in ("auto", "tarjan"):
        raise InputError("--mpi domain runs DistSYNC over tarjan, and only on CPUs")
    settings = replace(settings, device="cpu" if settings.device == "auto" else settings.device)
    job = replace(job, settings=settings, part_file=None)
    mesh = job.read()
    if own_parts is None:
        parts = partition_mesh(mesh, team.size)
    else:
        parts = checked_parts(own_parts, mesh.cells, team.size)
    analysed = job.parts_to_analyse(mesh)
    for ordinates, output in job.sets:
        with planned(mesh, ordinates, settings) as plan:
            plan.header.provenance["algorithm"] = "distsync"
            summary = write_plan(plan, _shared_domain(team, plan, parts), output, analysed)
        yield summary


def follow_domain(team: Team, job: FileJob) -> None:
    nothing = [None] * team.size
    for _ in job.sets:
        piece = team.swap(nothing)[0]
        while (flow := team.swap(nothing)[0]) is not None:
            _solve(team, piece, flow)


def _shared_domain(team: Team, plan: Plan, parts: Int32Array) -> Iterator[Solved]:
    solver = DomainSolver(team, parts, plan.domain, plan.workers, plan.solver.dag)
    yield from replace(plan, solver=solver).solve()
    solver.dismiss()


def _solve(team: Team, piece: Piece, flow: UInt8Array) -> Array:
    """Gather, on rank 0, each cell's smallest fellow, level and height: (cells, 3, ordinates)."""
    found = piece_components(team, piece, flow)
    rows = np.stack([found.smallest, found.levels, found.heights]).transpose(2, 0, 1)
    return team.exchange(rows.astype(np.int32), len(rows) * (np.arange(team.size) == 0))[0]
