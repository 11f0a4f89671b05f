"""FB-Trim-Hybrid (Chen et al.): the giant component first, then a pivot in every other piece."""

from ...base.arrays import AnyArray
from ...graph.csr import Graph
from ...runtime.devices import Host
from ..steps.run import Run
from ..steps.subgraphs import Subgraphs
from .forward_backward import split_at_pivots

TRAVERSALS = ("topo", "topo-lb", "data", "data-lb", "direction")
_GIANT = 0.01  # of the vertices


def hybrid(graph: Graph, run: Run) -> AnyArray:
    # The paper's choice suits a GPU. On a CPU, scanning every vertex at every step does not pay.
    first, second = ("direction", "data") if isinstance(graph.device, Host) else ("topo-lb", "topo")
    if run.options:
        first = second = next(iter(run.options))
    subgraphs = Subgraphs(graph, run)
    subgraphs.trim()
    removed = 0
    while len(subgraphs.alive) and removed <= _GIANT * graph.vertices:
        run.next_round()
        removed += split_at_pivots(subgraphs, first)
        subgraphs.trim()

    subgraphs.trim_pairs()
    subgraphs.colour(both_ways=True)
    while len(subgraphs.alive):
        run.next_round()
        split_at_pivots(subgraphs, second)
        subgraphs.trim()
    return subgraphs.labels
