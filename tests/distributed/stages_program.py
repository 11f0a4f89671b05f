"""What each rank runs for test_mpi.py, to try the balanced stages."""

import warnings
from itertools import pairwise

import hexahedra
import numpy as np
import periodic
import pytest
import rz_solver
import slot_solver
from mpi4py import MPI
from mpi_program import own_part
from options_program import check_slots
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from support import generated
from wiring_program import through_pieces

import sweepgraph as sg
from sweepgraph.runtime import small_meshes

WORLD = MPI.COMM_WORLD


def partitions(mesh):
    """The first has patches, and the second leaves the first rank empty."""
    others = sg.partition_mesh(mesh, max(1, WORLD.size - 1), method="columns")
    return sg.partition_mesh(mesh, WORLD.size, ordinates="S2"), others + (WORLD.size > 1)


def loads_of(local):
    """Return how many cells each rank solves in each stage."""
    loads = np.zeros(max(len(sweep.acyclic.stage_offsets) for sweep in local) - 1, int)
    for stage in local.merged_stages(range(len(local)), acyclic=True):
        loads[stage.number] = sum(map(len, stage.cells.values()))
    return np.array(WORLD.allgather(loads))


def check_counts(local, counted):
    loads = loads_of(local)
    assert loads.shape[1] == counted["stages"]
    assert loads.mean(axis=0).sum() / loads.max(axis=0).sum() == pytest.approx(
        counted["efficiency"]
    )
    stages = local.merged_stages(range(len(local)), acyclic=True)
    messages = WORLD.allreduce(sum(len(stage.send) for stage in stages))
    if any(sweep.acyclic.lagged_flux for sweep in local):  # whose messages are not counted
        assert messages >= counted["messages"]
    else:
        assert messages == counted["messages"]


def check_against_the_analysis(mesh, shifts=None, **options):
    for parts in partitions(mesh):
        given = own_part(mesh, parts) | options | {"periodic": shifts}
        # The fewest stages do not wait for mirrors or an axis.
        unmirrored = given | {"reflecting": None, "geometry": None}
        local = sg.build_distributed(
            WORLD, **given, stage_size="auto", slots=True, level_slots=True
        )
        unmirrored["ordinates"] = local.directions
        fewest = sg.build_distributed(WORLD, **unmirrored, break_cycles=True)
        analysis = sg.analyse_partition(sg.build(mesh, **options, break_cycles=True), parts)
        size = local.provenance["stage_size"]
        check_counts(fewest, analysis.fewest_stages)
        check_counts(local, analysis.balanced_stages)
        assert size == analysis.balanced_stages["stage_size"]
        assert loads_of(local).max() <= size
        for ours, theirs in zip(local, fewest):
            assert np.array_equal(ours.order, theirs.order)
            for name in ("face_flow", "levels", "heights", "lagged_faces", "lagged_flux"):
                assert np.array_equal(getattr(ours.acyclic, name), getattr(theirs.acyclic, name))
        check_slots(local, local[1], local[1].acyclic)
        if local.reflections is None:
            for sweep, first in zip(local, np.unique(local.angle_sets, True)[1][local.angle_sets]):
                assert np.array_equal(
                    sweep.acyclic.stage_offsets, local[first].acyclic.stage_offsets
                )
        through_pieces(local)
        sg.verify(".")
        WORLD.Barrier()


def feeds_of(sweeps, cells):
    """Yield an ordinate, one that feeds it, in which cells, and whether that is lagged."""
    if mirrors := sweeps.reflections:
        for mirror, taker in np.argwhere(mirrors.normals @ sweeps.directions.T < 0):
            at_it = sweeps.boundary.cells[mirrors.faces[mirrors.walls == mirror]]
            is_lagged = [mirror, taker] in mirrors.lagged.tolist()
            yield taker, mirrors.images[mirror, taker], at_it, is_lagged
    if polar := sweeps.curvilinear:
        for level in np.split(polar.order, polar.level_offsets[1:-1]):
            yield from ((taker, giver, cells, False) for giver, taker in pairwise(level))


def direct_solve(mesh, sweeps):
    """Solve one system for all ordinates. A cell loses 1 more, and a feed gives 0.2."""
    cells = np.arange(mesh.cells)
    blocks = []
    for index, sweep in enumerate(sweeps):
        faces, ways = np.nonzero(sweep.face_flow[:, None] >> np.arange(2) & 1)
        currents = abs(mesh.face_areas @ sweep.direction)[faces]
        upwind, downwind = (
            mesh.face_cells[faces, end] + index * mesh.cells for end in (ways, 1 - ways)
        )
        blocks += [(currents, upwind, upwind), (-currents, downwind, upwind)]
    for taker, giver, at, _ in feeds_of(sweeps, cells):
        blocks.append((0 * at - 0.2, taker * mesh.cells + at, giver * mesh.cells + at))
    every = np.arange(len(sweeps) * mesh.cells)
    values, *ends = map(np.concatenate, zip(*blocks, (1 + 0 * every, every, every)))
    return spsolve(coo_array((values, ends)).tocsr(), 1.0 + every % 7).reshape(len(sweeps), -1)


def check_a_solver(mesh, shifts=None, **options):
    """It has only slots and messages. If nothing is lagged, one pass must do."""
    expected = direct_solve(mesh, sg.build(mesh, **options))
    for parts, size in zip(partitions(mesh), ("auto", 7)):
        given = own_part(mesh, parts) | {"periodic": shifts}
        local = sg.build_distributed(WORLD, **given, **options, stage_size=size, slots=True)
        group = {index: slot_solver.Ordinate(local, index, True) for index in range(len(local))}
        feeds = list(feeds_of(local, np.arange(local.cells)))
        lags = any(feed[3] for feed in feeds) or any(each.acyclic.lagged_flux for each in local)
        for ordinate in group.values():
            ordinate.loss += 1
        for _ in range(40 if lags else 1):
            for stage in local.merged_stages(list(group), acyclic=True):
                for index, cells in stage.cells.items():
                    group[index].source = 1.0 + (index * mesh.cells + local.cell_ids) % 7
                    for taker, giver, at, _ in feeds:
                        if taker == index:
                            np.add.at(group[index].source, at, 0.2 * group[giver].psi[at])
                    group[index].solve(cells)
                slot_solver.exchange(group, stage.send, stage.receive)
        found = [ordinate.psi for ordinate in group.values()]
        assert np.allclose(found, expected[:, local.cell_ids], rtol=1e-10, atol=0)


def check_refusals():
    given = own_part(generated("box-quad"), np.arange(4) % WORLD.size)
    for message, options in {
        "from 1 to": {"stage_size": 0},
        "or 'auto'": {"stage_size": "best"},
        "does not go with lag_ranks": {"stage_size": 5, "lag_ranks": True},
    }.items():
        with pytest.raises(sg.InputError, match=message):
            sg.build_distributed(WORLD, **given, **options)


if __name__ == "__main__":
    small_meshes.treat_none_as_small()
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", sg.MeshWarning)
    points, cells = periodic.grid(2, 4)
    path = WORLD.bcast(periodic.lattice(points, cells, [0, 1]) if WORLD.rank == 0 else None)
    lattice = sg.read_mesh(path, periodic=True), 4 * np.eye(2)
    cylinder = rz_solver.Cylinder(5).mesh
    twisted = hexahedra.Geometry(*hexahedra.toroid(2)).mesh
    check_against_the_analysis(generated("box-tet", 2), ordinates=16)
    with pytest.MonkeyPatch.context() as patch:  # as if the ranks were large
        patch.setattr("sweepgraph.partition.priorities._NARROWEST_BAND", 1)
        check_against_the_analysis(generated("box-tet", 2), ordinates="S2", reflecting="zmin")
    check_against_the_analysis(generated("box-hex", 2, jitter=0), ordinates="S4")
    check_against_the_analysis(generated("box-tet", 1), ordinates="S2", reflecting=["xmin", "ymin"])
    check_against_the_analysis(generated("toroid-hex", 2), ordinates=8, face_rule="gauss")
    check_against_the_analysis(cylinder, ordinates="S4", geometry="rz", reflecting="ymin")
    check_against_the_analysis(*lattice, ordinates="circle:8", lag_periodic=True)
    check_a_solver(twisted, ordinates="spiral:3", face_rule="exact")
    check_a_solver(generated("box-tet"), ordinates="S2", reflecting=["xmin", "ymin"])
    check_a_solver(generated("box-quad", 1), ordinates="circle:8", reflecting=["xmin", "xmax"])
    check_a_solver(cylinder, ordinates="half:S4", geometry="rz", reflecting="ymin")
    check_a_solver(*lattice, ordinates="circle:4", lag_periodic=True)
    check_refusals()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
