"""How well a partition will sweep. None of this needs MPI."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, Int32Array, arrays_of
from ..base.errors import counted, warn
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
from .stage_counts import StageCount, count_stages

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

    An *efficiency* is the share of the ranks' time that is spent working, when all ordinates are
    swept together. A cell takes one unit of time, and messages take none.

    Attributes
    ----------
    ranks : int
        The number of ranks.
    balanced_stages : dict or None
        The "efficiency", the number of "stages" and the "stage_size" of what `build_distributed`
        hands out under ``stage_size="auto"``. It is None for a sector, and if there are cycles but
        the sweeps were built without `break_cycles`.
    fewest_stages : dict or None
        The first two of those under `break_cycles` alone, with all ordinates merged. Those stages
        know nothing of mirrors or an axis.
    cut_faces : float
        The share of the interior faces that are between ranks.
    graphs : list of RankGraph
        One for each ordinate.
    efficiency : dict of str to float
        That of a solver with a task scheduler of its own, by the priorities "b_level" and "dfds".
    simulated : int
        How many ordinates those two took: all, unless they have over 40 million tasks.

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
    balanced_stages: StageCount | None = None
    fewest_stages: StageCount | None = None
    cut_faces: float = 0.0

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
            "balanced_stages": self.balanced_stages,
            "fewest_stages": self.fewest_stages,
            "cut_faces": self.cut_faces,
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
        The stages that the ranks would be handed, and each ordinate's graph of ranks.

    Raises
    ------
    InputError
        If there is not one rank for each cell.

    Warns
    -----
    UserWarning
        If a rank has no cells.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
    >>> analysis.fewest_stages
    {'efficiency': 0.5, 'stages': 2}
    """
    with as_sweeps(sweeps) as held:
        return analyse(held, checked_parts(parts, held.cells))


def analyse(sweeps: Sweeps, parts: Int32Array) -> PartitionAnalysis:
    face_cells = sweeps.face_cells
    ranks = int(parts.max()) + 1
    _warn_of_empty_parts(parts)
    fewest, balanced = count_stages(sweeps, parts)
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
    return PartitionAnalysis(
        ranks=ranks,
        balanced_stages=balanced,
        fewest_stages=fewest,
        cut_faces=int(np.count_nonzero(np.ptp(parts[face_cells], axis=1)))
        / max(1, len(face_cells)),
        graphs=graphs,
        efficiency=stoppable(efficiencies, joined(together), ranks),
        simulated=count,
    )


def _warn_of_empty_parts(parts: Int32Array) -> None:
    if len(empty := np.flatnonzero(np.bincount(parts) == 0)):
        warn(
            f"{counted(len(empty), 'rank has', 'ranks have')} no cells (first: rank {empty[0]}), "
            "and so will stand idle: a partition counts its ranks from 0",
            UserWarning,
        )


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
    counts = {"fewest": analysis.fewest_stages, "balanced": analysis.balanced_stages}
    for kind, figures in counts.items():
        for name, value in (figures or {}).items():
            writer.file["partition"].attrs[f"{kind}_{name}"] = value
    for ordinate, graph in enumerate(analysis.graphs):
        arrays = arrays_of(graph, RankGraph) | {"lagged": graph.lagged.astype(np.uint8)}
        writer.put(f"partition/{ordinate}", arrays)
        writer.file[f"partition/{ordinate}"].attrs.update(graph.efficiency)
