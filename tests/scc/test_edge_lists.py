"""A graph's file is read as what it says that it is, or refused by name."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import sweepgraph as sg
from sweepgraph.partition.parts import checked_parts

CHAIN = [[5, 6], [6, 9]]
BOTH_WAYS = [[5, 6], [6, 5], [6, 9], [9, 6]]


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("# Undirected graph: a.txt\n# FromNodeId\tToNodeId\n5\t6\n6\t5\n6\t9\n", BOTH_WAYS),
        ("% sym unweighted\n5 6\n6 9\n", BOTH_WAYS),
        ("% asym unweighted\n% 2 3 3\n5 6\n6 9\n", CHAIN),
        ("5 6 {'kind': 'inlet', 'w': 2}\n6 9 {}\n", CHAIN),
        ("edge id,source,target,weight\n0,5,6,7\n1,6,9,9\n", CHAIN),
        (",u,v\n0,5,6\n1,6,9\n", CHAIN),
        ('"from" "to"\n"1" 5 6\n"2" 6 9\n', CHAIN),
        ("# weight target source\n7 6 5\n2 9 6\n", CHAIN),
        ("# edges that go from here to there\n5 6 0.5\n6 9 2\n", CHAIN),
    ],
)
def test_edge_lists(text, edges):
    Path("a.txt").write_text(text)
    graph, ids = sg.read_graph("a.txt")
    assert sorted(ids[np.transpose(graph.nonzero())].tolist()) == edges and graph.nnz == len(edges)


@pytest.mark.parametrize("head", ["%", "% a remark\n%%", "  %%"])
def test_matrix_market_is_known_by_its_banner(head):
    text = f"{head}MatrixMarket matrix coordinate real symmetric\n3 3 2\n% i j\n2 1 1\n3 3 1"
    Path("a.txt").write_text(text)
    assert sg.read_graph("a.txt")[0].toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"4 4\n2 3 4\n1 3\n1 2\n1 2\n", "METIS"),
        (b"3 3\n2 3\n1 3\n1 2\n", "METIS"),
        (b"3 3 2\n2 1 1\n3 2 1\n", "without its banner"),
        (b"0 1 0 1\n0 0 1.0\n1 0 1.0\n", "hypre"),
        (b"0,5,6\n1,6,5\n", "number the rows"),
        (b"0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", "dense"),
        (b"p sp 2 1\na 1 2 7\n", "DIMACS"),
        (b"% bip unweighted\n1 1\n", "bipartite"),
        (gzip.compress(b"a.mtx".ljust(257, b"\0") + b"ustar", mtime=0), "archive"),
        (b"%%MatrixMarket matrix coordinate real unsymmetric\n2 2 1\n1 2 1\n", "general"),
        (b"%%MatrixMarket matrix coordinate pattern general\n2 2 1\n0 1\n", "from 1"),
    ],
)
def test_what_is_no_edge_list_is_refused_by_name(content, cause):
    Path("a.txt").write_bytes(content)
    with pytest.raises(sg.InputError, match=cause):
        sg.read_graph("a.txt")


def test_a_tolerance_keeps_round_off_from_making_cycles():
    matrix = [[2, 1e-17], [-1, 2]]
    assert sg.build_from_matrix(matrix).has_cycles
    assert not sg.build_from_matrix(matrix, tolerance=1e-10).has_cycles


@pytest.mark.parametrize("heading", [",0\n", ",rank\n", ""])
def test_a_partition_may_have_the_index_of_pandas(heading):
    Path("parts.csv").write_text(f"{heading}0,1\n1,0\n2,1\n")
    assert checked_parts("parts.csv", 3).tolist() == [1, 0, 1]
