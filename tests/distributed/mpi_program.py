"""What each rank runs for test_mpi.py. Starting ranks is slow, so one start tries every case."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from adaptive import turned_mesh
from mpi4py import MPI
from support import MESHES, as_arrays, assert_identical, datasets, generated, run

import sweepgraph as sg
from sweepgraph.distributed import distsync

WORLD = MPI.COMM_WORLD
CYCLIC = [("toroid-hex", 2), ("toroid-wedge", 2), ("twisted-ring", 0)]


def partitions(mesh):
    scattered = np.random.default_rng(0).integers(WORLD.size, size=mesh.cells)
    return {
        "metis": sg.partition_mesh(mesh, WORLD.size),
        "random": scattered,
        "first rank empty": np.maximum(scattered, min(1, WORLD.size - 1)),
        "last rank empty": sg.partition_mesh(mesh, max(1, WORLD.size - 1)),
    }


def check_command(arguments, mpi_arguments):
    run(f"build {arguments} {mpi_arguments} -o parallel.h5")
    if WORLD.rank == 0:
        run(f"build {arguments} -o serial.h5")
        assert_identical(datasets("parallel.h5"), datasets("serial.h5"))
        parallel, serial = (sg.load(f"{name}.h5").provenance for name in ("parallel", "serial"))
        assert parallel.get("missed_edges") == serial.get("missed_edges")


def check_commands(mesh):
    if WORLD.rank == 0:
        sg.write_mesh(mesh, "mesh.msh")
        for index, parts in enumerate(partitions(mesh).values()):
            np.savetxt(f"parts{index}.txt", parts, "%d")
    WORLD.Barrier()
    for mode in ("ordinates", "domain"):
        check_command("mesh.msh --ordinates 8 --break-cycles --priorities --slots", f"--mpi {mode}")
        check_command("mesh.msh --ordinates 1", f"--mpi {mode}")
    for index in (1, 2, 3):
        check_command("mesh.msh --ordinates 8", f"--mpi domain --partition parts{index}.txt")


def own_part(mesh, parts):
    """Return this rank's arguments, with its cells and nodes in an order of its own."""
    points, kind, cells = as_arrays(mesh)
    own = np.random.default_rng(WORLD.rank).permutation(np.flatnonzero(parts == WORLD.rank))
    nodes, local = np.unique(-cells[own], return_inverse=True)
    return {
        "points": points[-nodes],
        "cells": {kind: local.reshape(cells[own].shape)},
        "cell_ids": own,
        "node_ids": -nodes.astype(np.int64) * 2**33,
    }


def check_entry_point(mesh):
    expected = sg.build(mesh, 8)
    for parts in partitions(mesh).values():
        own = own_part(mesh, parts)
        with (
            pytest.warns(sg.FaceRuleWarning)
            if expected.provenance["missed_edges"]
            else nullcontext()
        ):
            found = sg.build_distributed(WORLD, **own, ordinates=8)
        for sweep, labels, levels in zip(expected, found.labels, found.levels, strict=True):
            assert np.array_equal(labels, sweep.labels[own["cell_ids"]])
            assert np.array_equal(levels, np.searchsorted(sweep.level_offsets, labels, "right") - 1)


def check_errors():
    """A fault on the last rank alone is raised on all, and the communicator is still good."""
    mesh, last = generated("box-tet", 1), WORLD.rank == WORLD.size - 1
    good = own_part(mesh, partitions(mesh)["metis"])
    for message, change in {
        "NaN": {"points": good["points"] * np.nan},
        "given twice": {"cell_ids": good["cell_ids"] * 0},
        **({"different ordinates": {"ordinates": 16}} if WORLD.size > 1 else {}),
    }.items():
        with pytest.raises(sg.InputError, match=message):
            sg.build_distributed(WORLD, **good | (change if last else {}))
    for mode in ("ordinates", "domain"):
        with pytest.MonkeyPatch.context() as patch:
            if last:
                patch.setattr(distsync, "tarjan", None)
                patch.setattr("sweepgraph.schedule.cpu.solver.upwind_components", None)
            error = run(f"build mesh.msh --mpi {mode} -o failed.h5", 1).err
        assert (f"rank {WORLD.size - 1} failed" in error) == (WORLD.rank == 0)
        assert not list(Path().glob("*failed*"))


if __name__ == "__main__":
    for name, refine in CYCLIC:
        check_commands(generated(name, refine))
        check_entry_point(generated(name, refine))
    check_entry_point(generated("klein-bottle"))
    check_commands(sg.make_mesh(*turned_mesh(3, 0, depth=2)[:2]))
    for mode in ("ordinates", "domain"):
        check_command(f"{MESHES}/cases/periodic_41.msh --periodic --ordinates 16", f"--mpi {mode}")
    check_command("mesh.msh --ordinates 7 --face-rule exact --no-dag", "--mpi ordinates")
    if WORLD.size == 2:  # several batches a rank, and fewer faces than ranks
        check_command(f"{MESHES}/cases/lagrange_hex_p3.vtu --ordinates 80", "--mpi ordinates")
    check_errors()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
