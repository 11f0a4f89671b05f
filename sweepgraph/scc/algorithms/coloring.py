"""Orzan's colouring: a vertex that keeps its own colour heads a component."""

from ...base.arrays import AnyArray
from ...graph.csr import Graph
from ..steps.run import Run
from ..steps.subgraphs import Subgraphs


def coloring(graph: Graph, run: Run) -> AnyArray:
    subgraphs = Subgraphs(graph, run, shuffle=False)
    while len(subgraphs.alive):
        run.next_round()
        retire_heads(subgraphs)
    return subgraphs.labels


def retire_heads(subgraphs: Subgraphs) -> int:
    """A head reaches all of its colour, so those that reach it back are its component."""
    reached = subgraphs.reach(subgraphs.colour(), backward=True)
    return subgraphs.retire(reached[subgraphs.alive], subgraphs.part)
