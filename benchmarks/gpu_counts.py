"""The CUDA path's work, as the mock GPU counts it: `python benchmarks/gpu_counts.py [COMMIT]`.

These are counts, but for the host's own time between launches. It needs the `mock` extra. With a
commit, that version's transfers are counted too.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import HERE, print_table
from versions import version_at

import sweepgraph as sg

MOCK = HERE.parent / "tests" / "mock_gpu" / "run"
MESHES = ("toroid-hex", 4), ("box-tet", 3)
SMALLER = ("toroid-hex", 3), ("box-tet", 2)


# Times the gaps between launches, on a chain that has a level for each cell.
_HOST_TIME = """
import time, cupy, numpy as np, sweepgraph as sg
cells, spent = 2_000, []
faces = sg.make_faces(np.c_[: cells - 1, 1:cells], np.tile([1, 0, 0], (cells - 1, 1)), cells=cells)

class Module(cupy.RawModule):
    def get_function(self, name):
        kernel = super().get_function(name)
        def launch(*arguments):
            started = time.perf_counter()
            kernel(*arguments)
            spent.append((started, time.perf_counter()))
        return launch if name == "release_level" else kernel

cupy.RawModule = Module
least = np.inf
for _ in range(5):
    spent.clear()
    sg.build(faces, [[1, 0, 0]], device="cuda")
    starts, ends = np.transpose(spent)
    least = min(least, (starts[1:] - ends[:-1]).mean())
print(least)
"""


# Counts the pinned memory of a build whose points are larger than all that is to be pinned.
_PINNED = """
import cupy, numpy as np, sweepgraph as sg
sizes, pool = [], cupy.get_default_pinned_memory_pool()
cupy.cuda.set_pinned_memory_allocator(lambda size: sizes.append(size) or pool.malloc(size))
points = np.vstack([np.eye(4, 3), np.ones((6_000_000, 3))])
sg.build(sg.make_mesh(points, {"tetra": [[0, 1, 2, 3], [0, 1, 2, 4]]}), device="cuda")
print(sum(sizes))
"""
_DEFAULT_BUILD = "import sweepgraph as sg; sg.build(sg.generate_mesh(%r, %d), device='cuda')"


def on_the_mock(program: str, environment: dict[str, str]) -> tuple[dict, bytes]:
    """Return the mock's report, and what the program has printed."""
    with tempfile.TemporaryDirectory() as folder:
        settings = environment | {"MOCK_GPU_SEED": "5", "MOCK_GPU_REPORT": f"{folder}/report.json"}
        words = [MOCK, sys.executable, "-c", program]
        printed = subprocess.check_output(words, env=os.environ | settings, cwd=folder)
        return json.loads(Path(folder, "report.json").read_text()), printed


def transfers(name: str, version: dict[str, str]) -> tuple[object, ...]:
    reports = (on_the_mock(_DEFAULT_BUILD % mesh, version)[0] for mesh in SMALLER)
    pinned = int(on_the_mock(_PINNED, version)[1]) / 2**20
    return name, *(report["bytes_down"] / 1e6 for report in reports), pinned


def report_of(name: str, refine: int, ordinates: int, **options: str) -> dict:
    program = (
        f"import sweepgraph as sg; sg.build(sg.generate_mesh({name!r}, {refine}), {ordinates}, "
        f"device='cuda', face_rule='gauss', **{options!r})"
    )
    return on_the_mock(program, {})[0]


def counts(name: str, refine: int, algorithm: str) -> tuple[float, ...]:
    sweeps = sg.build(sg.generate_mesh(name, refine), 32, device="cpu", face_rule="gauss")
    edges = sum(int(np.bitwise_count(sweep.face_flow).sum()) for sweep in sweeps)
    report = report_of(name, refine, 32, algorithm=algorithm)
    operations = sum(k["loads"] + k["stores"] + k["atomics"] for k in report["kernels"].values())
    return edges, operations / edges, report["host_waits"], report["sorted_items"] / edges


def busiest(refine: int) -> tuple[object, ...]:
    """Return the most operations of one thread in one launch, on a mesh that is one component."""
    kernels = report_of("twisted-ring", refine, 2)["kernels"]
    work = {name: kernel["busiest_thread"] for name, kernel in kernels.items()}
    most = max(work, key=work.get)
    cells = sg.generate_mesh("twisted-ring", refine).cells
    return cells, work["release_level"], f"{work[most]:,} in `{most}`"


def main(commit: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        versions = {"this one": {}} | ({commit: version_at(commit, folder)} if commit else {})
        header = "Version", *(f"{name} K={k}, MB down" for name, k in SMALLER), "MiB pinned"
        print_table(header, (transfers(*each) for each in versions.items()))
    print_table(
        ("Mesh and algorithm", "Edges", "Operations an edge", "Host waits", "Sorted items an edge"),
        (
            (f"{name} K={refine}, `{ecl}`", *counts(name, refine, ecl))
            for name, refine in MESHES
            for ecl in ("ecl", "ecl:paper")
        ),
    )
    header = "`twisted-ring`, cells", "Busiest thread in `release_level`", "In any kernel"
    print_table(header, map(busiest, (0, 1, 2)))
    seconds = float(subprocess.check_output([MOCK, sys.executable, "-c", _HOST_TIME]))
    print(f"\nThe host's Python takes {1e6 * seconds:.2f} µs for each level")


if __name__ == "__main__":
    main(*sys.argv[1:])
