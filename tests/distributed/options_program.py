"""What each rank runs for test_mpi.py, to try every option of a build across ranks."""

import pickle
import warnings

import hexahedra
import numpy as np
import periodic
import pytest
import rz_solver
import slot_solver
from adaptive import arrays, turned_mesh
from mpi4py import MPI
from mpi_program import check_against, own_part, partitions
from support import generated

import sweepgraph as sg
from sweepgraph.runtime import small_meshes

WORLD = MPI.COMM_WORLD


def scattered_and_empty(cells):
    scattered = np.random.default_rng(1).integers(WORLD.size, size=cells)
    return scattered, np.maximum(scattered, min(1, WORLD.size - 1))


def check_the_lattice_solver():
    for parts in (*scattered_and_empty(64), np.arange(64) * WORLD.size // 64):
        for lagged in (False, True):
            assert slot_solver.error_of(parts, lagged) < 1e-9


def check_merging_unlike_ordinates():
    """Only the first ordinate has cycles, and it makes the other's stages repeat too."""
    points, cells = hexahedra.box(6)
    mesh = sg.make_mesh(points, {"hexahedron": cells})
    options = {"periodic": [[1, 0, 0]], "ordinates": [[0.6, 0, 0.8], [0, 0.6, 0.8]]}
    given = own_part(mesh, scattered_and_empty(mesh.cells)[0])
    local = sg.build_distributed(WORLD, **given, **options, slots=True, level_slots=True)
    check_slots(local, local[1], local[1])

    def flux(*indices):
        group = {index: slot_solver.Ordinate(local, index, lagged=False) for index in indices}
        for ordinate in group.values():
            ordinate.loss += 0.1
            ordinate.source += 1 + local.cell_ids / 100
        slot_solver.sweep_once(local, group, lagged=False)
        return group[1].psi

    assert np.allclose(flux(0, 1), flux(1), rtol=1e-12, atol=0)


def check_an_rz_solver():
    """The serial example sweeps a mesh without cycles, which is a direct solve."""
    cylinder = rz_solver.Cylinder(5)
    expected = cylinder.scalar_flux("half:S4", total=2, source=1, incident=0)
    for parts in scattered_and_empty(25):
        given = own_part(cylinder.mesh, parts)
        local = sg.build_distributed(WORLD, **given, ordinates="half:S4", geometry="rz", slots=True)
        corners = given["points"][given["cells"]["quad"], 0]
        radii = (corners + np.roll(corners, -1, axis=1)) / 2
        boundary, polar = local.boundary, local.curvilinear
        outer_radii = radii[boundary.cells, boundary.local]
        assert np.array_equal(polar.axis_faces, np.flatnonzero(outer_radii == 0))
        volumes = local.volumes * local.centroids[:, 0]
        flux = np.zeros(len(volumes))
        for level in np.split(polar.order, polar.level_offsets[1:-1]):
            alpha, psi = 0.0, np.zeros_like(flux)
            for index in level.tolist():
                weight, direction = local.weights[index], local.directions[index]
                before, alpha = alpha, alpha - weight * direction[0]
                ordinate = slot_solver.Ordinate(local, index, lagged=False)
                ordinate.currents *= radii[local.face_cells[:, 0], local.face_local[:, 0]]
                ordinate.loss += 2 * volumes + alpha * local.volumes / weight
                escaping = np.maximum(local.boundary_areas @ direction, 0) * outer_radii
                np.add.at(ordinate.loss, boundary.cells, escaping)
                ordinate.source += volumes + before * local.volumes / weight * psi
                slot_solver.sweep_once(local, {index: ordinate}, lagged=False)
                psi = ordinate.psi
                flux += weight * psi
        assert np.allclose(flux, expected[local.cell_ids], rtol=1e-9, atol=0)
    options = {"ordinates": "half:S4", "geometry": "rz", "starting_directions": True}
    options["reflecting"] = ["ymin"]
    local, whole = (
        sg.build_distributed(WORLD, **given, **options),
        sg.build(cylinder.mesh, **options),
    )
    check_against(local, whole)
    assert np.array_equal(local.curvilinear.order, whole.curvilinear.order)
    assert np.array_equal(local.reflections.order, whole.reflections.order)


def face_numbers(local, mesh):
    """Return each local face's number in the whole mesh, and whether it is turned round."""
    ids = np.append(local.cell_ids, local.ghost_ids)[local.face_cells]
    rows = np.hstack([mesh.face_cells, mesh.face_local]).tolist()
    known = {(a, b, i, j): (face, 1) for face, (a, b, i, j) in enumerate(rows)}
    known |= {(b, a, j, i): (face, -1) for face, (a, b, i, j) in enumerate(rows)}
    found = [known[tuple(row)] for row in np.hstack([ids, local.face_local]).tolist()]
    return np.array(found, int).reshape(-1, 2).T


def check_measures(local, mesh):
    local = pickle.loads(pickle.dumps(local))
    own = local.cell_ids
    assert np.allclose(local.volumes, mesh.volumes[own])
    assert np.allclose(local.centroids, mesh.centroids[own])
    faces, signs = face_numbers(local, mesh)
    assert np.allclose(local.face_areas * signs[:, None], mesh.face_areas[faces])
    order = np.lexsort((local.boundary.local, own[local.boundary.cells]))
    outer = mesh.boundary_areas[np.isin(mesh.boundary.cells, own)]
    assert np.allclose(local.boundary_areas[order], outer)


def check_slots(local, sweep, plan):
    """Pass each edge's own name through the slots, and go through each stage twice."""
    cells = len(local.cell_ids)
    assert sorted(plan.serial_order) == sorted(local.storage_order) == list(range(cells))
    is_own = (local.face_cells < cells).all(axis=1)
    edges = np.argwhere((plan.face_flow * is_own)[:, None] >> np.arange(2) & 1)
    writers = local.face_cells[edges[:, 0], edges[:, 1]]
    readers = local.face_cells[edges[:, 0], 1 - edges[:, 1]]
    blocks = sweep.labels if plan is sweep else np.arange(cells)

    def one_by_one(stage):
        return np.split(stage.cells, np.flatnonzero(np.diff(blocks[stage.cells])) + 1)

    for slots, steps in (plan.face_slots, one_by_one), (plan.level_slots, sg.Stage.levels):
        assert (slots[~is_own] == -1).all()
        buffer = np.full(slots.max(initial=0) + 1, -1)
        of_edges = slots[tuple(edges.T)]
        for stage in plan.stages():
            begin, end = plan.stage_offsets[stage.number : stage.number + 2]
            assert sorted(stage.cells) == sorted(plan.order[begin:end])
            for step in [*steps(stage)] * (2 if plan is sweep else 1):
                written, read = (np.flatnonzero(np.isin(ends, step)) for ends in (writers, readers))
                buffer[of_edges[written]] = written
                assert np.array_equal(buffer[of_edges[read]], read)


def check_options(mesh):
    options = {"ordinates": 6, "face_rule": "exact", "slots": True, "level_slots": True}
    expected = sg.build(mesh, **options)
    for parts in list(partitions(mesh).values())[::2]:
        for lagging in ("break_cycles", "lag_ranks"):
            local = sg.build_distributed(
                WORLD, **own_part(mesh, parts), **options, **{lagging: True}
            )
            for sweep in local:
                check_slots(local, sweep, sweep)
                check_slots(local, sweep, sweep.acyclic)
        check_against(local, expected)
        check_measures(local, mesh)
        assert np.array_equal(local.angle_sets, expected.angle_sets)
        for sweep in local:
            repeated = WORLD.allreduce([stage.number for stage in sweep.stages() if stage.coupled])
            assert sweep.coupled_stages.tolist() == sorted(set(repeated))


def check_bundles():
    mesh = generated("toroid-hex", 1)
    given = own_part(mesh, scattered_and_empty(mesh.cells)[1])
    for rule in ("mean", "gauss", "exact"):
        options = {"ordinates": "control:2x4:2", "face_rule": rule, "break_cycles": True}
        local, whole = sg.build_distributed(WORLD, **given, **options), sg.build(mesh, **options)
        check_against(local, whole)
        assert np.array_equal(local.pixels, whole.pixels)
        assert local[3].acyclic.total_flux == pytest.approx(whole[3].acyclic.total_flux)


def periodic_meshes():
    """Boxes down to one cell across, and one with fine faces on only one wall."""
    for dimension, size in (3, 1), (3, 2), (2, 5), (3, 3):
        yield *periodic.grid(dimension, size), size * np.eye(dimension)
    low = np.array([[0, 0], [0, 2], [2, 0], [2, 2], [2, 3], [3, 2], [3, 3]])
    yield *arrays(low, np.repeat([[2], [2], [2], [1], [1], [1], [1]], 2, axis=1)), [[4, 0]]


def check_periodic_walls():
    for points, cells, shifts in periodic_meshes():
        path = periodic.lattice(points, cells, range(len(shifts))) if WORLD.rank == 0 else None
        mesh = sg.read_mesh(WORLD.bcast(path), periodic=True)
        WORLD.Barrier()
        options = {"ordinates": 8, "face_rule": "mean", "lag_periodic": True}
        expected = sg.build(mesh, **options)
        for parts in scattered_and_empty(mesh.cells):
            given = own_part(mesh, parts)
            local = sg.build_distributed(WORLD, **given, periodic=shifts, **options)
            check_against(local, expected)
            check_measures(local, mesh)
            is_glued = np.isin(face_numbers(local, mesh)[0], mesh.periodic_faces)
            assert np.array_equal(local.periodic_faces, np.flatnonzero(is_glued))
            for ours, sweep in zip(local, expected):
                assert ours.acyclic.lagged_flux == pytest.approx(sweep.acyclic.lagged_flux)
                for level, members in enumerate(sweep.acyclic.levels()):
                    assert (ours.acyclic.levels[np.isin(local.cell_ids, members)] == level).all()


def check_periodic_faults():
    mesh = sg.make_mesh(*periodic.grid(2, 4))
    given = own_part(mesh, scattered_and_empty(16)[0])
    for message, options in {
        "carries no wall": {"periodic": [[4, 0], [0, 4.5]]},
        "slides a wall": {"periodic": [[2, 0]]},
        "must list the translations": {"periodic": True},
        "no periodic faces to lag": {"lag_periodic": True},
    }.items():
        with pytest.raises(sg.InputError, match=message):
            sg.build_distributed(WORLD, **given, **options)
    given["points"][(given["points"][:, :2] == [4, 2]).all(axis=1), 1] = 2.3
    with pytest.raises(sg.InputError, match="4 faces of periodic walls found no partner"):
        sg.build_distributed(WORLD, **given, periodic=[[4, 0]])


def check_an_empty_list_of_faces():
    count = 3 if WORLD.rank == WORLD.size - 1 else 0
    pairs = np.array([[2, 1], [0, 1]])[: max(0, count - 1)]
    faces = sg.make_faces(pairs, np.ones((len(pairs), 3)), cells=count)
    options = {"ordinates": [[1, 0, 0]], "slots": True, "level_slots": True, "break_cycles": True}
    local = sg.build_distributed(WORLD, faces=faces, cell_ids=np.arange(count), **options)
    assert local[0].levels.tolist() == [0, 1, 0][:count] and local.volumes is None
    check_slots(local, local[0], local[0])


def check_memory():
    mesh = generated("box-hex", 2)
    given = own_part(mesh, scattered_and_empty(mesh.cells)[0])
    free = 64 * 5_000 if WORLD.rank == 0 else np.inf
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sweepgraph.distributed.memory_check.free_memory", lambda: free)
        sg.build_distributed(WORLD, **given, ordinates=2)
        with pytest.raises(sg.InputError, match=r"4,000 ordinates need at least .* for rank 0"):
            sg.build_distributed(WORLD, **given, ordinates=4_000)
    with pytest.MonkeyPatch.context() as patch:  # each rank's share would fit, but not all
        job = {"job": 300_000}
        patch.setattr("sweepgraph.distributed.memory_check.sizes_of_cgroups", lambda: job)
        patch.setattr("sweepgraph.distributed.memory_check.held_memory", lambda: 0)
        sg.build_distributed(WORLD, **given, ordinates=2)
        with pytest.raises(sg.InputError, match="that share a cgroup"):
            sg.build_distributed(WORLD, **given, ordinates=job["job"] // (8 * mesh.cells) + 1)


if __name__ == "__main__":
    small_meshes.treat_none_as_small()
    warnings.simplefilter("error", sg.MeshWarning)
    check_the_lattice_solver()
    check_merging_unlike_ordinates()
    check_an_rz_solver()
    check_options(generated("toroid-hex", 2))
    check_options(generated("klein-bottle"))
    check_options(sg.make_mesh(*turned_mesh(3, 0, depth=2)[:2]))
    check_bundles()
    check_periodic_walls()
    check_periodic_faults()
    check_an_empty_list_of_faces()
    check_memory()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
