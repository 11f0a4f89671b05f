"""ECL-SCC (Alabandi, Sands, Biros and Burtscher, SC23), on either device.

Each vertex has two signatures: the largest vertex that leads to it, and the largest that it leads
to. Vertices whose signatures differ from each other's are in different components.
"""

import numpy as np

from ...base.arrays import AnyArray
from ...base.devices import Host
from ...graph.csr import Graph
from ..steps.cuda.signatures import CudaSignatures
from ..steps.host_signatures import HostSignatures
from ..steps.run import Run

# Each switches one of the paper's four optimisations off.
SWITCHES = ("no-block-iteration", "no-edge-dropping", "no-path-compression", "no-persistence")


def ecl(graph: Graph, run: Run) -> AnyArray:
    """Label each vertex with the largest vertex of its component."""
    device = graph.device
    if isinstance(device, Host):
        signatures: HostSignatures | CudaSignatures = HostSignatures(graph, device.workers, run)
    else:
        signatures = CudaSignatures(graph, device, run)
    undecided = True
    while undecided:
        run.next_round()
        signatures.propagate_maxima()
        undecided = signatures.drop_decided_edges()
        signatures.reset_undecided()
    return device.xp.ascontiguousarray(signatures.values[:, 0], np.int32)
