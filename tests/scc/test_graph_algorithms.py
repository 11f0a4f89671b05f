"""Every algorithm against SciPy, and the other components against SciPy and NetworkX."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from graph_shapes import SHAPES, random_edges, shape
from scipy.sparse import csr_array

import sweepgraph as sg
from sweepgraph.flow.domain import domain_of
from sweepgraph.graph.inputs import as_graph
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.rules import face_rule
from sweepgraph.review.compare import upwind_graphs
from sweepgraph.runtime.threads import SERIAL
from sweepgraph.scc.algorithms import multistep
from sweepgraph.scc.algorithms.ecl import SWITCHES
from sweepgraph.scc.algorithms.hybrid import TRAVERSALS
from sweepgraph.scc.registry import ALGORITHMS, choose
from sweepgraph.scc.steps.host_signatures import HostSignatures
from sweepgraph.scc.steps.run import Run

VARIANTS = [*ALGORITHMS, *(f"ecl:{s}" for s in SWITCHES[:3]), *(f"hybrid:{t}" for t in TRAVERSALS)]
QUADRATIC = {  # each of these retires a few vertices per round, and a round visits all
    "fb": ["no edges", "small cycles", "star"],
    "fb-trim": ["small cycles"],
    "coloring": ["reversed path"],
    "obf": ["no edges", "small cycles", "star", "chain of cycles"],
    "ecl": [],
}


def check(graph, algorithm, threads=2):
    labels = sg.strong_components(graph, algorithm=algorithm, device="cpu", threads=threads)
    assert np.array_equal(labels, oracles.components(graph))


@pytest.mark.parametrize("algorithm", VARIANTS)
def test_small_random_graphs(algorithm, monkeypatch):
    monkeypatch.setattr(multistep, "SERIAL_CUTOFF", 3)  # or its colouring would never run
    for seed in range(150):
        check(oracles.matrix(*random_edges(seed)), algorithm)
    assert not len(sg.strong_components([], algorithm=algorithm))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", SHAPES)
def test_hard_shapes(name, algorithm):
    size = 1_000_000 if name in ("path", "ring") else 30_000
    check(shape(name, 1_200 if name in QUADRATIC.get(algorithm, ()) else size), algorithm)


@pytest.mark.parametrize("algorithm", [name for name in VARIANTS if name not in ("fb", "obf")])
def test_graphs_large_enough_for_threads_to_race(algorithm):
    for graph in (sg.rmat_graph(16, 6), sg.random_graph(70_000, 200_000)):
        check(graph, algorithm, threads=4)


def rounds(algorithm, graph):
    method, _ = choose(algorithm, "cpu", SERIAL)
    method(as_graph(graph), run := Run())
    return run.rounds


def test_hybrid_and_ecl_need_few_rounds_where_fb_trim_needs_one_per_component():
    graph = shape("small cycles", 900)
    assert rounds("fb-trim", graph) == 300
    assert max(rounds("hybrid", graph), rounds("ecl", graph)) < 10


def test_auto_goes_by_the_degrees():
    def chosen(graph):
        return choose("auto", "cpu", SERIAL, as_graph(graph))[0].name

    assert chosen(sg.rmat_graph(12)) == "pull"
    assert chosen(sg.random_graph(4_096, 65_536)) == chosen(shape("path", 4_096)) == "tarjan"


@pytest.mark.parametrize("seed", range(100))
def test_undirected_components_and_articulation_vertices(seed):
    size, edges = random_edges(seed)
    graph = oracles.matrix(size, edges)
    expected = oracles.components(graph, "weak")
    assert np.array_equal(sg.weak_components(graph), expected)
    assert np.array_equal(sg.connected_components(graph + graph.T), expected)
    assert np.array_equal(sg.connected_components(edges, vertices=size), expected)
    import networkx  # which a machine that runs only the GPU's tests may lack

    joints = sorted(networkx.articulation_points(networkx.Graph(edges.tolist())))
    assert sg.articulation_vertices(edges, vertices=size).tolist() == joints


def test_articulation_vertices_of_long_graphs():
    assert not len(sg.articulation_vertices(shape("ring", 200_000)))
    assert np.array_equal(sg.articulation_vertices(shape("path", 200_000)), np.arange(1, 199_999))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok"])
def test_every_sparse_format(form):
    graph = oracles.matrix(*random_edges(4))
    assert np.array_equal(sg.strong_components(graph.asformat(form)), oracles.components(graph))


def test_generators_are_seeded():
    for make in (lambda s: sg.rmat_graph(8, seed=s), lambda s: sg.random_graph(256, 4_096, seed=s)):
        assert make(1).shape == (256, 256) and make(1).nnz == 4_096
        assert np.array_equal(make(1).indices, make(1).indices)
        assert not np.array_equal(make(1).indices, make(2).indices)


def test_bad_graphs():
    damaged = csr_array(np.eye(3))
    damaged.indices[1] = 7
    for graph, message in [
        ([[0, -1]], "edge 0 has vertex -1"),
        ([[0.5, 1]], "must be integers"),
        ([[0, 1, 2]], "shape"),
        ([[0, 2**40]], "limit"),
        (csr_array(np.ones((2, 3))), "row and column per vertex"),
        (damaged, "edge 1 has vertex 7"),
        ("graph.mtx", "read_graph"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            sg.strong_components(graph)
    with pytest.raises(sg.InputError, match="not symmetric"):
        sg.connected_components(shape("path", 3))


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def test_ecl_finds_the_same_whatever_the_ranks(device):
    method, place = choose("ecl", device, SERIAL)
    for seed in range(40):
        matrix, rng = oracles.matrix(*random_edges(seed)), np.random.default_rng(seed)
        bound = 3 if seed % 2 else 2**31 - 1
        ranks = rng.integers(-bound, bound, matrix.shape[0], np.int32)
        labels = place.read(method(replace(as_graph(matrix), ranks=ranks).on(place)))
        assert np.array_equal(oracles.by_smallest(labels), oracles.components(matrix))


def test_ranks_leave_the_papers_rounds_a_fraction_of_the_edges():
    domain = domain_of(unwrap(sg.generate_mesh("toroid-hex", 4)), face_rule("gauss"))
    for graph in upwind_graphs(domain, sg.quadrature(4).directions, SERIAL):
        signatures = HostSignatures(graph.device, Run())
        signatures.start(graph, signatures.spread_ranks(graph, 16 * graph.vertices))
        assert len(signatures.sources) < len(graph.targets) / 4
