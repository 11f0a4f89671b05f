"""`build` against NumPy and SciPy, and what it promises a calling program."""

from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import oracles
import pytest
from graph_shapes import random_edges
from support import (
    arrays_in,
    as_arrays,
    assert_identical,
    assert_same_sweeps,
    datasets,
    generated,
    public,
    run,
)

import sweepgraph as sg
from sweepgraph.scc.registry import ALGORITHMS


def check_against_scipy(sweeps):
    flows = [sweep.face_flow for sweep in sweeps]
    assert_identical(arrays_in(sweeps), oracles.schedules(sweeps.cells, sweeps.face_cells, flows))


@pytest.mark.parametrize("name", ["opensn_cube3.2.msh", "opensn_inclusions_gmsh_v4_binary.msh"])
def test_real_tetrahedra_equal_the_baseline(name):
    mesh = meshio.gmsh.read(public(name))
    tets = np.concatenate([block.data for block in mesh.cells if block.type == "tetra"])
    face_cells, normals = oracles.tet_faces(mesh.points, tets)
    flows = oracles.flow(normals, sg.quadrature(32).directions)
    expected = {
        f"sweeps/{n}": a for n, a in oracles.schedules(len(tets), face_cells, flows).items()
    }
    expected["mesh/face_cells"] = face_cells
    for options in (
        "tarjan --threads 1",
        "tarjan --threads 3",
        "ecl --threads 1",
        "ecl --threads 2",
    ):
        run(f"build {public(name)} -o out.h5 --no-periodic --algorithm {options}")
        found = datasets("out.h5")
        assert_identical({name: found[name] for name in expected}, expected)


def test_shuffled_tetrahedra_on_several_threads():
    """Enough cells for the work to be split, and for the cells to be renumbered inside."""
    points, name, tets = as_arrays(generated("box-tet", 4))
    tets = np.random.default_rng(0).permutation(tets[:60_000])
    face_cells, normals = oracles.tet_faces(points, tets)
    directions = sg.quadrature(8).directions[[0, 6, 3]]
    expected = oracles.schedules(len(tets), face_cells, oracles.flow(normals, directions))
    for threads in (1, 3):
        mesh = sg.make_mesh(points, {name: tets}, threads=threads)
        assert np.array_equal(mesh.face_cells, face_cells)
        assert_identical(arrays_in(sg.build(mesh, directions, threads=threads)), expected)
    faces = sg.make_faces(face_cells, normals, cells=len(tets))
    assert_identical(arrays_in(sg.build(faces, directions)), expected)


@pytest.mark.parametrize("name", sg.MESH_NAMES)
def test_schedules_follow_from_the_flow(name):
    check_against_scipy(sg.build(generated(name, 1), "S4"))


@pytest.mark.parametrize("seed", range(60))
def test_a_solvers_own_faces(seed):
    cells, pairs = random_edges(seed, most=200)
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:  # rows of cells, as in a structured mesh
        pairs = np.concatenate([pairs[: cells // 2], np.arange(cells - 1)[:, None] + [0, 1]])
    normals = rng.normal(size=(len(pairs), 1, 3)) * rng.choice([0.2, 5]) + [1, 0, 0]
    normals = normals + rng.normal(size=(len(pairs), 1 + seed % 2, 3)) * 0.3
    sweeps = sg.build(sg.make_faces(pairs, normals, cells=cells), 8)
    flows = oracles.flow(normals, sweeps.directions)
    assert_identical(arrays_in(sweeps), oracles.schedules(cells, pairs, flows))


@pytest.mark.parametrize("seed", range(30))
def test_structured_rows_with_swirls_and_grazing_faces(seed):
    rng = np.random.default_rng(seed)
    grid = np.arange(6 * 7 * 12).reshape(6, 7, 12)
    pairs, normals = [], []
    for axis in range(3):
        ends = np.stack([grid, np.roll(grid, -1, axis)], axis=-1)
        ends = ends if rng.random() < 0.3 else np.delete(ends, -1, axis)
        pairs.append(ends.reshape(-1, 2))
        normals.append(np.tile(np.eye(3)[axis], (len(pairs[-1]), 2, 1)))
    pairs, normals = np.concatenate(pairs), np.concatenate(normals)
    normals[rng.random(normals.shape[:2]) < rng.choice([0, 0.003, 0.03])] *= -1
    sweeps = sg.build(sg.make_faces(pairs, normals, cells=grid.size), "lebedev:7")
    flows = oracles.flow(normals, sweeps.directions)
    assert_identical(arrays_in(sweeps), oracles.schedules(grid.size, pairs, flows))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("mesh", [("toroid-hex", 2), ("toroid-wedge", 2), ("twisted-ring", 1)])
def test_every_algorithm_builds_the_same(mesh, algorithm):
    sweeps = sg.build(generated(*mesh), 16, algorithm=algorithm, device="cpu")
    assert sweeps.provenance["algorithm"] == algorithm
    assert_same_sweeps(sweeps, sg.build(generated(*mesh), 16))


@pytest.mark.parametrize("ordinates", [1, 7, 33, 70, 128, [[0, 0, 1], [0, 0, 2], [0, 0, -1]]])
def test_any_set_equals_its_ordinates_one_by_one(ordinates):
    mesh = generated("toroid-hex", 1)
    sweeps = sg.build(mesh, ordinates)
    assert_same_sweeps(sweeps, [sg.build(mesh, [direction])[0] for direction in sweeps.directions])


def test_a_cartesian_mesh_has_eight_flows_and_diagonal_levels():
    mesh = generated("box-hex", 1, jitter=0)
    sweeps = sg.build(mesh, 128)
    assert len({id(sweep.labels) for sweep in sweeps}) == 8
    steps = np.indices((4, 4, 4)).reshape(3, -1).sum(axis=0)
    upwards = sweeps[int(sweeps.directions.sum(axis=1).argmax())]
    assert [level.tolist() for level in upwards.levels()] == [
        np.flatnonzero(steps == level).tolist() for level in range(10)
    ]
    assert np.array_equal(upwards.heights[upwards.labels], 9 - steps)


def test_a_grazing_face_has_no_edge():
    mesh = generated("beam-hex")
    assert not sg.build(mesh, [[1e-11, 1, 0]])[0].face_flow.any()
    assert sg.build(mesh, [[1e-9, 1, 0]])[0].face_flow.all()
    assert not sg.build(mesh, [[1e-9, 1, 0]], tolerance=1e-8)[0].face_flow.any()


@pytest.mark.parametrize("name", ["toroid-hex", "box-quad"])
def test_moved_points_give_a_fresh_builds_result(name):
    mesh = generated(name, 2)
    before = sg.build(mesh)
    points, kind, cells = as_arrays(mesh)
    moved = (points + 0.1 * np.sin(3 * points[:, [1, 0, 2]])) * [-1, 1, 1]
    after = sg.build(mesh.with_points(moved))
    assert_same_sweeps(after, sg.build(sg.make_mesh(moved, {kind: cells})))
    assert not np.array_equal(after[0].face_flow, before[0].face_flow)
    assert_same_sweeps(sg.build(mesh), before)


def test_new_normals_on_the_same_faces():
    faces = sg.make_faces([[1, 0], [1, 2]], [[1, 0], [1, 0]], cells=3)
    assert sg.build(faces, [[1, 0, 0]])[0].order.tolist() == [1, 0, 2]
    assert sg.build(faces.with_normals([[1, 0], [-1, 0]]), [[1, 0, 0]])[0].order.tolist() == [
        2,
        1,
        0,
    ]


def test_heights_without_the_dag():
    full, bare = (sg.build(generated("toroid-hex", 2), 8, dag=dag)[3] for dag in (True, False))
    assert bare.dag_offsets is None
    ends = full.labels[oracles.edges_of(full._face_cells, full.face_flow)]
    dag = oracles.matrix(full.labels.max() + 1, ends[ends[:, 0] != ends[:, 1], ::-1])
    assert np.array_equal(bare.heights, oracles.longest_paths(dag))
    assert np.array_equal(bare.heights, full.heights)


def test_concurrent_calls_are_silent_and_agree(capfd):
    mesh = sg.generate_mesh("toroid-hex", 3)
    with ThreadPoolExecutor(4) as pool:
        first, *rest = pool.map(lambda _: sg.build(mesh, break_cycles=True), range(4))
    for sweeps in rest:
        assert_same_sweeps(sweeps, first)
    assert capfd.readouterr() == ("", "")


def test_results_cannot_be_changed_by_accident():
    points, name, cells = (np.copy(part) for part in as_arrays(generated("box-tet")))
    mesh = sg.make_mesh(points, {str(name): cells})
    points[:], cells[:] = 0, 10**9
    sweeps = sg.build(mesh)
    assert_same_sweeps(sweeps, sg.build(generated("box-tet")))
    shared = [*arrays_in(sweeps).values(), mesh.points, mesh.face_cells, sweeps.face_cells]
    assert not any(array.flags.writeable for array in shared)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"algorithm": "quick"}, "unknown algorithm"),
        ({"algorithm": "ecl:fast"}, "its options are"),
        ({"device": "tpu"}, "unknown device"),
        ({"threads": 0}, "threads must be"),
        ({"face_rule": "gauss:0"}, "gauss:N must be"),
        ({"face_rule": "median"}, "unknown face rule"),
        ({"tolerance": float("nan")}, "tolerance must be"),
        ({"tolerance": -1}, "tolerance must be"),
    ],
)
def test_bad_options(option, message):
    with pytest.raises(sg.InputError, match=message):
        sg.build(generated("star"), **option)


@pytest.mark.parametrize("seed", range(24))
def test_cells_with_any_number_of_neighbours(seed):
    rng = np.random.default_rng(seed)
    cells, hubs = 400, rng.integers(400, size=(1, 8, 60)[seed % 3])
    pairs = rng.integers(cells, size=((300, 900, 2_500)[seed // 3 % 3], 2))
    pairs[:300, 0] = rng.choice(hubs, 300)
    places = rng.normal(size=(cells, 3))
    normals = np.diff(places[pairs], axis=1) + rng.normal(size=(len(pairs), 2, 3)) * (seed % 4) / 20
    faces = sg.make_faces(pairs, normals + 1e-3, cells=cells)
    sweeps = sg.build(faces, 8, break_cycles=True)
    flows = oracles.flow(normals + 1e-3, sweeps.directions)
    assert_identical(arrays_in(sweeps), oracles.schedules(cells, pairs, flows))
    assert sg.verify(sweeps) == 8
