from itertools import permutations

import igraph
import numpy as np
import oracles
import periodic
import pytest
from support import generated, run, saved

import sweepgraph as sg
from sweepgraph.flow.flux import one_way_flux
from sweepgraph.mesh.geometry.normals import MeshNormals
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.rules import FaceRule
from sweepgraph.schedule.lagging import put_back, turning


def break_cycles(size, edges, weights):
    """Pose a weighted graph as faces whose normals point along the one ordinate."""
    faces = sg.make_faces(edges, np.outer(weights, [1, 0, 0]), cells=size)
    return sg.build(faces, [[1, 0, 0]], break_cycles=True)[0].acyclic


def random_problem(seed, size, density):
    rng = np.random.default_rng(seed)
    return rng.integers(size, size=(density * size, 2)), rng.uniform(0.01, 1, density * size)


def assert_acyclic_and_minimal(size, kept, lagged):
    graph = igraph.Graph(size, kept.tolist(), directed=True)
    assert graph.is_dag()
    assert all(tail in graph.subcomponent(head, "out") for tail, head in lagged.tolist())


@pytest.mark.parametrize("seed", range(40))
def test_small_components_equal_brute_force(seed):
    size = 2 + seed % 6
    edges, weights = random_problem(seed, size, 3)
    places = np.array(list(permutations(range(size))))
    least = ((places[:, edges[:, 0]] >= places[:, edges[:, 1]]) @ weights).min()
    found = break_cycles(size, edges, weights)
    assert found.lagged_flux == pytest.approx(least)
    assert found.lagged_flux == pytest.approx(weights[found.lagged_faces].sum())
    assert found.total_flux == pytest.approx(weights.sum())


@pytest.mark.parametrize("seed", range(60))
def test_reentrant_faces_equal_brute_force(seed):
    """Whole weights give faces whose two edges are equally heavy. Few faces leave no net cycle."""
    rng = np.random.default_rng(seed)
    size = 3 + seed % 4
    pairs = rng.integers(size, size=(2 + seed % 9, 2))
    currents = rng.choice([-3, -2, -1, 1, 2, 3], size=(len(pairs), 3))
    faces = sg.make_faces(pairs, currents[..., None] * [1.0, 0, 0], cells=size)
    sweeps = sg.build(faces, [[1, 0, 0], [-1, 0, 0]], break_cycles=True)
    edges = np.concatenate([pairs, pairs[:, ::-1]])
    places = np.array(list(permutations(range(size))))
    backwards = places[:, edges[:, 0]] >= places[:, edges[:, 1]]
    for sweep, signed in zip(sweeps, (currents, -currents)):
        weights = np.concatenate([signed.clip(0).sum(axis=1), (-signed).clip(0).sum(axis=1)])
        found = sweep.acyclic
        lagged = sweep.face_flow ^ found.face_flow
        assert weights @ np.concatenate([lagged & 1, lagged >> 1]) == (backwards @ weights).min()
        assert found.lagged_flux == (backwards @ weights).min()
        assert found.total_flux == weights.sum()
        assert found.lagged_faces.tolist() == np.flatnonzero(lagged).tolist()
        assert igraph.Graph(size, oracles.edges_of(pairs, found.face_flow), directed=True).is_dag()


@pytest.mark.parametrize("mesh", [("box-hex", 2), ("toroid-hex", 2), ("twisted-ring", 1)])
@pytest.mark.parametrize("ordinates", [200, "control:2x4:2"])
def test_an_ordinate_lags_alike_in_any_batch_and_reports_that_flux(mesh, ordinates):
    mesh = generated(*mesh)
    normals = MeshNormals(unwrap(mesh).geometry, FaceRule("exact"))
    sweeps = sg.build(mesh, ordinates, face_rule="exact", break_cycles=True)
    bundles = sweeps.directions[:, None]
    if sweeps.pixels is not None:
        bundles = sweeps.pixel_moments / sweeps.weights[:, None, None]
    for ordinate in range(0, len(sweeps), 1 + len(sweeps) // 8):
        sweep, found = sweeps[ordinate], sweeps[ordinate].acyclic
        flux = one_way_flux(normals, np.arange(len(mesh.face_cells)), bundles[ordinate])
        lagged = sweep.face_flow ^ found.face_flow
        assert found.lagged_flux == pytest.approx(np.sum(flux * [lagged & 1, lagged >> 1]))
        assert found.total_flux == pytest.approx(flux.sum())
        if ordinates == 200:
            alone = sg.build(mesh, bundles[ordinate], face_rule="exact", break_cycles=True)[0]
            assert np.array_equal(alone.acyclic.face_flow, found.face_flow)
            assert alone.acyclic.lagged_flux == found.lagged_flux
            assert alone.acyclic.total_flux == found.total_flux


@pytest.mark.parametrize("seed", range(5))
def test_sixteen_cells_equal_integer_programming(seed):
    edges, weights = random_problem(seed, 16, 5)
    best = igraph.Graph(16, edges.tolist(), directed=True).feedback_arc_set(weights, "ip")
    assert break_cycles(16, edges, weights).lagged_flux == pytest.approx(weights[best].sum())


@pytest.mark.parametrize("seed", range(10))
def test_no_lagged_edge_could_be_put_back(seed):
    edges, weights = random_problem(seed, 300, 2 + seed % 3)
    found = break_cycles(300, edges, weights)
    assert found.minimal
    assert_acyclic_and_minimal(300, edges[found.face_flow == 1], edges[found.lagged_faces])


@pytest.mark.parametrize("mesh", [("toroid-hex", 3), ("toroid-wedge", 3), ("twisted-ring", 1)])
def test_meshes_lag_no_more_than_igraphs_eades(mesh):
    mesh = generated(*mesh)
    normals, faces = MeshNormals(unwrap(mesh).geometry, FaceRule("gauss")), mesh.face_cells
    for sweep in sg.build(mesh, 32, break_cycles=True):
        flux = one_way_flux(normals, np.arange(len(faces)), sweep.direction)
        weights = np.concatenate(
            [flux[0, sweep.face_flow & 1 > 0], flux[1, sweep.face_flow & 2 > 0]]
        )
        graph = igraph.Graph(mesh.cells, oracles.edges_of(faces, sweep.face_flow), directed=True)
        eades = weights[graph.feedback_arc_set(weights, "eades")].sum()
        assert sweep.acyclic.lagged_flux <= eades * (1 + 1e-12)
        kept = sweep.acyclic.face_flow
        edges = (oracles.edges_of(faces, flow) for flow in (kept, sweep.face_flow ^ kept))
        assert_acyclic_and_minimal(mesh.cells, *edges)
        expected = oracles.schedule(mesh.cells, faces, kept)
        assert np.array_equal(sweep.acyclic.order, expected["order"])
        assert np.array_equal(sweep.acyclic.level_offsets, expected["level_offsets"])


def test_a_large_ring_is_cut_across_and_not_all_along():
    layers = 256
    for sweep in sg.build(generated("twisted-ring", 2), 8, break_cycles=True):
        assert sweep.acyclic.minimal
        assert sweep.acyclic.lagged_flux < 3 * sweep.acyclic.total_flux / layers


def test_the_weight_is_the_flux_through_the_part_that_flows_that_way():
    """On the saddle z = (x − 1/4)·y over the unit square, Ω·n dA is (1/4 − x) dx dy for Ω = y."""
    points = [
        [x, y, z + (x - 0.25) * y] for z in (-2, 0, 2) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]
    ]
    mesh = sg.make_mesh(points, {"hexahedron": [range(8), range(4, 12)]})
    found = sg.build(mesh, [[0, 1, 0]], face_rule="gauss:64", break_cycles=True)[0].acyclic
    assert (found.face_flow.tolist(), found.order.tolist()) == ([2], [1, 0])
    assert (found.lagged_flux, found.total_flux) == pytest.approx((1 / 32, 10 / 32), rel=2e-3)


def test_equal_flow_may_lag_differently():
    faces = sg.make_faces([[0, 1], [1, 0]], [[1, 0, 0], [0, 1, 0]], cells=2)
    sweeps = sg.build(faces, [[2, 1, 0], [1, 2, 0], [-2, -1, 0]], break_cycles=True)
    assert [sweep.acyclic.lagged_faces.tolist() for sweep in sweeps] == [[1], [0], [1]]


def test_the_summary_gives_the_share_and_says_if_the_search_was_bounded(monkeypatch):
    command = f"build {saved('twisted-ring')} --ordinates 8 --break-cycles"
    summary = run(f"{command} --json").json
    results = [sweep.acyclic for sweep in sg.load("twisted-ring.sweeps.h5")]
    share = sum(r.lagged_flux for r in results) / sum(r.total_flux for r in results)
    assert summary["lagging_minimal"] and summary["lagged_share"] == pytest.approx(share)
    monkeypatch.setattr(put_back, "_WORK", -1)
    monkeypatch.setattr(put_back, "_WORK_PER_EDGE", 0)
    monkeypatch.setattr(put_back, "_surely_needed", lambda *given: given[-1] < 0)
    assert "bounded" in run(command).out
    run("verify twisted-ring.sweeps.h5")


def test_the_ring_is_cut_where_it_is_lightest():
    """LLNL's UMT lags 0.0062 on this ordinate, which is the best that it does on any."""
    direction = sg.quadrature(32).directions[14]
    options = {"face_rule": "mean", "break_cycles": True}
    acyclic = sg.build(generated("twisted-ring", 2), [direction], **options)[0].acyclic
    assert acyclic.lagged_flux < 0.00625


@pytest.mark.parametrize("seed", range(20))
def test_the_cut_of_a_band_is_a_minimum_one(seed):
    rng = np.random.default_rng(seed)
    edges = rng.integers(30, size=(120, 2), dtype=np.int32)
    weights = rng.random(120)
    side = turning._source_side(30, *edges.T, weights)
    least = igraph.Graph(30, edges, directed=True).st_mincut(0, 29, weights.tolist()).value
    assert side[0] and not side[-1]
    assert weights[side[edges[:, 0]] & ~side[edges[:, 1]]].sum() == pytest.approx(least)


def test_an_ordinate_lags_the_same_with_and_without_its_opposite():
    mesh = generated("twisted-ring", 1)
    for sweep in sg.build(mesh, 8, break_cycles=True):
        alone = sg.build(mesh, [sweep.direction], break_cycles=True, threads=1)[0]
        assert np.array_equal(alone.acyclic.face_flow, sweep.acyclic.face_flow)


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_lagging_the_periodic_faces_leaves_the_open_mesh(jitter):
    points, cells = periodic.grid(3, 4)
    pairings = [periodic.opposite_nodes(points, axis) for axis in range(3)]
    inside = ((points > 0) & (points < 4)).all(axis=1)
    points[inside] += np.random.default_rng(0).uniform(-jitter, jitter, (27, 3))
    path = periodic.write_gmsh(points, cells, pairings)
    run(f"build {path} --periodic --lag-periodic --slots -o out.h5")
    sweeps = sg.load("out.h5")
    unglued = sg.read_mesh(path, periodic=False)
    for sweep, open_sweep in zip(sweeps, sg.build(unglued, break_cycles=True)):
        assert not sweep.acyclic.face_flow[sweeps.periodic_faces].any()
        assert len(sweep.acyclic.lagged_faces) == 48 + len(open_sweep.acyclic.lagged_faces)
        assert np.array_equal(sweep.acyclic.order, open_sweep.acyclic.order)
        assert np.array_equal(sweep.acyclic.level_offsets, open_sweep.acyclic.level_offsets)
    run(f"verify out.h5 {path}")
    assert "--periodic" in run(f"build {path} --no-periodic --lag-periodic", 1).err


@pytest.mark.parametrize("seed", range(3))
def test_each_of_several_rings_is_cut_at_its_neck(seed):
    """A ring has 60 layers of 4 cells. Each cell feeds all of the next layer."""
    rng = np.random.default_rng(seed)
    ring, layer, tail, head = np.indices((5, 60, 4, 4)).reshape(4, -1)
    edges = 240 * ring[:, None] + np.stack([4 * layer + tail, 4 * (layer + 1) % 240 + head], axis=1)
    weights = rng.uniform(1, 2, len(edges))
    is_neck = layer == rng.integers(60, size=5)[ring]
    weights[is_neck] *= 0.6
    faces = sg.make_faces(rng.permutation(1_200)[edges], np.outer(weights, [1, 0]), cells=1_200)
    for sweep in sg.build(faces, [[1, 0, 0], [-1, 0, 0]], break_cycles=True):
        assert np.array_equal(sweep.acyclic.lagged_faces, np.flatnonzero(is_neck))
