"""Graphs of ranks and counts of stages, against closed forms and SciPy."""

import numpy as np
import oracles
import pytest
from support import datasets, generated, run, saved

import sweepgraph as sg


def test_a_pipeline():
    """In a row of 8 cells on 4 ranks, each starts 2 steps after the last."""
    analysis = sg.analyse_partition(sg.build(generated("beam-hex"), [[1, 0, 0]]), np.arange(8) // 2)
    assert analysis.graphs[0].edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert analysis.graphs[0].stages.tolist() == [0, 1, 2, 3]


def test_cells_that_feed_other_ranks_come_first():
    """Rank 0 has a chain of 6 cells, and one more that feeds all 6 of rank 1."""
    pairs = [[i, i + 1] for i in range(5)] + [[6, i] for i in range(7, 13)]
    sweeps = sg.build(sg.make_faces(pairs, [[1, 0, 0]] * 11, cells=13), [[1, 0, 0]])
    found = sg.analyse_partition(sweeps, [0] * 7 + [1] * 6, stage_size=1).balanced_stages
    assert found == {"efficiency": 13 / (2 * 7), "stages": 7, "messages": 1, "stage_size": 1}


@pytest.mark.parametrize("break_cycles", [False, True])
def test_rank_graphs_of_a_metis_partition(break_cycles):
    mesh = generated("box-tet", 2)
    parts, sweeps = sg.partition_mesh(mesh, 7), sg.build(mesh, 8, break_cycles=break_cycles)
    assert np.bincount(parts).max() < 1.1 * mesh.cells / 7
    for sweep, graph in zip(sweeps, sg.analyse_partition(sweeps, parts).graphs, strict=True):
        edges = parts[oracles.edges_of(mesh.face_cells, sweep.face_flow)]
        edges, faces = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0, return_counts=True)
        assert (graph.edges.tolist(), graph.faces.tolist()) == (edges.tolist(), faces.tolist())
        assert np.array_equal(graph.labels, oracles.components(oracles.matrix(7, edges)))
        kept = oracles.matrix(7, edges[~graph.lagged])
        assert graph.lagged.any() and oracles.components(kept).tolist() == list(range(7))
        assert np.array_equal(graph.stages, oracles.longest_paths(kept))


def test_the_command_with_metis_and_with_a_file():
    summary = run(f"build {saved('toroid-hex', 2)} --partitions 4 -o out.h5 --json").json
    np.save("parts.npy", datasets("out.h5")["partition/parts"])
    again = run("build toroid-hex.msh --partition parts.npy -o out.h5 --json").json
    expected = sg.analyse_partition(sg.load("out.h5"), np.load("parts.npy")).summary()
    assert summary["partition"] == again["partition"] == expected
    np.save("parts.npy", [0, 1])
    assert "each of 384 cells" in run("build toroid-hex.msh --partition parts.npy", 1).err


def test_the_stages_of_a_pipeline():
    """An angle set of five goes through 4 ranks of 2 cells, and is never taken apart."""
    alike = sg.build(generated("beam-hex"), [[1, 0.5, 0.5]] * 5)
    analysis = sg.analyse_partition(alike, np.arange(8) // 2)
    assert analysis.fewest_stages == {"efficiency": 1 / 4, "stages": 4, "messages": 3}
    balanced = {"efficiency": 1 / 4, "stages": 8, "messages": 3, "stage_size": 2}
    assert analysis.balanced_stages == balanced


def test_stages_are_not_counted_while_the_lagging_is_unknown():
    mesh = generated("toroid-hex", 1)
    parts = np.arange(mesh.cells) % 2
    assert sg.analyse_partition(sg.build(mesh, 8), parts).balanced_stages is None
    assert sg.analyse_partition(sg.build(mesh, 8, break_cycles=True), parts).balanced_stages
    assert "add --break-cycles" in run(f"build {saved('toroid-hex', 1)} --partitions 2").out


def test_ranks_that_are_counted_from_1_are_refused():
    with pytest.warns(UserWarning, match=r"1 rank has no cells \(first: rank 0\)"):
        sg.analyse_partition(sg.build(generated("box-quad"), 2), [1, 1, 2, 2])


def test_columns_go_right_through_a_layer_and_keep_more_ranks_busy():
    mesh = generated("box-hex", 3, jitter=0)
    mesh = mesh.with_points(mesh.points * [1, 3, 1])
    parts = sg.partition_mesh(mesh, 32, method="columns")
    extents = [np.ptp(mesh.centroids[parts == part], axis=0) for part in range(32)]
    assert np.allclose(extents, np.array([3, 3 * 7, 3]) / 16)
    line = f"build {saved('box-tet', 2)} --partitions 16 --break-cycles --json --partition-method"
    metis, columns = (run(f"{line} {name}").json["partition"] for name in ("metis", "columns"))
    assert columns["balanced_stages"]["efficiency"] > metis["balanced_stages"]["efficiency"]
    assert columns["cut_faces"] > metis["cut_faces"]


@pytest.mark.parametrize("method", ["metis", "patches", "columns"])
@pytest.mark.parametrize("name", ["box-tet", "star", "slab", "klein-bottle"])
def test_no_part_is_empty(name, method):
    mesh = generated(name)
    for count in range(1, mesh.cells + 1):
        sizes = np.bincount(sg.partition_mesh(mesh, count, method=method), minlength=count)
        assert len(sizes) == count and sizes.min() > 0
        assert method != "columns" or np.ptp(sizes) <= 1
