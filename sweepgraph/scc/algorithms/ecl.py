"""ECL-SCC (Alabandi, Sands, Biros and Burtscher, SC23), on either device.

Each vertex has two signatures: the largest vertex that leads to it, and the largest that it leads
to. Vertices whose signatures differ from each other's are in different components.

Any numbers will do for that test. A sweep graph comes with ranks that rise along nearly every edge,
so their maxima hardly travel. One pass on them leaves the paper's rounds a tenth of the edges.
"""

from ...base.arrays import AnyArray
from ...graph.csr import Graph
from ...runtime.devices import Host
from ..steps.cuda.signatures import CudaSignatures
from ..steps.host_signatures import HostSignatures
from ..steps.run import Run

# Each switches one of the paper's four optimisations off.
SWITCHES = ("no-block-iteration", "no-edge-dropping", "no-path-compression", "no-persistence")
PAPER = "paper"  # leaves out the pass on ranks

_MOST_VISITS = 16  # a vertex, in that pass. It is given up beyond, as in a giant component


def ecl(graph: Graph, run: Run) -> AnyArray:
    """Label each vertex with the largest vertex of its component."""
    device = graph.device
    signatures = (
        HostSignatures(device, run) if isinstance(device, Host) else CudaSignatures(device, run)
    )
    highest = None
    if graph.ranks is not None and PAPER not in run.options:
        highest = signatures.spread_ranks(graph, _MOST_VISITS * graph.vertices)
    signatures.start(graph, highest)
    undecided = True
    while undecided:
        run.next_round()
        signatures.propagate_maxima()
        undecided = signatures.drop_decided_edges()
        signatures.reset_undecided()
    return signatures.labels()
