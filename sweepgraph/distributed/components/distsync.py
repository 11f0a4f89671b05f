"""DistSYNC (Srinivasan et al.): components within each rank, then those of the graph they form.

The paper gives every rank that whole meta-graph, as a bit matrix. On a mesh nearly every cell is a
component, so here it stays spread out, as sparse edges, and is shrunk first: by trimming from both
ends, and then by rounds of ECL-SCC, until what is left is small enough for any rank.
"""

import numpy as np

from ...base.arrays import Int64Array
from ...graph.csr import from_edges
from ...scc.algorithms.tarjan import tarjan
from ...scc.steps.run import Run
from .graph import DistributedGraph

MOST_GATHERED = 100_000  # edges, and never more than a tenth of one rank's vertices


def crossing_roots(graph: DistributedGraph) -> Int64Array:
    """Return for each own vertex one vertex of its component."""
    layout = graph.layout
    comm = layout.comm
    roots = layout.own()
    small = min(MOST_GATHERED, layout.starts[-1] // comm.size // 10)
    while comm.sum(len(graph.local.targets)) > small:
        signatures = np.stack([graph.maxima(), graph.transposed().maxima()], axis=1)
        finished = (signatures[:, 0] == signatures[:, 1]) & (signatures[:, 0] != layout.own())
        roots[finished] = signatures[finished, 0]
        tails, heads = graph.at_ends(signatures)
        graph = graph.restricted((tails == heads).all(axis=1) & (tails[:, 0] != tails[:, 1]))

    vertices, edges = np.unique(
        comm.allgather(np.stack(graph.edges(), axis=1)), return_inverse=True
    )
    labels = tarjan(from_edges(len(vertices), *edges.reshape(-1, 2).T), Run())
    own = ~layout.is_remote(vertices)
    roots[vertices[own] - layout.first] = vertices[labels[own]]
    return roots
