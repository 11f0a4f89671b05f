"""What `sweepgraph build` runs: from a mesh file to schedule files, alone or under MPI."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

from .base.errors import import_extra
from .base.files import PathLike
from .distributed.file_job import run_together, warn_of_idle_ranks
from .distributed.team import Team
from .ordinates.sets import Ordinates
from .pipeline.file_job import FileJob, run_alone
from .pipeline.options import Options, Settings
from .pipeline.summary import Summary
from .pipeline.to_file import Output, Progress
from .store.hdf5 import check_overwrite


@dataclass(frozen=True)
class Ranks:
    team: Team
    mode: str  # what they share out


def join_ranks(mode: str) -> Ranks:
    return Ranks(Team(import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD), mode)


def build_files(
    mesh: PathLike,
    sets: Sequence[tuple[Ordinates, PathLike]],
    *,
    weld: bool,
    periodic: bool | None,
    part_count: int | None,
    part_file: PathLike | None,
    lag_ranks: bool,
    compress: bool,
    priorities: bool,
    force: bool,
    progress: Progress,
    ranks: Ranks | None,
    **options: Unpack[Options],
) -> Iterator[Summary]:
    """Yield a summary for each file, on the rank that has written it."""
    if ranks is None:
        warn_of_idle_ranks()
    if ranks is None or ranks.team.rank == 0:
        for _, path in sets:
            check_overwrite(path, force)
    outputs = [(each, Output(path, compress, priorities, force, progress)) for each, path in sets]
    job = FileJob(
        mesh,
        weld,
        periodic,
        replace(Settings(**options), keep_on_device=False),
        outputs,
        part_count,
        part_file,
        lag_ranks,
    )
    return run_alone(job) if ranks is None else run_together(ranks.team, ranks.mode, job)
