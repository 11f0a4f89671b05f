"""Whole calls and commands, under this checkout and under a commit, in turn.

    python benchmarks/against_release.py [COMMIT]

It takes about eight minutes, and 8 GB of disk. The commit is by default release 0.3.0.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from common import SWEEPGRAPH, WORK, command, print_machine, print_table, tetrahedra, timed, toroid
from versions import Version, in_turn, serve, version_at

import sweepgraph as sg

OUTS = WORK / "ours.h5", WORK / "theirs.h5"


def with_orders(mesh: sg.Mesh) -> sg.Sweeps:
    sweeps = sg.build(mesh, 32, face_rule="exact")
    assert all(len(sweep.order) for sweep in sweeps)
    return sweeps


def held_megabytes() -> float:
    mesh = sg.read_mesh(tetrahedra())
    with_orders(mesh)  # so that what the mesh keeps for later builds is not counted
    tracemalloc.start()
    sweeps = with_orders(mesh)
    return len(sweeps) and tracemalloc.get_traced_memory()[0] / 1e6


def serve_first_builds() -> None:
    """Each build has a mesh that has just been read, and so lists its neighbours too."""
    for _ in sys.stdin:
        print(timed(partial(with_orders, sg.read_mesh(tetrahedra()))), flush=True)


def in_memory(versions: list[Version]) -> Iterator[tuple[str, float, float]]:
    for job, title in {
        "build": "`build`, with every `order` read, s",
        "read": "`read_mesh`, s",
        "rmat": "`strong_components` of R-MAT, s",
    }.items():
        (ours,), (theirs,) = in_turn([__file__, "--job", job], versions)
        yield title, ours, theirs
    words = sys.executable, __file__, "--job", "held"
    ours, theirs = (float(subprocess.check_output(words, env=os.environ | v)) for v in versions)
    yield "what that build holds, MB", ours, theirs


def seconds(lines: list[list[object]], versions: list[Version], turns: int) -> list[float]:
    """No run waits for the disk to take what an earlier one has left."""

    def once(line: list[object], out: Path, version: Version) -> float:
        out.unlink(missing_ok=True)
        os.sync()
        return command(*SWEEPGRAPH, *line, "-o", out, **version).seconds

    jobs = list(zip(lines, OUTS, versions))
    runs = []
    for way in [1, -1] * (turns // 2):  # the second finds the memory of the first at hand
        runs.append([once(*job) for job in jobs[::way]][::way])
    return np.min(runs, axis=0).tolist()


def check_equal(ours: h5py.Group, theirs: h5py.Group) -> None:
    for name, item in theirs.items():
        if isinstance(item, h5py.Group):
            check_equal(ours[name], item)
        else:
            assert ours[name].dtype == item.dtype and np.array_equal(ours[name], item), item.name


def commands(versions: list[Version]) -> Iterator[tuple[str, float, float]]:
    for name, mesh, count, flags in [
        ("tetrahedra", tetrahedra(), 32, []),
        ("tetrahedra", tetrahedra(), 32, ["--compact"]),
        ("tetrahedra", tetrahedra(), 320, ["--compact"]),
        ("toroid-hex K=6", toroid(6), 32, []),
        ("toroid-hex K=6", toroid(6), 32, ["--compact"]),
    ]:
        line = ["build", mesh, "--face-rule", "exact", "--ordinates", count]
        title = " ".join([f"{name}, {count} ordinates", *flags])
        yield f"{title}, s", *seconds([line + flags, line], versions, 2 if count > 32 else 4)
        yield "its file, MB", *(out.stat().st_size / 1e6 for out in OUTS)
        if not flags:
            with h5py.File(OUTS[0]) as ours, h5py.File(OUTS[1]) as theirs:
                check_equal(ours, theirs)
    yield "`scc` of R-MAT's edge list, s", *seconds([["scc", edge_list()]] * 2, versions, 4)
    for out in OUTS:
        out.unlink()


def edge_list() -> Path:
    path = WORK / "rmat-20.txt"
    if not path.exists():
        graph = sg.rmat_graph(20).tocoo()
        rows = zip(graph.row.tolist(), graph.col.tolist())
        path.write_text("".join(f"{source}\t{target}\n" for source, target in rows))
    return path


def main(commit: str = "3ec618d") -> None:
    print_machine()
    WORK.mkdir(exist_ok=True)
    os.chdir(WORK)  # or the checkout would be found before the commit
    with tempfile.TemporaryDirectory() as folder:
        versions = [{}, version_at(commit, folder)]
        rows = (row for table in (in_memory, commands) for row in table(versions))
        header = "Job", "Ours", commit, "Ratio"
        print_table(header, ((*row, row[2] / row[1]) for row in rows))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--job", "build"]:
            serve_first_builds()
        case ["--job", "read"]:
            serve(partial(sg.read_mesh, tetrahedra()))
        case ["--job", "rmat"]:
            serve(partial(sg.strong_components, sg.rmat_graph(20)))
        case ["--job", "held"]:
            print(held_megabytes())
        case given:
            main(*given)
