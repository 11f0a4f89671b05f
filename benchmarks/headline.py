"""The speed and memory targets, measured in one run: `python benchmarks/headline.py`.

It takes about five minutes. It also draws the README's chart, as
work/headline.svg.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import meshio
import numpy as np
from chart import draw_chart
from common import (
    HERE,
    SWEEPGRAPH,
    THREADS,
    WORK,
    Usage,
    command,
    print_machine,
    print_table,
    race,
    tetrahedra,
    toroid,
)
from stages import Stages

import sweepgraph as sg
from sweepgraph.runtime.threads import Workers

TINY = HERE.parent / "meshes" / "toroid-hex.msh"
OUT = WORK / "out.h5"
OPTIONS = {"threads": THREADS, "device": "cpu"}
CHARTED: dict[str, dict[str, float]] = {}


def build(
    mesh: Path, ordinates: int = 32, *flags: str, repeats: int = 1, **environment: str
) -> Usage:
    words = "build", mesh, "--ordinates", ordinates, "--threads", THREADS, "--device", "cpu"
    usages = []
    for _ in range(repeats):
        OUT.unlink(missing_ok=True)
        usages.append(command(*SWEEPGRAPH, *words, *flags, "-o", OUT, **environment))
    return min(usages)


def check_equal(ours: Path, theirs: Path) -> None:
    with h5py.File(ours) as found, h5py.File(theirs) as expected:
        groups = ["mesh", *(f"sweeps/{k}" for k in expected["sweeps"])]
        for name in (f"{group}/{name}" for group in groups for name in expected[group]):
            assert np.array_equal(found[name], expected[name]), f"{name} differs"


def whole_commands() -> Iterator[tuple[str, ...]]:
    large, small, theirs = tetrahedra(), tetrahedra("tet-100k.msh", 0.0755), WORK / "baseline.h5"
    command(sys.executable, HERE / "baseline.py", small, theirs)  # it caches a kernel too
    baseline, ours = (
        command(sys.executable, HERE / "baseline.py", large, theirs),
        build(large, repeats=4),
    )
    check_equal(OUT, theirs)
    theirs.unlink()
    CHARTED["Whole command"] = {
        "NumPy and SciPy script": baseline.seconds,
        "sweepgraph": ours.seconds,
    }
    yield faster(
        "Whole command, tetrahedra, against `baseline.py`", ours.seconds, baseline.seconds, 10
    )
    yield (
        "Peak memory, tetrahedra",
        f"{ours.megabytes:.0f} MB",
        f"{baseline.megabytes:.0f} MB",
        "",
        "≤ 800 MB",
    )
    local = build(large, 32, "--locality", repeats=4)
    yield within("With `--locality`", local.seconds, ours.seconds, 1.4)
    many = build(large, 320, "--compact")
    yield within("Ten times the ordinates: memory", many.megabytes, ours.megabytes, 1.5, "MB")
    yield within(
        "Ten times the tetrahedra: time", ours.seconds, build(small, repeats=3).seconds, 12
    )
    imports = command(sys.executable, "-c", "import numba, h5py, meshio", repeats=9)
    yield within(
        "Tiny mesh, against the imports", build(TINY, repeats=9).seconds, imports.seconds, 2
    )
    with tempfile.TemporaryDirectory() as empty:
        first = build(TINY, NUMBA_CACHE_DIR=empty)
        warming = command(*SWEEPGRAPH, "warm", NUMBA_CACHE_DIR=f"{empty}/other")
    yield "First build, with compilation", f"{first.seconds:.1f} s", "", "", ""
    yield "`sweepgraph warm`", f"{warming.seconds:.0f} s", "", "", ""


def in_memory(stages: dict[str, Stages]) -> Iterator[tuple[str, ...]]:
    for name, one in stages.items():
        seconds, target = one.against_scc_peers(), 25 if name == "tetrahedra" else 6
        CHARTED[f"Components, {name}"] = seconds
        for peer in ("SciPy", "NetworKit", "SciPy, renumbered and halved"):
            measure = f"Components and levels, {name}, against {peer}"
            yield faster(
                measure, seconds["sweepgraph"], seconds[peer], target if peer == "SciPy" else None
            )
    cubic = stages["toroid-hex K=5"]
    assert np.array_equal(cubic.numpy_flow(), cubic.flow)
    yield faster(
        "Flow, toroid-hex K=5, against NumPy", *race([cubic.find_flow, cubic.numpy_flow], 3), 10
    )
    rules = [partial(sg.build, cubic.mesh, face_rule=r, **OPTIONS) for r in ("exact", "gauss")]
    yield within("`build`, toroid-hex K=5: `exact`, against `gauss`", *race(rules, 9), 1.5)
    for name, path in (("tetrahedra", tetrahedra()), ("toroid-hex K=5", toroid(5))):
        yield faster(f"Rebuild, {name}, against a first build", *rebuild(path), 1.5)


def rebuild(path: Path) -> list[float]:
    given = meshio.gmsh.read(path)
    cells = [(block.type, block.data) for block in given.cells if block.dim == 3]
    mesh, moved = sg.make_mesh(given.points, cells), given.points + 0.01 * np.sin(given.points)
    return race(
        [
            lambda: sg.build(mesh.with_points(moved, threads=THREADS), **OPTIONS),
            lambda: sg.build(sg.make_mesh(moved, cells, threads=THREADS), **OPTIONS),
        ]
    )


def faster(measure: str, ours: float, theirs: float, target: float | None) -> tuple[str, ...]:
    ratio = f"{theirs / ours:.1f}× as fast"
    return measure, f"{ours:.3g} s", f"{theirs:.3g} s", ratio, f"≥ {target}×" if target else ""


def within(measure: str, ours: float, base: float, most: float, unit: str = "s") -> tuple[str, ...]:
    return (
        measure,
        f"{ours:.3g} {unit}",
        f"{base:.3g} {unit}",
        f"{ours / base:.2f}× as much",
        f"≤ {most}×",
    )


def main() -> None:
    print_machine()
    header = "Measure", "sweepgraph", "Against", "Ratio", "Target"
    print_table(header, whole_commands())
    OUT.unlink()
    paths = {"tetrahedra": tetrahedra(), "toroid-hex K=5": toroid(5)}
    with Workers(THREADS) as workers:
        stages = {name: Stages(sg.read_mesh(path), workers) for name, path in paths.items()}
        print_table(header, in_memory(stages))
        for name, one in stages.items():
            print_table((f"Stage, {name}", "Seconds", "Floor"), one.with_floors(paths[name]))
    draw_chart({title: CHARTED[title] for title in list(CHARTED)[:3]}, WORK / "headline.svg")


if __name__ == "__main__":
    main()
