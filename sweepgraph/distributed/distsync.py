"""DistSYNC (Srinivasan et al.): components within each rank, then those of the graph they form.

The paper gives every rank that whole meta-graph, as a bit matrix. On a mesh nearly every cell is a
component, so here it stays spread out, as sparse edges, and is shrunk first: by trimming from both
ends, and then by rounds of ECL-SCC, until what is left is small enough for any rank.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Int32Array, Int64Array
from ..graph.csr import from_edges
from ..scc.algorithms.tarjan import tarjan
from ..scc.steps.run import Run
from .spread import SpreadGraph

MOST_GATHERED = 100_000  # edges, and never more than a tenth of one rank's vertices


@dataclass(frozen=True)
class SpreadComponents:
    roots: Int64Array  # for each own vertex, one vertex of its component
    levels: Int32Array  # these two are meaningful at the roots
    heights: Int32Array


def distsync(graph: SpreadGraph) -> SpreadComponents:
    layout = graph.layout
    roots = tarjan(graph.local, Run())[: graph.count].astype(np.int64) + layout.first
    meta = graph.contracted(roots) if layout.team.anywhere(roots != layout.own()) else graph
    del graph
    (levels, after_cycle), (heights, before_cycle) = meta.levels(), meta.transposed().levels()
    if layout.team.anywhere(after_cycle):
        merged = _crossing_roots(
            meta.restricted(np.logical_and(*meta.at_ends(after_cycle & before_cycle)))
        )
        meta, roots = meta.contracted(merged), merged[roots - layout.first]
        (levels, _), (heights, _) = meta.levels(), meta.transposed().levels()
    return SpreadComponents(roots, levels, heights)


def _crossing_roots(graph: SpreadGraph) -> Int64Array:
    layout, team = graph.layout, graph.layout.team
    roots, small = layout.own(), min(MOST_GATHERED, layout.starts[-1] // team.size // 10)
    while team.total(len(graph.local.targets)) > small:
        signatures = np.stack([graph.maxima(), graph.transposed().maxima()], axis=1)
        finished = (signatures[:, 0] == signatures[:, 1]) & (signatures[:, 0] != layout.own())
        roots[finished] = signatures[finished, 0]
        tails, heads = graph.at_ends(signatures)
        graph = graph.restricted((tails == heads).all(axis=1) & (tails[:, 0] != tails[:, 1]))

    vertices, edges = np.unique(team.share(np.stack(graph.edges(), axis=1)), return_inverse=True)
    labels = tarjan(from_edges(len(vertices), *edges.reshape(-1, 2).T), Run())
    own = ~layout.is_remote(vertices)
    roots[vertices[own] - layout.first] = vertices[labels[own]]
    return roots
