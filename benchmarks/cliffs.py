"""Time the ordinary jobs beside the plain build: lagging, one ordinate, sets, slots and files.

    python benchmarks/cliffs.py [COMMIT]

With a commit, that version of sweepgraph runs the same jobs in turn with this one.
"""

import compileall
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    HERE,
    SWEEPGRAPH,
    WORK,
    command,
    print_machine,
    print_table,
    tetrahedra,
    times_as_long,
)
from versions import Version, in_turn, serve, version_at

import sweepgraph as sg

JOBS = "plain", "ring", "lattice", "one", "one-curved", "sets", "slots", "verify", "names"
LEAN = {"dag": False, "face_rule": "exact"}
LAGGING = {"dag": False, "face_rule": "mean", "break_cycles": True}
SETS = "S2", "product:2x4", "lebedev:3", "lebedev:5", "spiral:8", "S4"
TURNS = 10


def lattice(size: float) -> Path:
    """Return a cube of tetrahedra that is periodic along all three axes."""
    path = WORK / f"lattice-{size}.msh"
    if not path.exists():
        import gmsh

        gmsh.initialize(["", "-v", "0", "-clmin", str(size), "-clmax", str(size)])
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        for axis, (near, far) in enumerate([(1, 2), (3, 4), (5, 6)]):
            translation = np.eye(4) + np.outer(np.eye(4)[axis], np.eye(4)[3])
            gmsh.model.mesh.setPeriodic(2, [far], [near], translation.ravel())
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
        gmsh.finalize()
    return path


def named_materials(count: int) -> sg.Sweeps:
    cells = np.arange(count)[:, None] + [0, 1]
    sweeps = sg.build(sg.make_mesh(np.arange(count + 1.0)[:, None], {"line": cells}), 4)
    object.__setattr__(sweeps, "material_names", {f"pin_{n}": n for n in range(count)})
    return sweeps


def prepared(job: str, other_size: bool = False) -> tuple[int, Callable[[], object]]:
    """Return a job's cells and its work. Its other size is about ten times more or fewer cells."""
    if job == "names":
        sweeps = named_materials(6_000)
        return sweeps.cells, lambda: (sweeps.save(WORK / "names.h5"), sg.load(WORK / "names.h5"))
    if job == "ring":
        mesh = sg.generate_mesh("twisted-ring", 3 if other_size else 2)
    elif job in ("lattice", "lag-periodic", "open-lattice"):
        path = lattice(0.0167 if other_size else 0.036)
        mesh = sg.read_mesh(path, periodic=job != "open-lattice")
    elif job in ("one-curved", "sets"):
        mesh = sg.generate_mesh("toroid-hex", 5)
    else:
        mesh = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755) if other_size else tetrahedra())
    if job == "verify":
        return mesh.cells, partial(sg.verify, sg.build(mesh, 8), mesh)
    one = partial(sg.build, mesh, sg.quadrature(32).directions[:1], threads=1, **LEAN)
    return mesh.cells, {
        "plain": partial(sg.build, mesh, 32, **LEAN),
        "ring": partial(sg.build, mesh, 32, threads=1, **LAGGING),
        "lattice": partial(sg.build, mesh, "S2", **LAGGING),
        "lag-periodic": partial(sg.build, mesh, "S2", lag_periodic=True, **LAGGING),
        "open-lattice": partial(sg.build, mesh, "S2", dag=False, face_rule="mean"),
        "pixels": partial(sg.build, mesh, "control:4x8:3", **LEAN),
        "pixels-alone": partial(sg.build, mesh, "control:12x24", **LEAN),
        "one": one,
        "one-curved": one,
        "sets": partial(sg.build_sets, mesh, SETS, **LEAN),
        "slots": partial(sg.build, mesh, 32, slots=True, **LEAN),
    }[job]


def row(name: str, ours: float, *others: float) -> list[object]:
    return [name, ours, *others, *(other / ours for other in others)]


def job_row(job: str, versions: list[Version]) -> list[object]:
    return row(job, *(seconds for (seconds,) in in_turn([__file__, "--job", job], versions)))


def command_row(name: str, mesh: Path, versions: list[Version]) -> list[object]:
    def seconds(version: Version) -> float:
        (WORK / "cliffs.h5").unlink(missing_ok=True)
        return command(*SWEEPGRAPH, "build", mesh, "-o", WORK / "cliffs.h5", **version).seconds

    turns = [[seconds(version) for version in versions] for _ in range(TURNS)]
    return row(f"command, {name}", *np.min(turns, axis=0).tolist())


def growth(job: str) -> list[object]:
    sizes = prepared(job), prepared(job, other_size=True)
    (few, small), (many, large) = sorted(sizes, key=lambda size: size[0])
    return [job, few, many, 10 * times_as_long(large, small) / (many / few)]


def main(commit: str | None = None) -> None:
    print_machine()
    WORK.mkdir(exist_ok=True)
    os.chdir(WORK)  # or the checkout would be found before the commit
    with tempfile.TemporaryDirectory() as folder:
        versions = [{}, version_at(commit, folder)] if commit else [{}]
        for source in (folder, HERE.parent / "sweepgraph", HERE.parent / "cli"):
            compileall.compile_dir(source, quiet=2)  # as an installed package is
        for version in versions:
            command(*SWEEPGRAPH, "warm", **version)
        header = ["Job", "Seconds", *([commit, "Times as fast"] if commit else [])]
        print_table(header, (job_row(job, versions) for job in JOBS))
        meshes = {"tetrahedra": tetrahedra(), "384 cells": HERE.parent / "meshes/toroid-hex.msh"}
        print_table(header, (command_row(*mesh, versions) for mesh in meshes.items()))
    later_jobs = "open-lattice", "lag-periodic", "pixels", "pixels-alone"
    print_table(["Job", "Seconds"], (job_row(job, [{}]) for job in later_jobs))
    header = ["Job", "Cells", "More cells", "Times as long for ten times the cells"]
    print_table(header, map(growth, ("ring", "lattice", "slots", "verify")))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--job"]:
        serve(prepared(sys.argv[2])[1])
    else:
        main(*sys.argv[1:])
