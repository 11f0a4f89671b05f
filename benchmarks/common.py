"""What the benchmarks share: their meshes, their clocks and their tables."""

import os
import platform
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import sweepgraph as sg
from sweepgraph_cli.console import number

HERE = Path(__file__).resolve().parent
WORK = HERE / "work"
SWEEPGRAPH = [sys.executable, "-m", "sweepgraph_cli"]
THREADS = 2
DIRECTIONS = sg.quadrature(32).directions

# A child inherits its parent's peak memory, so commands are started by a small process.
_WATCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def tetrahedra(name: str = "tet-1m.msh", size: float = 0.0345) -> Path:
    """Return a Gmsh mesh, which is made on first use. The default has a million cells."""
    WORK.mkdir(exist_ok=True)
    if not (WORK / name).exists():
        script = HERE / "make_tet_mesh.py"
        words = sys.executable, script, str(size), WORK / name
        subprocess.run(words, stdout=sys.stderr, check=True)  # standard output is for the results
    return WORK / name


def toroid(refine: int) -> Path:
    path = WORK / f"toroid-hex-{refine}.msh"
    if not path.exists():
        command(*SWEEPGRAPH, "mesh", "toroid-hex", "--refine", refine, "-o", path)
    return path


def race(tasks: Sequence[Callable[[], Any]], repeats: int = 5) -> list[float]:
    """Return each task's least time. They take turns, so that a busy spell slows them all."""
    times = [[timed(task) for task in tasks] for _ in range(repeats)]
    return [min(column) for column in zip(*times)]


def best(task: Callable[[], Any], repeats: int = 5) -> float:
    return race([task], repeats)[0]


def times_as_long(large: Callable[[], Any], small: Callable[[], Any]) -> float:
    """Ten runs of the small task take turns with one of the large, so noise hits both alike."""
    once, ten_times = race([large, lambda: deque((small() for _ in range(10)), 0)], 7)
    return 10 * once / ten_times


def timed(task: Callable[[], Any]) -> float:
    started = time.perf_counter()
    task()
    return time.perf_counter() - started


def command(*words: object, repeats: int = 1, **environment: str) -> Usage:
    """Run a command, and return its least time and its peak resident memory."""
    line = [sys.executable, "-c", _WATCHER, *map(str, words)]
    runs = [
        subprocess.check_output(line, env=os.environ | environment).split() for _ in range(repeats)
    ]
    kilobytes = max(int(peak) for _, peak in runs) / (1024 if sys.platform == "darwin" else 1)
    return Usage(min(float(seconds) for seconds, _ in runs), kilobytes * 1024 / 1e6)


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    names = [n for n in info.read_text().splitlines() if "model name" in n] if info.exists() else []
    processor = names[0].split(": ")[1] if names else platform.processor()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(number, row))} |", flush=True)
