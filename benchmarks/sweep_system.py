"""Time `sweep_system` beside a `sweep_operator` for each ordinate and group.

    python benchmarks/sweep_system.py

Both get the same matrices, for 32 ordinates and 7 groups on 100,000 tetrahedra. It starts itself on
two ranks too.
"""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import HERE, print_machine, print_table, race, tetrahedra
from scipy.sparse import csr_array, diags_array, eye_array, kron

import sweepgraph as sg

sys.path.append(str(HERE.parent / "examples"))
from finite_volumes import streaming

GROUPS = 7
REMOVAL = np.linspace(0.5, 3, GROUPS)
DG_ORDINATES = 8  # of the 32, since an operator for each of those and each group takes 9 GB
CELL_MASS = (np.eye(4) + 1) / 20


def with_bytes(make: Callable[[], Any]) -> tuple[Any, int]:
    """Return what is made, and the memory that it holds."""
    tracemalloc.start()
    made = make()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return made, held


def linear_dg(matrix: csr_array) -> csr_array:
    """Return blocks with the pattern of linear DG: 4 by 4 in a cell, and 3 by 3 across a face."""
    diagonal = diags_array(matrix.diagonal())
    across = np.pad(np.eye(3) + 1, (0, 1)) / 24
    return csr_array(kron(diagonal, CELL_MASS + np.eye(4) / 8) + kron(matrix - diagonal, across))


def row(title: str, mesh: sg.Mesh, size: int, locality: bool) -> tuple[object, ...]:
    sweeps = sg.build(mesh, 32 if size == 1 else DG_ORDINATES, dag=False, locality=locality)
    matrices = [csr_array(own[k]) for k, own in enumerate(streaming(mesh, sweeps))]
    matrices = matrices if size == 1 else [linear_dg(matrix) for matrix in matrices]
    mass = csr_array(kron(diags_array(mesh.volumes), eye_array(1) if size == 1 else CELL_MASS))
    source = np.random.default_rng(0).random((mass.shape[0], GROUPS))
    removal = np.tile(REMOVAL, (mesh.cells, 1))
    by_group = source.T.copy()

    def operators() -> Iterator[list[sg.SweepOperator]]:
        for matrix, sweep in zip(matrices, sweeps):
            yield [
                sg.sweep_operator(matrix + each * mass, sweep, cell_dofs=size) for each in REMOVAL
            ]

    def system_on(threads: int) -> sg.SweepSystem:
        return sg.sweep_system(sweeps, matrices, mass=mass, cell_dofs=size, threads=threads)

    def one_by_one() -> np.ndarray:
        flux = np.zeros_like(by_group)
        for weight, own in zip(sweeps.weights, theirs):
            for group, operator in enumerate(own):
                flux[group] += weight * (operator @ by_group[group])
        return flux.T

    on_two = system_on(2)
    next(operators())  # so that neither is charged for loading its kernels
    theirs, their_bytes = with_bytes(lambda: list(operators()))
    on_one, our_bytes = with_bytes(lambda: system_on(1))
    lagged = np.zeros((on_one.lagged_size, GROUPS))
    assert np.allclose(on_one.solve(source, removal), one_by_one(), rtol=1e-10)
    peer, one, two = race(
        [
            one_by_one,
            *(lambda own=own: own.sweep(source, removal, lagged) for own in (on_one, on_two)),
        ],
        9,
    )
    each = mesh.cells * len(sweeps) * GROUPS
    return title, 1e9 * one / each, one / peer, one / two, our_bytes / each, our_bytes / their_bytes


def on_ranks() -> None:
    """Print the seconds of a sweep, and the share of them that no kernel or message takes."""
    from mpi4py import MPI

    from sweepgraph.system import passes

    world = MPI.COMM_WORLD
    mesh = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755))
    share = mesh.share(sg.partition_mesh(mesh, world.size), world.rank)
    local = sg.build_distributed(world, **share, stage_size="auto", locality=True, labels=False)
    system = sg.sweep_system(local, streaming(local, local), mass=local.volumes, comm=world)
    source, removal = np.ones((2, local.cells, GROUPS))
    lagged = np.zeros((system.lagged_size, GROUPS))
    compiled = [0.0]

    def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = function(*arguments)
            compiled[0] += time.perf_counter() - started
            return result

        return call

    for name in "sweep_scalars", "pack", "unpack", "wait":
        setattr(passes, name, clocked(getattr(passes, name)))
    runs = []
    for _ in range(20):
        world.Barrier()
        compiled[0] = 0
        started = time.perf_counter()
        system.sweep(source, removal, lagged)
        runs.append((time.perf_counter() - started, compiled[0]))
    seconds, inside = min(runs)
    if world.rank == 0:
        print_table(["Ranks", "Seconds", "Share of Python"], [(2, seconds, 1 - inside / seconds)])


if __name__ == "__main__" and sys.argv[1:] == ["--rank"]:
    on_ranks()
elif __name__ == "__main__":
    print_machine()
    mesh = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755))
    header = (
        "Equations",
        "ns",
        "Of the operators' time",
        "Gain of two threads",
        "Bytes",
        "Of theirs",
    )
    cases = [("finite volumes", 1, False), ("with `locality`", 1, True), ("linear DG", 4, True)]
    print_table(header, (row(title, mesh, size, locality) for title, size, locality in cases))
    subprocess.run(["mpiexec", "-n", "2", sys.executable, __file__, "--rank"], check=True)
