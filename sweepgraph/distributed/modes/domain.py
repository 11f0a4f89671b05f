"""`--mpi domain`: rank 0 has the mesh and the file, and all ranks find components and levels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, Int32Array, UInt8Array, distinct, find
from ...base.errors import InputError
from ...flow.domain import Domain
from ...partition.parts import checked_parts
from ...pipeline.file_job import FileJob
from ...pipeline.plan import Plan, planned
from ...pipeline.summary import Summary
from ...pipeline.to_file import write_plan
from ...runtime.threads import SERIAL, Workers
from ...schedule.cpu.numbering import cycles_of
from ...schedule.cpu.solver import HostSolver, PlaceLevels
from ...schedule.results import Batch, Job, KeyedSweep, Schedule
from ..comm.collectives import Comm
from ..components.levels import solve_flows
from ..components.rounds import Rounds
from ..halo.rank_faces import FaceOrder, RankFaces, arranged, turn

_AT_ONCE = 8  # flows


class DomainSolver(HostSolver):
    """Rank 0's side. Each other rank serves it in `follow_domain`, until `dismiss` is called."""

    def __init__(
        self, comm: Comm, parts: Int32Array, domain: Domain, workers: Workers, dag: bool
    ) -> None:
        super().__init__(domain, workers, dag=dag)
        cell_at = self.neighbours.cell_at
        self.comm = comm
        self.uses_reference = False
        self.by_rank = cell_at[np.argsort(parts[cell_at], kind="stable")].astype(np.int64)
        owned = np.split(self.by_rank, np.bincount(parts, minlength=comm.size).cumsum()[:-1])
        ranks = parts[domain.face_cells]
        shares = []
        self.faces: list[FaceOrder] = []  # by rank
        for rank, cells in enumerate(owned):
            faces = np.flatnonzero((ranks == rank).any(axis=1))
            ghosts = distinct(domain.face_cells[faces][ranks[faces] != rank]).astype(np.int64)
            pairs = find(np.concatenate([cells, ghosts]), domain.face_cells[faces])
            rank_faces, order = arranged(cells, ghosts, parts[ghosts], pairs, faces)
            shares.append(rank_faces)
            self.faces.append(FaceOrder(faces[order.numbers], order.flipped))
        self.rounds = _rounds(comm, comm.alltoall_objects(shares)[0], workers)

    def schedules(self, batch: Batch, jobs: Sequence[Job]) -> Iterator[tuple[int, Schedule]]:
        for first in range(0, len(jobs), _AT_ONCE):
            taken = jobs[first : first + _AT_ONCE]
            rows = batch.flow[[job[0] for job in taken]]
            own = self.comm.alltoall_objects(
                [turn(rows[:, faces], turned) for faces, turned in self.faces]
            )[0]
            gathered = _solve(self.rounds, own)
            results = np.empty_like(gathered)
            results[self.by_rank] = gathered
            for i, job in enumerate(taken):
                levels = results[self.neighbours.cell_at, 1 : 1 + len(job), i].T.copy()
                found = PlaceLevels(cycles_of(results[:, 0, i]), list(levels))
                yield from zip(job, self.finish(rows[i], found))

    def dismiss(self) -> None:
        self.comm.alltoall_objects([None] * self.comm.size)


def lead_domain(comm: Comm, job: FileJob) -> Iterator[Summary]:
    """A partition's file is here the ranks' own, so only a count asks for an analysis."""
    settings, own_parts = job.settings, job.part_file
    if settings["device"] == "cuda" or settings["algorithm"] not in ("auto", "tarjan"):
        raise InputError(
            "--mpi domain runs only on CPUs, with its own algorithm: leave out --device "
            "and --algorithm"
        )
    if settings["device"] == "auto":
        settings = settings | {"device": "cpu"}
    job = replace(job, settings=settings, part_file=None)
    mesh = job.read()
    if own_parts is None:
        parts = job.cut(mesh, comm.size)
    else:
        parts = checked_parts(own_parts, mesh.cells, comm.size)
    analysed = job.parts_to_analyse(mesh)
    for ordinates, output in job.sets:
        with planned(mesh, ordinates, settings) as plan:
            plan.header.provenance["algorithm"] = "distsync"
            summary = write_plan(plan, _shared_domain(comm, plan, parts), output, analysed)
        yield summary


def follow_domain(comm: Comm, job: FileJob) -> None:
    nothing = [None] * comm.size
    for _ in job.sets:
        rounds = _rounds(comm, comm.alltoall_objects(nothing)[0], SERIAL)
        while (flow := comm.alltoall_objects(nothing)[0]) is not None:
            _solve(rounds, flow)


def _shared_domain(comm: Comm, plan: Plan, parts: Int32Array) -> Iterator[KeyedSweep]:
    solver = DomainSolver(comm, parts, plan.domain, plan.workers, plan.needs_dag)
    yield from replace(plan, solver=solver).solve()
    solver.dismiss()


def _rounds(comm: Comm, rank_faces: RankFaces, workers: Workers) -> Rounds:
    """Rank 0 has dealt the cells in an order that suits the cache."""
    return Rounds(
        comm, rank_faces, rank_faces.table(lambda _: np.arange(rank_faces.cells), workers), workers
    )


def _solve(rounds: Rounds, flows: UInt8Array) -> Array:
    """Gather on rank 0 an array of shape (cells, 3, flows).

    A cell's three values are the smallest cell of its component, its level and its height.
    """
    comm = rounds.comm
    ids = rounds.rank_faces.cell_ids
    rows = np.empty((len(ids), 3, len(flows)), np.int32)
    for index, found in enumerate(solve_flows(rounds, np.ascontiguousarray(flows))):
        rows[:, :, index] = np.transpose([ids, found.along.levels, found.against.levels])
        rows[found.fragments.cells, 0, index] = found.fragments.least(comm, ids)
    return comm.exchange(rows, len(rows) * (np.arange(comm.size) == 0))[0]
