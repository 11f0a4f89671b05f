"""How well a partition will sweep. None of this needs MPI."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, Int32Array, arrays_of
from ..base.files import PathLike
from ..base.progress import stage, tracked
from ..base.threads import stoppable
from ..flow.bits import flow_edges
from ..graph.csr import from_edges
from ..scc.algorithms.tarjan import tarjan
from ..scc.graphs import by_smallest
from ..scc.steps.run import Run
from ..schedule.lagging.feedback import feedback_edges
from ..schedule.levels import longest_paths
from ..schedule.results import Sweep, on_host
from ..store.hdf5 import Writer
from ..store.loading import as_sweeps
from ..store.sweeps import Sweeps
from .parts import checked_parts
from .simulation import efficiencies, joined, tasks_of

_MOST_TASKS = 40_000_000  # in the simulation of all ordinates together


@dataclass(frozen=True, eq=False)
class RankGraph:
    """Which rank feeds which, for one ordinate.

    Attributes
    ----------
    edges : ndarray of int32, shape (edges, 2)
        An upwind and a downwind rank.
    faces : ndarray of int32, shape (edges,)
        How many faces each edge stands for.
    lagged : ndarray of bool, shape (edges,)
        Edges of few faces, without which there is no cycle.
    labels : ndarray of int32, shape (ranks,)
        The smallest rank of each one's cycle.
    stages : ndarray of int32, shape (ranks,)
        Each rank's level once the lagged edges are gone.
    efficiency : dict of str to float
        As in `PartitionAnalysis`, for this ordinate alone.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
    >>> analysis.graphs[0].edges.tolist()
    [[0, 1]]
    """

    edges: Int32Array
    faces: Int32Array
    lagged: BoolArray
    labels: Int32Array
    stages: Int32Array
    efficiency: dict[str, float]


@dataclass(frozen=True, eq=False)
class PartitionAnalysis:
    """What `analyse_partition` found.

    In the simulated sweep a cell takes one unit of time, and messages take none.

    Attributes
    ----------
    ranks : int
        The number of ranks.
    graphs : list of RankGraph
        One for each ordinate.
    efficiency : dict of str to float
        The share of the ranks' time that is spent working when the ordinates are swept together,
        under the priorities "b_level" and "dfds".
    simulated : int
        How many ordinates that took: all, unless they have over 40 million tasks.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
    >>> analysis.ranks
    2
    """

    ranks: int
    graphs: list[RankGraph]
    efficiency: dict[str, float]
    simulated: int

    def summary(self) -> dict[str, Any]:
        """Gather the main figures.

        Returns
        -------
        dict
            The figures, fit for JSON. Its lists have an entry for each ordinate.

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
        >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
        >>> analysis.summary()["stages"]
        [2]
        """
        return {
            "ranks": self.ranks,
            "edges": [len(graph.edges) for graph in self.graphs],
            "cycles": [int((np.bincount(graph.labels) > 1).sum()) for graph in self.graphs],
            "lagged_edges": [int(graph.lagged.sum()) for graph in self.graphs],
            "stages": [int(graph.stages.max()) + 1 for graph in self.graphs],
            "efficiency": self.efficiency,
            "simulated_ordinates": self.simulated,
        }


def analyse_partition(sweeps: Sweeps | PathLike, parts: ArrayLike | PathLike) -> PartitionAnalysis:
    """Judge how well a partition will sweep, without running MPI.

    Parameters
    ----------
    sweeps : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    parts : array_like of int, or path
        Each cell's rank, counted from 0, as an array or as a text or ``.npy`` file.

    Returns
    -------
    PartitionAnalysis
        Each ordinate's graph of ranks, and the efficiency of a simulated sweep.

    Raises
    ------
    InputError
        If there is not one rank for each cell.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
    >>> analysis.efficiency["b_level"]
    0.5
    """
    with as_sweeps(sweeps) as held:
        return analyse(held, checked_parts(parts, held.cells))


def analyse(sweeps: Sweeps, parts: Int32Array) -> PartitionAnalysis:
    face_cells = sweeps.face_cells
    ranks = int(parts.max()) + 1
    graphs = []
    together = []
    count = min(len(sweeps), max(1, _MOST_TASKS // len(parts)))
    chosen = set(np.random.default_rng(0).permutation(len(sweeps))[:count].tolist())
    for ordinate in tracked(range(len(sweeps)), len(sweeps), "graphs of ranks"):
        sweep = on_host(sweeps[ordinate])
        tasks = tasks_of(sweep, face_cells, parts)
        alone = stoppable(efficiencies, tasks, ranks)
        graphs.append(_rank_graph(sweep, parts[face_cells], ranks, alone))
        if ordinate in chosen:
            together.append(tasks)
    stage("simulating the ordinates together")
    return PartitionAnalysis(ranks, graphs, stoppable(efficiencies, joined(together), ranks), count)


def _rank_graph(
    sweep: Sweep, face_ranks: Int32Array, ranks: int, efficiency: dict[str, float]
) -> RankGraph:
    _, sources, targets = flow_edges(face_ranks, sweep.face_flow)
    keys = (sources.astype(np.int64) * ranks + targets)[sources != targets]
    keys, faces = np.unique(keys, return_counts=True)
    edges = np.stack(np.divmod(keys, ranks), axis=1).astype(np.int32)
    graph = from_edges(ranks, *edges.T)
    lagged, _ = feedback_edges(ranks, edges[:, 0], edges[:, 1], faces.astype(np.float64))
    stages = longest_paths(from_edges(ranks, *edges[~lagged].T))
    labels = by_smallest(graph, tarjan(graph, Run()))
    return RankGraph(edges, faces.astype(np.int32), lagged, labels, stages, efficiency)


def save_analysis(writer: Writer, parts: Int32Array, analysis: PartitionAnalysis) -> None:
    writer.put("partition", {"parts": parts})
    writer.file["partition"].attrs.update(analysis.efficiency, simulated=analysis.simulated)
    for ordinate, graph in enumerate(analysis.graphs):
        arrays = arrays_of(graph, RankGraph) | {"lagged": graph.lagged.astype(np.uint8)}
        writer.put(f"partition/{ordinate}", arrays)
        writer.file[f"partition/{ordinate}"].attrs.update(graph.efficiency)
