"""A GPU beside the CPU, as one report to paste into an issue: `python benchmarks/gpu.py`.

It holds each mesh's result to the CPU's, times both, and prints that mesh's row at once. It starts
no mesh after `--time-limit` seconds. `--small` takes tiny meshes, as the mock GPU does in any case.
`--peer` names the authors' ECL-SCC, compiled (github.com/burtscher/ECL-SCC), to time beside ours.
It exits with 0 only if all results are equal.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from common import DIRECTIONS, print_machine, print_table, race

import sweepgraph as sg
from sweepgraph.flow.bits import flow_edges
from sweepgraph.graph.csr import simple_graph
from sweepgraph.ordinates.mirrors import by_axis
from sweepgraph.pipeline.options import TOLERANCE
from sweepgraph.pipeline.plan import planned
from sweepgraph.pipeline.settings import settings_of
from sweepgraph.runtime.cuda.device import Cuda, open_cuda
from sweepgraph.scc.algorithms.ecl import PAPER, SWITCHES
from sweepgraph.scc.registry import Algorithm
from sweepgraph.schedule.cuda.rows import RowScheduler
from sweepgraph.schedule.each_ordinate import plan_jobs

# ECL-SCC's milliseconds for one ordinate on an A100: Tables 5 and 6 of Alabandi et al., SC23.
ON_AN_A100 = {
    ("toroid-hex", 6): 20.0,
    ("beam-hex", 5): 4.6,
    ("star", 7): 9.7,
    ("toroid-hex", 5): 4.6,
    ("toroid-wedge", 5): 4.1,
}
MESHES = *ON_AN_A100, ("twisted-ring", 3), ("box-tet", 5)
STAGES = "flow", "components", "levels", "download"
IS_MOCK = find_spec("mock_gpu") is not None
IS_SMALL = IS_MOCK or "--small" in sys.argv
REPEATS = 1 if IS_SMALL else 5
TIMES = "GPU, s", "All cores, s", "Two threads, s", "Speed-up on all cores"

# What a process's first build on the GPU takes beyond its second.
_START = """
import time, sweepgraph as sg
mesh = sg.generate_mesh("toroid-hex", 1)
sg.build(mesh, device="cpu")
times = []
for _ in range(2):
    started = time.perf_counter()
    sg.build(mesh, device="cuda")
    times.append(time.perf_counter() - started)
print(times[0] - times[1])
"""


def print_device(device: Cuda) -> None:
    cupy = device.xp
    runtime = cupy.cuda.runtime
    found = runtime.getDeviceProperties(cupy.cuda.Device().id)
    print(
        f"{found['name'].decode()}, {found['totalGlobalMem'] / 1e9:.0f} GB; "
        f"{'ROCm' if runtime.is_hip else 'CUDA'} driver {runtime.driverGetVersion()}, runtime "
        f"{runtime.runtimeGetVersion()}; CuPy {cupy.__version__}; sweepgraph {sg.__version__}"
    )
    if IS_MOCK:
        print("This is the mock GPU. Its times mean nothing.")


def on_each_device(call: Callable) -> tuple[float, ...]:
    """Time a call on the GPU, on all cores and on two."""
    ways = {"device": "cuda"}, {"device": "cpu"}, {"device": "cpu", "threads": 2}
    gpu, cpu, two = race([partial(call, **way) for way in ways], REPEATS)
    return gpu, cpu, two, cpu / gpu


def whole_build(mesh: sg.Mesh) -> tuple[object, ...]:
    verdict = sg.first_difference(sg.build(mesh, device="cuda"), sg.build(mesh, device="cpu"))
    return mesh.cells, verdict or "equal", *on_each_device(partial(sg.build, mesh))


def one_graph(scale: int) -> tuple[object, ...]:
    search = partial(sg.strong_components, sg.rmat_graph(scale))
    return f"R-MAT, scale {scale}", *on_each_device(search)


class Clock:
    """Adds up the seconds of stages. On a GPU it waits for each to end."""

    def __init__(self, device: Cuda | None) -> None:
        self.device = device
        self.seconds = Counter()

    def __call__(self, stage: str, work: Callable, *arguments: object) -> object:
        started = time.perf_counter()
        result = work(*arguments)
        if self.device:
            self.device.xp.cuda.Device().synchronize()
        self.seconds[stage] += time.perf_counter() - started
        return result


def gpu_stages(mesh: sg.Mesh, switches: tuple[str, ...] = ()) -> Counter:
    """`ECL-SCC` is the part of `components` that the paper times. Its graphs are `gauss`'s."""
    with planned(mesh, 32, settings_of({"device": "cuda", "face_rule": "gauss"})) as plan:
        solver = plan.solver
        clock = Clock(solver.device)
        batch = clock("flow", solver.flow, DIRECTIONS, TOLERANCE)
        jobs = plan_jobs(batch.keys, set())
        at_once = max(1, solver.at_once // 2)
        for first in range(0, len(jobs), at_once):
            rows = RowScheduler(
                solver.device, solver.table, batch.flow, jobs[first : first + at_once]
            )
            graph = clock("components", rows.graph, solver.centres, DIRECTIONS)
            roots = clock("ECL-SCC", Algorithm("ecl", frozenset(switches)), graph)
            compacts = clock("levels", rows.compacts, roots)
            clock("download", solver.device.download, compacts)
    clock.seconds["components"] += clock.seconds["ECL-SCC"]
    return clock.seconds


def peers_seconds(mesh: sg.Mesh, peer: str) -> float:
    """The mean of the times that it reports for one of each two opposite ordinates."""
    sweeps = sg.build(mesh, face_rule="gauss", device="cuda")
    eager = os.environ | {"CUDA_MODULE_LOADING": "EAGER"}  # or loading its kernels would count
    seconds = []
    for ordinate, *_ in by_axis(DIRECTIONS):
        sweep = sweeps[ordinate]
        graph = simple_graph(mesh.cells, *flow_edges(sweeps.face_cells, sweep.face_flow)[1:])
        sizes = np.array([mesh.cells, len(graph.targets)], np.int32)
        with tempfile.NamedTemporaryFile(suffix=".egr") as file:
            np.concatenate([sizes, *graph.rows]).tofile(file.name)
            report = subprocess.check_output([peer, file.name], text=True, env=eager)
        if f"number of SCCs: {len(sweep.component_offsets) - 1}\n" not in report:
            sys.exit(f"error: the peer finds other components:\n{report}")
        seconds.append(float(re.search(r"compute time: (\S+)", report)[1]))
    return np.mean(seconds)


def row_of(name: str, refine: int, peer: str | None) -> tuple[object, ...]:
    size = max(0, refine - 5) if IS_SMALL else refine
    mesh = sg.generate_mesh(name, size)
    whole = whole_build(mesh)
    seconds = min((gpu_stages(mesh) for _ in range(REPEATS)), key=Counter.total)
    ours = 1e3 * seconds["ECL-SCC"] / len(DIRECTIONS)
    paper = "" if IS_SMALL else ON_AN_A100.get((name, refine), "")
    theirs = 1e3 * peers_seconds(mesh, peer) if peer else ""
    stages = (1e3 * seconds[stage] for stage in STAGES)
    return f"{name} K={size}", *whole, *stages, ours, theirs, paper


def optimisations(mesh: sg.Mesh) -> Iterator[tuple[str, float]]:
    def seconds(*switches: str) -> float:
        return min(gpu_stages(mesh, switches)["ECL-SCC"] for _ in range(REPEATS))

    full = seconds()
    return ((switch, seconds(switch) / full) for switch in (*SWITCHES, PAPER))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--time-limit", type=float, default=300, metavar="SECONDS")
    parser.add_argument("--peer", metavar="PROGRAM")
    arguments = parser.parse_args()
    deadline = time.perf_counter() + arguments.time_limit
    print_machine()
    try:
        print_device(open_cuda())
    except sg.DeviceError as error:
        sys.exit(f"error: {error}")
    failures = []

    def rows() -> Iterator[tuple[object, ...]]:
        for name, refine in MESHES:
            try:
                yield (row := row_of(name, refine, arguments.peer))
                failures.extend({row[2]} - {"equal"})
            except sg.DeviceError:  # the other meshes may tell more
                failures.append(f"{name} FAILED:\n```\n{traceback.format_exc()}```")
            if time.perf_counter() > deadline:
                return

    whole = "32 ordinates", "Cells", "Result", *TIMES
    ecl = "ECL-SCC, ms an ordinate", "The authors' code", "The paper's, on an A100"
    print_table((*whole, *(f"{stage}, ms" for stage in STAGES), *ecl), rows())
    print(*failures, sep="\n")
    if time.perf_counter() > deadline:
        print("The time limit has passed.")
    elif not failures:
        toroid = sg.generate_mesh("toroid-hex", 0 if IS_SMALL else 5)
        print_table(("ECL-SCC's switch", "Time, against all on"), optimisations(toroid))
        print_table(("One graph", *TIMES), map(one_graph, [6] if IS_SMALL else [16, 18, 21]))
        start = float(subprocess.check_output([sys.executable, "-c", _START]))
        print(f"\nA process takes {start:.2f} s to start on the GPU")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
