"""How well a partition will sweep. None of this needs MPI."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, Int32Array, UInt8Array, arrays_of
from ..base.errors import InputError, counted, warn
from ..base.files import PathLike
from ..flow.bits import flow_edges
from ..graph.csr import from_edges
from ..runtime.progress import tracked
from ..scc.algorithms.tarjan import tarjan
from ..scc.graphs import by_smallest
from ..scc.steps.run import Run
from ..schedule.header import Header
from ..schedule.lagging.feedback import feedback_edges
from ..schedule.levels import longest_paths
from ..schedule.results import Sweep, on_host
from ..store.hdf5 import Writer
from ..store.loading import as_sweeps
from ..store.sweeps import Sweeps, keyed
from .parts import checked_parts
from .stage_counts import CellSweep, StageCount, cell_sweep, checked_stage_size, count_stages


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
        The "efficiency", the number of "stages", the "messages" of all ranks in one sweep, and the
        "stage_size" of what `build_distributed` hands out. It is None for a sector, and if there
        are cycles but the sweeps were built without `break_cycles`.
    fewest_stages : dict or None
        The first three of those under `break_cycles` alone, with all ordinates merged. Those stages
        know nothing of mirrors or an axis.
    cut_faces : float
        The share of the interior faces that are between ranks.
    graphs : list of RankGraph
        One for each ordinate.
    work : int
        The cells times the ordinates.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> analysis = sg.analyse_partition(sg.build(mesh, [[1, 0, 0]]), [0, 0, 1])
    >>> analysis.ranks
    2
    """

    ranks: int
    graphs: list[RankGraph]
    work: int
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
        }

    def break_even(self, other: "PartitionAnalysis") -> float | None:
        """Find the cost of a message at which two partitions sweep equally fast.

        Below it, that with the shorter balanced stages wins, and above it that with fewer messages.
        The ranks are taken to share the messages equally.

        Parameters
        ----------
        other : PartitionAnalysis
            That of another partition or `stage_size`, for the same schedules.

        Returns
        -------
        float or None
            The cost, in units of the time to solve one cell for one ordinate. It is None if one of
            the two is at least as fast at any cost.

        Raises
        ------
        InputError
            If either lacks `balanced_stages`, or their work differs.

        Examples
        --------
        >>> mesh = sg.make_mesh(np.arange(5)[:, None], {"line": [[0, 1], [1, 2], [2, 3], [3, 4]]})
        >>> sweeps = sg.build(mesh, [[1, 0, 0], [-1, 0, 0]])
        >>> halves = sg.analyse_partition(sweeps, [0, 0, 1, 1])
        >>> halves.break_even(sg.analyse_partition(sweeps, [0, 0, 0, 0]))
        4.0
        """
        if not isinstance(other, PartitionAnalysis) or other.work != self.work:
            raise InputError("break_even compares two analyses of the same schedules")
        time, messages = self._costs()
        other_time, other_messages = other._costs()
        if (time - other_time) * (other_messages - messages) <= 0:
            return None
        return (time - other_time) / (other_messages - messages)

    def _costs(self) -> tuple[int, float]:
        """Return a sweep's time without messages, and the mean number that a rank sends."""
        if (counts := self.balanced_stages) is None:
            raise InputError("break_even needs the balanced stages, which were not counted")
        time = round(self.work / (self.ranks * counts["efficiency"]))
        return time, counts["messages"] / self.ranks


def analyse_partition(
    sweeps: Sweeps | PathLike, parts: ArrayLike | PathLike, *, stage_size: int | str = "auto"
) -> PartitionAnalysis:
    """Judge how well a partition will sweep, without running MPI.

    Parameters
    ----------
    sweeps : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    parts : array_like of int, or path
        Each cell's rank, counted from 0, as an array or as a text or ``.npy`` file.
    stage_size : int or 'auto', default 'auto'
        As for `build_distributed`. A small one stands for a solver with a task scheduler of its
        own, which sends each flux at once.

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
    {'efficiency': 0.5, 'stages': 2, 'messages': 1}
    """
    size = checked_stage_size(stage_size) or "auto"
    with as_sweeps(sweeps) as held:
        analyser = Analyser(held, checked_parts(parts, held.cells))
        for ordinate, key, sweep in tracked(keyed(held), len(held), "graphs of ranks"):
            analyser.add(ordinate, key, on_host(sweep))
        return analyser.analysis(held.angle_sets, size)


class Analyser:
    """Gathers what the analysis needs of the ordinates, in whichever order they are finished."""

    def __init__(self, header: Header, parts: Int32Array) -> None:
        _warn_of_empty_parts(parts)
        self._header = header
        self.parts = parts
        self._ranks = int(parts.max()) + 1
        face_ranks = parts[header.face_cells]
        self._cut_faces = np.flatnonzero(face_ranks[:, 0] != face_ranks[:, 1])
        self._cut_ranks = face_ranks[self._cut_faces]
        self._by_key: dict[Hashable, tuple[RankGraph, CellSweep | None]] = {}
        self._by_ordinate: dict[int, tuple[RankGraph, CellSweep | None]] = {}

    def add(self, ordinate: int, key: Hashable, sweep: Sweep) -> None:
        """Of those with one key, only the first need have its arrays, unless faces are lagged."""
        if key not in self._by_key:
            graph = _rank_graph(self._ranks, self._cut_ranks, sweep.face_flow[self._cut_faces])
            self._by_key[key] = graph, cell_sweep(sweep)
            self._by_ordinate[ordinate] = self._by_key[key]
        elif sweep.acyclic and len(sweep.acyclic.lagged_faces):
            self._by_ordinate[ordinate] = self._by_key[key][0], cell_sweep(sweep)
        else:
            self._by_ordinate[ordinate] = self._by_key[key]

    def analysis(self, angle_sets: Int32Array, size: int | str = "auto") -> PartitionAnalysis:
        header = self._header
        graphs, sweeps = zip(*map(self._by_ordinate.__getitem__, range(len(header))))
        fewest = balanced = None
        if all(sweeps):
            fewest, balanced = count_stages(header, angle_sets, sweeps, self.parts, size)
        return PartitionAnalysis(
            ranks=self._ranks,
            graphs=list(graphs),
            work=header.cells * len(header),
            balanced_stages=balanced,
            fewest_stages=fewest,
            cut_faces=len(self._cut_faces) / max(1, len(header.face_cells)),
        )


def _warn_of_empty_parts(parts: Int32Array) -> None:
    if len(empty := np.flatnonzero(np.bincount(parts) == 0)):
        warn(
            f"{counted(len(empty), 'rank has', 'ranks have')} no cells (first: rank {empty[0]}), "
            "and so will stand idle: a partition counts its ranks from 0",
            UserWarning,
        )


def _rank_graph(ranks: int, cut_ranks: Int32Array, cut_flow: UInt8Array) -> RankGraph:
    _, sources, targets = flow_edges(cut_ranks, cut_flow)
    keys = sources.astype(np.int64) * ranks + targets
    keys, faces = np.unique(keys, return_counts=True)
    edges = np.stack(np.divmod(keys, ranks), axis=1).astype(np.int32)
    graph = from_edges(ranks, *edges.T)
    lagged, _ = feedback_edges(ranks, edges[:, 0], edges[:, 1], faces.astype(np.float64))
    stages = longest_paths(from_edges(ranks, *edges[~lagged].T))
    labels = by_smallest(graph, tarjan(graph, Run()))
    return RankGraph(edges, faces.astype(np.int32), lagged, labels, stages)


def save_analysis(writer: Writer, parts: Int32Array, analysis: PartitionAnalysis) -> None:
    writer.put("partition", {"parts": parts})
    counts = {"fewest": analysis.fewest_stages, "balanced": analysis.balanced_stages}
    for kind, figures in counts.items():
        for name, value in (figures or {}).items():
            writer.file["partition"].attrs[f"{kind}_{name}"] = value
    for ordinate, graph in enumerate(analysis.graphs):
        arrays = arrays_of(graph, RankGraph) | {"lagged": graph.lagged.astype(np.uint8)}
        writer.put(f"partition/{ordinate}", arrays)
