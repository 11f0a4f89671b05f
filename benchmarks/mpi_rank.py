"""What each rank runs for mpi.py. Rank 0 prints the figures as JSON."""

import io
import json
import random
import resource
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI
from mpi_sweep import Solver

import sweepgraph as sg
from sweepgraph.distributed.comm.collectives import Comm
from sweepgraph.distributed.modes.ordinates import own_ordinates, shared_ordinates
from sweepgraph.pipeline.plan import planned
from sweepgraph.pipeline.settings import settings_of
from sweepgraph_cli.app import app

WORLD = MPI.COMM_WORLD


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def piece_in(folder: Path) -> dict:
    piece = dict(np.load(folder / f"{WORLD.rank}.npz"))
    return piece | {"cells": {str(piece.pop("kind")): piece["cells"]}, "face_rule": "gauss"}


def timed(task: Callable[[], object]) -> float:
    WORLD.Barrier()
    started = time.perf_counter()
    task()
    return WORLD.allreduce(time.perf_counter() - started, MPI.MAX)


def entry_point(tiny: Path, folder: Path) -> dict[str, float]:
    """The interpreter's own memory is what it has after the same work on a tiny mesh."""
    sg.build_distributed(WORLD, **piece_in(tiny))
    own, piece = peak_megabytes(), piece_in(folder)
    found = sg.build_distributed(WORLD, **piece)
    figures = {
        "megabytes": WORLD.allreduce(peak_megabytes() - own, MPI.MAX),
        "labelled bytes": WORLD.allreduce(found.bytes_sent),
        "levels": WORLD.allreduce(
            max(int(each.levels.max(initial=0)) for each in found) + 1, MPI.MAX
        ),
        "stages": max(len(sweep.stage_offsets) - 1 for sweep in found),
        "sweep messages": WORLD.allreduce(
            np.mean([sum(len(s.send) for s in sweep.stages()) for sweep in found])
        )
        / WORLD.size,
    }
    found = sg.build_distributed(WORLD, **piece, labels=False)
    figures |= {name: WORLD.allreduce(getattr(found, name)) for name in ("bytes_sent", "messages")}
    figures["rounds"] = found.rounds
    del found
    tasks = {
        name: partial(sg.build_distributed, WORLD, **piece, labels=labels)
        for name, labels in (("labelled", True), ("seconds", False))
    }
    if WORLD.size == 1:
        tasks["break_cycles"] = partial(tasks["seconds"], break_cycles=True)
        tasks["serial"] = lambda: sg.build(
            sg.make_mesh(piece["points"], piece["cells"], threads=1),
            dag=False,
            threads=1,
            face_rule="gauss",
        )
    # A task pays for the memory that the one before it has freed, so the order is shuffled.
    turns = list(tasks) * (12 if WORLD.size <= 2 else 1)
    random.Random(0).shuffle(turns)
    for name in turns:
        figures[name] = min(figures.get(name, np.inf), timed(tasks[name]))
    return figures


def pieces(tiny: Path, mesh: Path) -> dict[str, float]:
    peaks = []
    for path in (tiny, mesh):
        words = ["build", str(path), "--mpi=pieces", "--threads=1", "-o", str(path.parent / "set")]
        with redirect_stdout(io.StringIO()):
            app(words, standalone_mode=False)
        peaks.append(WORLD.allreduce(peak_megabytes(), MPI.MAX))
    return {"megabytes": peaks[1] - peaks[0], "interpreter": peaks[0]}


def lagged_build(tiny: Path, folder: Path, stage_size: Path) -> dict[str, float]:
    """`stage_size` is "none" for `break_cycles` alone."""
    options = {"break_cycles": True, "labels": False}
    options |= {} if stage_size.name == "none" else {"stage_size": stage_size.name}
    sg.build_distributed(WORLD, **piece_in(tiny), **options)
    own = peak_megabytes()
    task = partial(sg.build_distributed, WORLD, **piece_in(folder), **options)
    seconds = min(timed(task) for _ in range(3))
    return {"seconds": seconds, "megabytes": WORLD.allreduce(peak_megabytes() - own, MPI.MAX)}


def real_sweeps(folder: Path) -> dict[str, float]:
    build = partial(sg.build_distributed, WORLD, **piece_in(folder), labels=False, locality=True)
    fewest, balanced = build(break_cycles=True), build(stage_size="auto")
    every = range(len(fewest))
    one_by_one = (stage for k in every for stage in fewest.merged_stages([k], acyclic=True))
    solvers = {
        "one ordinate at a time": Solver(fewest, one_by_one),
        "merged": Solver(fewest, fewest.merged_stages(every, acyclic=True)),
        "balanced": Solver(balanced, balanced.merged_stages(every, acyclic=True)),
    }
    times = [[timed(solver.sweep) for solver in solvers.values()] for _ in range(5)]
    assert all(np.allclose(each.flux, solvers["merged"].flux) for each in solvers.values())
    return dict(zip(solvers, np.min(times, axis=0).tolist()))


def small_stages(folder: Path) -> dict[str, float]:
    build = partial(sg.build_distributed, WORLD, **piece_in(folder), labels=False, locality=True)
    solvers = {}
    for size in ("auto", 8000):
        local = build(stage_size=size)
        stages = local.merged_stages(range(len(local)), acyclic=True)
        solvers[f"`stage_size={size!r}`"] = Solver(local, stages)
    times = [[timed(solver.sweep) for solver in solvers.values()] for _ in range(25)]
    return dict(zip(solvers, np.min(times, axis=0).tolist()))


def ordinate_mode(mesh: Path) -> dict[str, float]:
    """Take medians: the least time would favour one rank, which needs only one core to be quiet."""
    with planned(mesh, 32, settings_of({"device": "cpu", "threads": 1})) as plan:
        tasks = {
            "alone": lambda: plan.solve() if WORLD.rank == 0 else (),
            "compute": lambda: own_ordinates(Comm(WORLD), plan),
            "gathered": lambda: shared_ordinates(Comm(WORLD), plan),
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
