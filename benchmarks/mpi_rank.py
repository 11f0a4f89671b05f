"""What each rank runs for mpi.py. Rank 0 prints the figures as JSON."""

import json
import resource
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np
from mpi4py import MPI

import sweepgraph as sg
from sweepgraph.distributed.ordinate_mode import own_ordinates, shared_ordinates
from sweepgraph.distributed.team import Team
from sweepgraph.pipeline.options import Settings
from sweepgraph.pipeline.plan import planned

WORLD = MPI.COMM_WORLD


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def build_piece(folder: Path) -> sg.LocalSweeps:
    piece = dict(np.load(folder / f"{WORLD.rank}.npz"))
    cells = {str(piece.pop("kind")): piece.pop("cells")}
    return sg.build_distributed(WORLD, cells=cells, **piece)


def entry_point(tiny: Path, folder: Path) -> dict[str, float]:
    """The interpreter's own memory is what it has after the same work on a tiny mesh."""
    build_piece(tiny)
    own, started = peak_megabytes(), time.perf_counter()
    found = build_piece(folder)
    return {
        "seconds": time.perf_counter() - started,
        "megabytes": WORLD.allreduce(peak_megabytes() - own, MPI.MAX),
        "bytes": WORLD.allreduce(found.bytes_sent),
        "rounds": found.rounds,
    }


def ordinate_mode(mesh: Path) -> dict[str, float]:
    """Take medians: the least time would favour one rank, which needs only one core to be quiet."""
    with planned(mesh, 32, Settings(device="cpu", threads=1)) as plan:
        tasks = {
            "alone": lambda: plan.solve() if WORLD.rank == 0 else (),
            "compute": lambda: own_ordinates(Team(WORLD), plan),
            "gathered": lambda: shared_ordinates(Team(WORLD), plan),
        }
        seconds: dict[str, list[float]] = {name: [] for name in tasks}
        for name in [*tasks] * 11:
            WORLD.Barrier()
            started = time.perf_counter()
            deque(tasks[name](), 0)
            finished = WORLD.Ibarrier()
            while not finished.Test():
                time.sleep(0.001)  # a spinning rank would slow the one that works
            seconds[name].append(time.perf_counter() - started)
    return {name: float(np.median(times)) for name, times in seconds.items()}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
    if WORLD.rank == 0:
        print(json.dumps(figures))
