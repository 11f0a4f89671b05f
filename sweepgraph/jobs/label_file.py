"""From a graph's file to a file of its components' labels."""

from typing import Any

import numpy as np

from ..base.files import PathLike
from ..base.version import __version__
from ..graph.inputs import as_graph, read_graph
from ..runtime.progress import stage
from ..runtime.threads import Workers
from ..scc.graphs import label_graph
from ..scc.registry import choose
from ..store.hdf5 import check_overwrite, new_file

_FORMAT = "sweepgraph-scc"


def label_file(
    source: PathLike, path: PathLike, algorithm: str, device: str, threads: int | None, force: bool
) -> dict[str, Any]:
    """Write the labels, and return a summary fit for JSON."""
    check_overwrite(path, force, _FORMAT)
    with Workers(threads) as workers:
        choose(algorithm, device, workers, large=False)  # to fail before the reading
        stage("reading the graph")
        matrix, ids = read_graph(source)
        graph = as_graph(matrix)
        stage(f"{graph.vertices:,} vertices")
        labels, method, place = label_graph(graph, algorithm, device, workers)
    sizes = np.bincount(labels)
    summary = {
        "vertices": graph.vertices,
        "edges": len(graph.targets),
        "sccs": int(np.count_nonzero(sizes)),
        "largest": int(sizes.max(initial=0)),
        "algorithm": str(method),
        "device": place.name,
    }
    with new_file(path, _FORMAT, force) as writer:
        writer.file.attrs.update(summary, version=__version__)
        writer.put("/", {"labels": labels, "vertex_ids": ids})
    return summary
