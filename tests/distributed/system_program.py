"""What each rank runs for test_mpi.py, to hold `sweep_system` against a direct solve."""

import numpy as np
import pytest
from block_systems import CASES, Random, by_sweeps, problem
from mpi4py import MPI
from support import generated

import sweepgraph as sg
from sweepgraph.runtime import small_meshes

WORLD = MPI.COMM_WORLD


def column_cells(local):
    """Return the whole mesh's cell for each of a rank's columns."""
    cells = [local.cell_ids, local.ghost_ids]
    if sector := local.rotations:
        outer = WORLD.allgather(local.cell_ids[local.boundary.cells])
        cells.append([outer[rank][face] for rank, face in zip(sector.ranks, sector.faces[:, 1])])
    return np.concatenate(cells).astype(int)


def check_a_case(case, seed, most, groups, staging):
    mesh, options = problem(case)
    whole = sg.build(mesh, **options)
    given = Random(whole, seed, most, groups)
    parts = np.random.default_rng(seed).integers(WORLD.size, size=mesh.cells)
    if seed % 2:  # the first rank is empty
        parts = np.maximum(parts, min(1, WORLD.size - 1))
    if case == "sector":
        staging = {"break_cycles": bool(staging)}
    local = sg.build_distributed(WORLD, **mesh.share(parts, WORLD.rank), **options, **staging)

    cells = column_cells(local)
    columns = np.concatenate([np.empty(0, int), *(given.dofs[cell] for cell in cells)])
    sizes = [len(given.dofs[cell]) for cell in cells]
    own = columns[: sum(sizes[: local.cells])]
    is_first = np.zeros(len(columns))  # a partner may be a ghost too, and has its entries once
    is_first[np.unique(columns, return_index=True)[1]] = 1
    rows = ({j: each[own][:, columns] * is_first for j, each in row.items()} for row in given.rows)
    system = sg.sweep_system(
        local,
        rows,
        mass=given.mass[own][:, own],
        cell_dofs=np.split(np.arange(len(columns)), np.cumsum(sizes, dtype=int))[:-1],
        comm=WORLD,
        threads=1 + seed % 2,
    )
    source, removal = given.source[own], given.removal[local.cell_ids]
    expected = pytest.approx(given.flux()[own], rel=1e-11)
    assert system.solve(source, removal) == expected
    assert by_sweeps(system, source, removal) == expected
    if case in ("plain", "mirror", "rz"):
        assert system.lagged_size == 0


def check_a_share():
    mesh = sg.make_mesh(
        [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [-1, 0]],
        [("triangle", [[1, 4, 2]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[5, 0, 3]])],
        materials=[4, 5, 6],
        walls={1: [[2, 3]], "floor": [[0, 1], [1, 4]]},
    )
    local = sg.build_distributed(WORLD, **mesh.share(np.arange(3) % WORLD.size, WORLD.rank))
    assert np.array_equal(local.materials, mesh.materials[local.cell_ids])
    assert local.boundary.names == mesh.boundary.names or not local.cells
    assert WORLD.allreduce(local.boundary.walls().get("floor", 0)) == 2
    offsets, faces, neighbours, signs = local.cell_faces()
    outward = np.vstack([local.face_areas, local.boundary_areas])[faces] * signs[:, None]
    assert not local.cells or np.allclose(np.add.reduceat(outward, offsets[:-1]), 0)
    assert set(neighbours) >= set(range(local.cells, local.cells + len(local.ghost_ids)))


def check_refusals():
    mesh = generated("box-quad", 1)
    share = mesh.share(np.arange(mesh.cells) % WORLD.size, WORLD.rank)
    local = sg.build_distributed(WORLD, **share, ordinates=[[1, 0, 0]])
    matrix = np.eye(local.cells, local.cells + len(local.ghost_ids))
    with pytest.raises(sg.InputError, match="give comm"):
        sg.sweep_system(local, [matrix])
    if WORLD.size > 1:
        with pytest.raises(sg.InputError, match="columns for the ghosts"):
            sg.sweep_system(local, [np.eye(local.cells)], comm=WORLD)
    system = sg.sweep_system(local, [matrix], comm=WORLD)
    with pytest.raises(sg.InputError, match="singular"):
        system.solve(np.ones(local.cells), -1 if WORLD.rank == 0 else 1)
    with pytest.raises(sg.InputError, match="source must have the shape"):
        system.solve(np.ones(local.cells + (WORLD.rank == 0)), 1)


if __name__ == "__main__":
    small_meshes.treat_none_as_small()
    for case in CASES:
        check_a_case(case, 0, 1, 9, {"stage_size": "auto"})
        check_a_case(case, 1, 3, 2, {"stage_size": 9, "locality": True})
        check_a_case(case, 2, 2, 1, {})
    check_a_share()
    check_refusals()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
