"""Graph files, `sweepgraph scc` and `sweepgraph compare`."""

import gzip
from pathlib import Path

import numpy as np
import oracles
import pytest
from graph_shapes import shape
from scipy.io import mmwrite
from support import datasets, run, saved

import sweepgraph as sg
from sweepgraph.scc.registry import ALGORITHMS

GRAPH = sg.random_graph(200, 300).astype(float)
EDGES = "10 30\n30 10\n30 30\n30 7000000000\n10 30\n"


def labels_of(path):
    run(f"scc {path} -o out.h5")
    return datasets("out.h5")["labels"].tolist()


@pytest.mark.parametrize("field", ["real", "pattern"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_as_scipy_writes_it(symmetry, field):
    graph = GRAPH + GRAPH.T if symmetry == "symmetric" else GRAPH
    mmwrite("graph.mtx", graph, field=field, symmetry=symmetry)
    Path("GRAPH.MTX.GZ").write_bytes(gzip.compress(Path("graph.mtx").read_bytes()))
    assert labels_of("graph.mtx") == labels_of("GRAPH.MTX.GZ") == oracles.components(graph).tolist()


def test_egr():
    np.r_[200, GRAPH.nnz, GRAPH.indptr, GRAPH.indices].astype("<i4").tofile("graph.egr")
    assert labels_of("graph.egr") == oracles.components(GRAPH).tolist()


@pytest.mark.parametrize(
    "content",
    [
        ("# Directed graph\n# Nodes: 3\n" + EDGES.replace(" ", "\t")).encode(),
        ("source,target\n" + EDGES.replace(" ", ",")).replace("\n", "\r\n").encode("utf-8-sig"),
        ("My graph\n" + EDGES.replace(" ", ";")).encode("utf-16"),
        EDGES.replace("\n", " 0.5\n").encode(),
        b"1.0e+01 3.0e+01\n3.0e+01 1.0e+01\n3.0e+01 7.0e+09\n",
        b",source,target\n0,10,30\n1,30,10\n2,30,7000000000\n",
        b"weight;to;from\n0,5;30;10\n0,5;10;30\n0,5;7000000000;30\n",
    ],
)
def test_edge_lists_as_people_save_them(content):
    Path("graph.txt").write_bytes(content)
    assert labels_of("graph.txt") == [0, 0, 2]
    assert datasets("out.h5")["vertex_ids"].tolist() == [10, 30, 7_000_000_000]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.txt", b"1 2\n3\n", "line 2"),
        ("g.txt", b"1 2\n3 4.5\n", "line 2"),
        ("g.csv", b"source,target\nn/a,2\n3,4\n", "line 2"),
        ("g.csv", b"source,target\n#VALUE!,2\n3,4\n", "line 2: a value is a spreadsheet error"),
        ("g.csv", b'1,2\n3,"7,000"\n', "line 2: a number is split"),
        ("g.csv", b"1;2\n3;7 000\n", "line 2: a number is split"),
        ("g.txt", b"no numbers here\n", "not a graph"),
        ("g.mtx", b"%%MatrixMarket matrix coordinate pattern general\n2 2 9\n1 2\n", "truncated"),
        ("g.mtx", b"%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 3\n", "Line 3"),
        ("g.mtx", b"%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "square"),
        ("g.mtx", b"%%MatrixMarket matrix array real general\n1 1\n1\n", "coordinate"),
        ("g.egr", np.array([2**31 - 2, 1, 0, 1], "<i4").tobytes(), "does not fit its header"),
        ("g.egr", np.array([2, 1, 0, 2, 1, 0], "<i4").tobytes(), "offsets"),
    ],
)
def test_bad_files(name, content, message):
    Path(name).write_bytes(content)
    error = run(f"scc {name}", 1).err
    assert name in error and message in error


def test_compare_on_a_mesh():
    rows = run(f"compare {saved('toroid-hex', 1)} --ordinates 8 --device cpu --json").json[
        "results"
    ]
    assert [row["algorithm"] for row in rows] == ["scipy", *ALGORITHMS]
    assert all(row["agrees"] and row["vertices"] == 8 * 48 for row in rows)


def test_compare_stops_a_slow_method():
    mmwrite("cycles.mtx", shape("small cycles", 90_000))
    table = run(
        "compare cycles.mtx --algorithm fb --algorithm tarjan --device cpu --time-limit 1"
    ).out
    assert [line.split()[-1] for line in table.splitlines()[1:4]] == ["yes", "stopped", "yes"]


def test_compare_shows_a_disagreement(monkeypatch):
    monkeypatch.setitem(ALGORITHMS, "fb", lambda graph, _: np.zeros(graph.vertices, np.int32))
    mmwrite("graph.mtx", GRAPH)
    assert "NO" in run("compare graph.mtx --algorithm fb --device cpu", 1).out
