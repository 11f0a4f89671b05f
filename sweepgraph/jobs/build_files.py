"""What `sweepgraph build` runs: from a mesh file to schedule files, alone or under MPI."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, import_extra, warn
from ..base.files import PathLike
from ..distributed.comm.collectives import Comm
from ..distributed.comm.launchers import foreign_launcher, launch
from ..formats.reading import reading_of
from ..mesh.periodic.request import PeriodicLike
from ..ordinates.ordinates import Ordinates
from ..ordinates.product import name_of_count
from ..pipeline.file_job import FileJob, run_alone
from ..pipeline.options import ALL_OPTIONS
from ..pipeline.settings import settings_of
from ..pipeline.summary import Summary
from ..pipeline.to_file import Output
from ..store.hdf5 import check_overwrite


@dataclass(frozen=True)
class Ranks:
    """The ranks of a job that runs under MPI."""

    comm: Comm
    mode: str  # what they share out


def join_ranks(mode: str) -> Ranks:
    comm = Comm(import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD)
    if problem := foreign_launcher(comm.size):
        raise InputError(problem)
    return Ranks(comm, mode)


def build_files(
    mesh: PathLike,
    sets: Sequence[tuple[Ordinates, PathLike]],
    *,
    weld: bool,
    periodic: PeriodicLike,
    materials: Sequence[str] | None,
    part_count: int | None,
    part_file: PathLike | None,
    part_method: str,
    compact: bool,
    compress: bool,
    priorities: bool,
    force: bool,
    ranks: Ranks | None,
    **options: Any,
) -> Iterator[Summary]:
    """Yield a summary for each file, on the rank that has written it."""
    if ranks is None:
        _warn_of_idle_ranks()
    if ranks is None or ranks.comm.rank == 0:
        for _, path in sets:
            check_overwrite(path, force)
    outputs = [(each, Output(path, compress, priorities, force, compact)) for each, path in sets]
    settings = settings_of(options | {"keep_on_device": False}, ALL_OPTIONS)
    reading = reading_of(weld, periodic, settings["allow"], materials)
    job = FileJob(mesh, reading, settings, outputs, part_count, part_file, part_method)
    if ranks is None:
        summaries = run_alone(job)
    else:
        from ..distributed.modes.dispatch import run_together

        summaries = run_together(ranks.comm, ranks.mode, job)
    names = {str(path): _full_name(ordinates) for ordinates, path in sets}
    return (summary | {"ordinate_set": names[summary["output"]]} for summary in summaries)


def _full_name(ordinates: Ordinates) -> str:
    return (
        name_of_count(len(ordinates))
        if ordinates.built_in and ordinates.name.isdecimal()
        else ordinates.name
    )


def _warn_of_idle_ranks() -> None:
    if (started := launch()) and started.is_first:
        message = f"without --mpi, each of the {started.ranks} ranks does all the work again"
        warn(message, UserWarning)
