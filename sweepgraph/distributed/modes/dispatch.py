"""A file job under MPI. Rank 0 leads and writes, and the others follow."""

import os
from collections.abc import Iterator
from dataclasses import replace

from ...base.errors import InputError
from ...pipeline.file_job import FileJob
from ...pipeline.settings import Settings
from ...pipeline.summary import Summary
from ...runtime.threads import thread_count
from ..comm.collectives import Comm
from .domain import follow_domain, lead_domain
from .ordinates import follow_ordinates, lead_ordinates
from .pieces import build_pieces

_MODES = {"ordinates": (lead_ordinates, follow_ordinates), "domain": (lead_domain, follow_domain)}


def run_together(comm: Comm, mode: str, job: FileJob) -> Iterator[Summary]:
    """Only rank 0 is given the summaries."""
    if mode not in (*_MODES, "pieces"):
        raise InputError(f"unknown MPI mode {mode!r}: use {', '.join(_MODES)} or pieces")
    job = replace(job, settings=_share_node(comm, job.settings))
    if mode == "pieces":
        yield from (summary for summary in build_pieces(comm, job) if comm.rank == 0)
    elif comm.rank == 0:
        yield from (summary | {"ranks": comm.size} for summary in _MODES[mode][0](comm, job))
    else:
        _MODES[mode][1](comm, job)


def _share_node(comm: Comm, settings: Settings) -> Settings:
    """Give the ranks on one machine equal shares of its cores, and different GPUs."""
    place = os.uname().nodename if hasattr(os, "uname") else ""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    everyone = comm.allgather_objects((place, cores))
    turn = sum(other == place for other, _ in everyone[: comm.rank])
    share = max(1, thread_count(None) // everyone.count((place, cores)))
    threads = share if settings["threads"] is None else settings["threads"]
    return settings | {"threads": threads, "gpu_turn": turn}
