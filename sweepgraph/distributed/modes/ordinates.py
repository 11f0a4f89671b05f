"""`--mpi ordinates`: every rank has the mesh, and solves its share of the ordinates."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, repeat

from ...base.deferred import afresh, amended
from ...mesh.topology.neighbours import Adjacency
from ...ordinates.mirrors import by_axis
from ...pipeline.file_job import FileJob
from ...pipeline.plan import Plan, planned
from ...pipeline.summary import Summary
from ...pipeline.to_file import write_plan
from ...schedule.results import KeyedSweep
from ..comm.collectives import Comm


def own_ordinates(comm: Comm, plan: Plan) -> Iterator[KeyedSweep | None]:
    """Solve a share of the ordinates. Padding with None makes every rank yield as many times."""
    groups = by_axis(plan.header.directions)
    shares = [groups[rank :: comm.size] for rank in range(comm.size)]
    most = max(sum(map(len, share)) for share in shares)
    return islice(chain(plan.solve(shares[comm.rank]), repeat(None)), most)


def shared_ordinates(comm: Comm, plan: Plan) -> Iterator[KeyedSweep]:
    """Rank 0 is given everyone's results, and the others none."""
    adjacency = plan.domain.adjacency
    without_faces = Adjacency(0, adjacency.face_cells[:0])  # rank 0 has them
    for solved in own_ordinates(comm, plan):
        sent = solved and _with_faces(solved, without_faces)
        for found in filter(None, comm.alltoall_objects([sent, *[None] * (comm.size - 1)])):
            yield _with_faces(found, adjacency)


def _with_faces(found: KeyedSweep, adjacency: Adjacency) -> KeyedSweep:
    sweep = amended(afresh(found.sweep, adjacency), _face_cells=adjacency.face_cells)
    return found._replace(sweep=sweep)


def lead_ordinates(comm: Comm, job: FileJob) -> Iterator[Summary]:
    """Rank 0 solves its share, and writes everyone's."""
    mesh = job.read()
    parts = job.parts_to_analyse(mesh)
    for ordinates, output in job.sets:
        with planned(mesh, ordinates, job.settings) as plan:
            _record_what_runs(comm, plan)
            summary = write_plan(plan, shared_ordinates(comm, plan), output, parts)
        yield summary


def follow_ordinates(comm: Comm, job: FileJob) -> None:
    mesh = job.read()
    for ordinates, _ in job.sets:
        with planned(mesh, ordinates, job.settings) as plan:
            _record_what_runs(comm, plan)
            deque(shared_ordinates(comm, plan), 0)


def _record_what_runs(comm: Comm, plan: Plan) -> None:
    """`auto` may differ from rank to rank."""
    for key in ("algorithm", "device"):
        ran = comm.allgather_objects(plan.header.provenance[key])
        plan.header.provenance[key] = ",".join(sorted(set(ran)))
