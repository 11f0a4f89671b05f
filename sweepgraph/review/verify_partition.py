"""Rechecking the graphs of ranks that a file holds for a partition."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..base.limits import MAX_PARTS
from ..store.reading import ScheduleFile
from ..store.sweeps import Sweeps
from .reference_graphs import Edges, are_longest_paths, edges_of, matrix_of
from .views import raise_first


def verify_partition(sweeps: Sweeps, file: ScheduleFile) -> None:
    if "partition" not in file.file:
        return
    with file.reading():
        parts = file.array("partition/parts", np.int32, sweeps.cells, below=MAX_PARTS)
    face_ranks = parts[sweeps.face_cells]
    for ordinate in range(len(sweeps)):
        edges = edges_of(face_ranks, file.flow(ordinate, "face_flow"))
        group = f"partition/{ordinate}"
        with file.reading():
            problems = list(_problems(file, group, edges, int(parts.max()) + 1))
        raise_first(sweeps, iter(problems), f"/{group}: ")


def _problems(file: ScheduleFile, group: str, face_edges: Edges, ranks: int) -> Iterator[str]:
    between = np.stack(face_edges.where(face_edges.tails != face_edges.heads), axis=1)
    edges, faces = np.unique(between, axis=0, return_counts=True)
    if not np.array_equal(file.array(f"{group}/edges", np.int32, None, 2), edges):
        yield "edges are not those between the ranks"
        return
    if not np.array_equal(file.array(f"{group}/faces", np.int32, len(edges)), faces):
        yield "faces are not the counts between the ranks"
    _, found = connected_components(matrix_of(ranks, Edges(*edges.T)), connection="strong")
    _, smallest = np.unique(found, return_index=True)
    if not np.array_equal(file.array(f"{group}/labels", np.int32, ranks), smallest[found]):
        yield "labels are not the components of the graph of ranks"
    is_lagged = file.array(f"{group}/lagged", np.uint8, len(edges), below=2) > 0
    if np.ptp(found[edges[is_lagged]], axis=1).any():
        yield "a lagged edge is on no cycle"
    stages = file.array(f"{group}/stages", np.int32, ranks)
    if not are_longest_paths(stages, Edges(*edges[~is_lagged].T)):
        yield "stages are not the longest paths of the edges that are not lagged"
