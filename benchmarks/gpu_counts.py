"""The CUDA path's work, as the mock GPU counts it: `python benchmarks/gpu_counts.py`.

These are counts, not times. It needs the `mock` extra.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import HERE, print_table

import sweepgraph as sg

MOCK = HERE.parent / "tests" / "mock_gpu" / "run"
TARGETS = {("toroid-hex", 4): 120, ("box-tet", 3): 100}  # memory operations an edge


def counts(name: str, refine: int, algorithm: str) -> tuple[float, ...]:
    mesh = sg.generate_mesh(name, refine)
    sweeps = sg.build(mesh, 32, device="cpu", face_rule="gauss")
    edges = sum(int(np.bitwise_count(sweep.face_flow).sum()) for sweep in sweeps)
    program = (
        f"import sweepgraph as sg; sg.build(sg.generate_mesh({name!r}, {refine}), 32, "
        f"device='cuda', face_rule='gauss', algorithm={algorithm!r})"
    )
    with tempfile.TemporaryDirectory() as folder:
        settings = {"MOCK_GPU_SEED": "5", "MOCK_GPU_REPORT": f"{folder}/report.json"}
        subprocess.run([MOCK, sys.executable, "-c", program], env=os.environ | settings, check=True)
        report = json.loads(Path(folder, "report.json").read_text())
    operations = sum(k["loads"] + k["stores"] + k["atomics"] for k in report["kernels"].values())
    others = report["host_waits"], report["sorted_items"] / edges, report["modules_loaded"]
    return edges, operations / edges, *others


def main() -> None:
    header = (
        "Edges",
        "Operations an edge",
        "Host waits",
        "Sorted items an edge",
        "Modules",
        "Target",
    )
    print_table(
        ("Mesh and algorithm", *header),
        (
            (f"{name} K={k}, `{ecl}`", *counts(name, k, ecl), f"≤ {most}" if ecl == "ecl" else "")
            for (name, k), most in TARGETS.items()
            for ecl in ("ecl", "ecl:paper")
        ),
    )


if __name__ == "__main__":
    main()
