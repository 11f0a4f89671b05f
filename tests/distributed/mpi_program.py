"""What each rank runs for test_mpi.py. Starting ranks is slow, so one start tries every case."""

import warnings
from contextlib import nullcontext
from itertools import pairwise, product
from pathlib import Path

import mpi_solver
import numpy as np
import oracles
import pytest
from adaptive import turned_mesh
from mpi4py import MPI
from support import MESHES, as_arrays, assert_identical, datasets, generated, run

import sweepgraph as sg
from sweepgraph.runtime import small_meshes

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


def edges_by_id(ids, pairs, flow):
    return sorted(ids[oracles.edges_of(pairs, flow)].tolist())


def check_against(found, expected):
    """`found` must have just the serial build's edges that touch its cells."""
    own, ids = found.cell_ids, np.append(found.cell_ids, found.ghost_ids)
    assert (found.cells, found.dimension) == (len(own), expected.dimension)
    touching = np.isin(expected.face_cells, own).any(axis=1)
    for ours, sweep in zip(found, expected, strict=True):
        labels, levels = ours.labels, ours.levels
        assert np.array_equal(labels, sweep.labels[own])
        assert np.array_equal(levels, np.searchsorted(sweep.level_offsets, labels, "right") - 1)
        assert np.array_equal(ours.heights, sweep.heights[labels])
        wanted = np.arange(expected.cells), expected.face_cells[touching], sweep.face_flow[touching]
        assert edges_by_id(ids, found.face_cells, ours.face_flow) == edges_by_id(*wanted)
        for lists in ("upwind", "downwind"):
            some, every = getattr(ours, lists)(), getattr(sweep, lists)()
            for cell, name in enumerate(own[:20]):
                beyond = ids[some.cells[slice(*some.offsets[cell : cell + 2])]]
                assert sorted(beyond) == sorted(every.cells[slice(*every.offsets[name : name + 2])])
        if found.boundary:
            order = np.lexsort((found.boundary.local, own[found.boundary.cells]))
            outer = sweep.boundary_flow[np.isin(expected.boundary.cells, own)]
            assert np.array_equal(ours.boundary_flow[order], outer)


def follow(found, plan):
    """Sweep cell by cell with blocking messages, and return each cell's level as it comes out."""
    pairs, own = found.face_cells, len(found.cell_ids)
    levels, edges = np.full(own + len(found.ghost_ids), -2), oracles.edges_of(pairs, plan.face_flow)
    for stage in plan.stages():
        for cell in stage.cells:
            upwind = levels[edges[edges[:, 1] == cell, 0]]
            assert (upwind >= 0).all()
            levels[cell] = upwind.max(initial=-1) + 1
        for rank in sorted(stage.send.keys() | stage.receive.keys()):
            arrived = WORLD.sendrecv(
                levels[pairs[stage.send.get(rank, [])].min(axis=1)], rank, source=rank
            )
            levels[pairs[stage.receive.get(rank, [])].max(axis=1)] = arrived
    return levels[:own]


def check_entry_point(mesh):
    expected = sg.build(mesh, 8, face_rule="exact")
    for parts in partitions(mesh).values():
        found = sg.build_distributed(WORLD, **own_part(mesh, parts), ordinates=8)
        check_against(found, expected)
        assert np.array_equal(found.ghost_owners, parts[found.ghost_ids])


def reflecting_sides(sweeps, cell_ids):
    mirrors, boundary = sweeps.reflections, sweeps.boundary
    columns = mirrors.walls, cell_ids[boundary.cells[mirrors.faces]], boundary.local[mirrors.faces]
    return np.transpose(columns).tolist()


def check_mirrors():
    mesh, walls = generated("box-tet", 1), ["zmin", (1, 0, 0)]
    expected = sg.build(mesh, 8, reflecting=walls)
    for parts in partitions(mesh).values():
        found = sg.build_distributed(WORLD, **own_part(mesh, parts), ordinates=8, reflecting=walls)
        assert np.array_equal(found.reflections.order, expected.reflections.order)
        sides = WORLD.allreduce(reflecting_sides(found, found.cell_ids))
        assert sorted(sides) == reflecting_sides(expected, np.arange(mesh.cells))
    with pytest.raises(sg.InputError, match="no face reflects"):
        sg.build_distributed(WORLD, **own_part(mesh, parts), ordinates="S2", reflecting=[(1, 1, 0)])


def check_lagging(mesh):
    expected = sg.build(mesh, 2, face_rule="gauss", break_cycles=True)
    for parts, option in product(
        list(partitions(mesh).values())[:2], ("break_cycles", "lag_ranks")
    ):
        options = {"ordinates": 2, "face_rule": "gauss", option: True}
        found = sg.build_distributed(WORLD, **own_part(mesh, parts), **options)
        for ours, sweep in zip(found, expected):
            assert np.array_equal(follow(found, ours.acyclic), ours.acyclic.levels)
            assert ours.acyclic.total_flux == pytest.approx(sweep.acyclic.total_flux)
            if option == "lag_ranks":
                assert sum(len(stage.cells) > 0 for stage in ours.acyclic.stages()) <= 1
            else:
                assert ours.acyclic.lagged_flux == pytest.approx(sweep.acyclic.lagged_flux, rel=0.3)


def check_own_faces():
    rng, cells = np.random.default_rng(0), 60
    pairs, normals = rng.integers(cells, size=(150, 2)), rng.normal(size=(150, 2, 3)) + 1.0
    pairs[:20] = pairs[20:40]
    expected, parts = (
        sg.build(sg.make_faces(pairs, normals, cells=cells), 8),
        rng.integers(WORLD.size, size=cells),
    )
    listed = np.random.default_rng(WORLD.rank).permutation(
        np.flatnonzero((parts[pairs] == WORLD.rank).any(axis=1))
    )
    own = np.flatnonzero(parts == WORLD.rank)
    ids = np.append(own, np.setdiff1d(pairs[listed], own))
    numbers = np.zeros(cells, int)
    numbers[ids] = np.arange(len(ids))

    def build(chosen, **options):
        faces = sg.make_faces(numbers[pairs[chosen]], normals[chosen], cells=len(ids))
        return sg.build_distributed(
            WORLD,
            faces=faces,
            cell_ids=ids,
            ghost_owners=parts[ids[len(own) :]],
            ordinates=8,
            **options,
        )

    found = build(listed, break_cycles=True)
    check_against(found, expected)
    for ours, sweep in zip(found, expected):
        assert np.array_equal(ours.face_flow, sweep.face_flow[listed])
        assert np.array_equal(follow(found, ours.acyclic), ours.acyclic.levels)
    if WORLD.size > 1:
        with pytest.raises(sg.InputError, match="do not list the same faces"):
            build(listed[:5] if WORLD.rank else listed)


def check_wide_faces():
    """Two stacks of prisms stand in one place, so only the nodes' ids tell their faces apart."""
    corners, height = 7, 6
    angles = 2 * np.pi * np.arange(corners) / corners
    stack = [[np.cos(angle), np.sin(angle), z] for z in range(height + 1) for angle in angles]
    rings = np.arange(2 * len(stack)).reshape(2, -1, corners).tolist()
    prisms = [
        [low[::-1], high, *([low[i - 1], low[i], high[i], high[i - 1]] for i in range(corners))]
        for own in rings
        for low, high in pairwise(own)
    ]
    own = np.arange(WORLD.rank, len(prisms), WORLD.size)
    found = sg.build_distributed(
        WORLD,
        2 * stack,
        {"polyhedron": [prisms[cell] for cell in own]},
        cell_ids=own,
        node_ids=np.arange(2 * len(stack)),
        ordinates=[[0, 0, 1]],
        allow=["unmerged_nodes", "hanging_nodes", "overlapping_cells"],
    )
    assert np.array_equal(found[0].levels, own % height)


def check_a_cell_with_many_ghosts():
    """Cell 0 waits for more cells of other ranks than a byte can count, and they form a chain."""
    count = 300
    hub = np.column_stack([1 + np.arange(count), np.zeros(count, int)])
    pairs = np.vstack([hub, np.column_stack([hub[:-1, 0], hub[1:, 0]])])
    parts = np.append(0, np.full(count, WORLD.size - 1))
    own = np.flatnonzero(parts == WORLD.rank)
    pairs = pairs[np.isin(pairs, own).any(axis=1)]
    ids = np.append(own, np.setdiff1d(pairs, own))
    numbers = np.zeros(count + 1, int)
    numbers[ids] = np.arange(len(ids))
    faces = sg.make_faces(numbers[pairs], np.ones((len(pairs), 3)), cells=len(ids))
    found = sg.build_distributed(
        WORLD, faces=faces, cell_ids=ids, ghost_owners=parts[ids[len(own) :]], ordinates=[[1, 0, 0]]
    )
    assert np.array_equal(found[0].levels, (own - 1) % (count + 1))


def check_seams():
    mesh = generated("box-tet", 1)
    own = own_part(mesh, np.arange(mesh.cells) * WORLD.size // mesh.cells)
    with (
        pytest.raises(sg.InputError, match="the same id on every rank")
        if WORLD.size > 1
        else nullcontext()
    ):
        sg.build_distributed(WORLD, **own | {"node_ids": own["node_ids"] + WORLD.rank})


def check_example():
    scattered = np.random.default_rng(0).integers(WORLD.size, size=162)
    for parts in (None, scattered, np.minimum(scattered, max(0, WORLD.size - 2))):
        assert mpi_solver.error_of(parts) < 1e-9


def check_large_exchanges():
    """With the limit at a few bytes, everything goes in pieces."""
    mesh = generated("toroid-hex", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sweepgraph.distributed.comm.collectives.MOST_BYTES", 200)
        counting = Counting(WORLD)
        found = sg.build_distributed(counting, **own_part(mesh, partitions(mesh)["random"]))
    assert 0 <= counting.largest < 200
    check_against(found, sg.build(mesh))


class Counting(MPI.Intracomm):
    calls = largest = 0

    def Ialltoall(self, *buffers):
        self.calls += 1
        return super().Ialltoall(*buffers)

    def Ialltoallv(self, sent, received):
        self.calls += 1
        self.largest = max(self.largest, sent[0].nbytes, received[0].nbytes)
        return super().Ialltoallv(sent, received)


def check_that_rounds_talk_to_neighbours():
    calls, rounds = [], []
    for cells in (20, 200):
        mesh = sg.make_mesh(np.arange(cells + 1)[:, None], {"line": np.c_[:cells, 1 : cells + 1]})
        counting = Counting(WORLD)
        found = sg.build_distributed(counting, **own_part(mesh, np.arange(cells) % WORLD.size))
        calls.append(counting.calls)
        rounds.append(found.rounds)
        assert found.messages >= (WORLD.size - 1) * counting.calls // 2
    assert calls[0] == calls[1]
    assert WORLD.size == 1 or rounds[1] > rounds[0] + 170


def check_errors():
    """A fault on the last rank alone is raised on all, and the communicator is still good."""
    mesh, last = generated("box-tet", 1), WORLD.rank == WORLD.size - 1
    good = own_part(mesh, partitions(mesh)["metis"])
    for message, change in {
        "NaN": {"points": good["points"] * np.nan},
        "does not support device cuda": {"device": "cuda"},
        "given twice": {"cell_ids": good["cell_ids"] * 0},
        **({"different ordinates": {"ordinates": 16}} if WORLD.size > 1 else {}),
    }.items():
        with pytest.raises(sg.InputError, match=message):
            sg.build_distributed(WORLD, **good | (change if last else {}))
    for mode in ("ordinates", "domain"):
        with pytest.MonkeyPatch.context() as patch:
            if last:
                patch.setattr("sweepgraph.distributed.components.rounds.advance", None)
                patch.setattr("sweepgraph.schedule.cpu.solver.upwind_components", None)
            error = run(f"build mesh.msh --mpi {mode} -o failed.h5", 1).err
        assert (f"rank {WORLD.size - 1} failed" in error) == (WORLD.rank == 0)
        assert not list(Path().glob("*failed*"))


if __name__ == "__main__":
    small_meshes.treat_none_as_small()
    warnings.simplefilter("error", sg.MeshWarning)
    for name, refine in CYCLIC:
        check_commands(generated(name, refine))
        check_entry_point(generated(name, refine))
    check_entry_point(generated("klein-bottle"))
    check_entry_point(generated("slab", 2))
    for dimension in (2, 3):
        check_entry_point(adaptive := sg.make_mesh(*turned_mesh(dimension, 0, depth=2)[:2]))
    check_commands(adaptive)
    check_lagging(generated("toroid-hex", 2))
    check_mirrors()
    check_own_faces()
    check_wide_faces()
    check_a_cell_with_many_ghosts()
    check_seams()
    check_large_exchanges()
    check_that_rounds_talk_to_neighbours()
    check_example()
    for mode in ("ordinates", "domain"):
        check_command(f"{MESHES}/cases/periodic_41.msh --periodic --ordinates 16", f"--mpi {mode}")
    check_command("mesh.msh --ordinates 7 --face-rule exact --no-dag", "--mpi ordinates")
    if WORLD.size == 2:  # several batches a rank, and fewer faces than ranks
        check_command(f"{MESHES}/cases/lagrange_hex_p3.vtu --ordinates 80", "--mpi ordinates")
    check_errors()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
