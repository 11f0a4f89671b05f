"""Forward-Backward, plain and with trimming, as Barnat et al. batch it for a GPU."""

import numpy as np

from ...base.arrays import AnyArray
from ...graph.csr import Graph
from ..steps.run import Run
from ..steps.subgraphs import Subgraphs


def forward_backward(graph: Graph, run: Run, trim: bool = False) -> AnyArray:
    subgraphs = Subgraphs(graph, run)
    if trim:
        subgraphs.trim()
    while len(subgraphs.alive):
        run.next_round()
        split_at_pivots(subgraphs, "data")
        if trim:
            subgraphs.trim()
    return subgraphs.labels


def split_at_pivots(subgraphs: Subgraphs, traversal: str) -> int:
    """Retire a pivot's component in each subgraph, and leave three. Count the vertices retired."""
    pivots = subgraphs.regroup()
    after = subgraphs.reach(pivots, False, traversal)
    before = subgraphs.reach(pivots, True, traversal)
    retired = subgraphs.retire(after[subgraphs.alive] & before[subgraphs.alive], subgraphs.part)
    subgraphs.regroup(after[subgraphs.alive] + 2 * before[subgraphs.alive].astype(np.int32))
    return retired
