"""Timing the algorithms side by side, and against SciPy."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError
from ..base.files import plain_name
from ..flow.domain import Domain, domain_of
from ..flow.flow import as_bundles, face_flow
from ..flow.graphs import ranks_along, upwind_graph
from ..formats.reading import as_checked, reading_of
from ..graph.csr import Graph, from_edges
from ..graph.generators import rmat_graph
from ..graph.inputs import GRAPH_SUFFIXES, as_graph, read_graph, to_scipy
from ..mesh.reference.rules import face_rule
from ..ordinates.ordinates import bundles_of
from ..ordinates.sets import quadrature
from ..pipeline.options import TOLERANCE
from ..runtime.devices import choose_device
from ..runtime.progress import stage
from ..runtime.threads import Workers
from ..scc.graphs import by_smallest
from ..scc.registry import ALGORITHMS, CPU_ONLY, choose
from ..scc.steps.run import OutOfTime, Run


@dataclass
class Timing:
    """One algorithm's totals over all the graphs."""

    algorithm: str
    device: str
    seconds: float = 0.0
    vertices: int = 0
    rounds: int = 0
    passes: int = 0
    agrees: bool | None = True  # with SciPy; None if it was stopped
    stopped: bool = False

    @property
    def rate(self) -> float | None:
        """Vertices per second."""
        return None if self.stopped else self.vertices / self.seconds


def compare_file(
    path: Path,
    algorithms: Sequence[str],
    *,
    ordinates: str,
    rule: str | None,
    weld: bool,
    periodic: bool | None,
    allow: list[str] | None,
    device: str,
    threads: int | None,
    time_limit: float,
) -> tuple[list[Timing], float]:
    """`compare` on a graph's file, or on the graphs of a mesh's ordinates."""
    with Workers(threads) as workers:
        graphs: Iterable[Graph]
        if plain_name(path).suffix.lower() in GRAPH_SUFFIXES:
            graphs = [as_graph(read_graph(path)[0])]
        else:
            mesh = as_checked(path, reading_of(weld, periodic, allow), workers.count)
            domain = domain_of(mesh, face_rule(rule))
            graphs = upwind_graphs(domain, bundles_of(quadrature(ordinates)), workers)
        return compare(graphs, algorithms, device, time_limit, workers)


def upwind_graphs(domain: Domain, directions: FloatArray, workers: Workers) -> Iterator[Graph]:
    """Yield every ordinate's graph, renumbered for locality, which helps SciPy as much as any."""
    neighbours = domain.neighbours(workers)
    centres = domain.centres(workers)
    for batch in np.split(as_bundles(directions), range(32, len(directions), 32)):
        flows = face_flow(domain.normals, batch, TOLERANCE, workers)
        for direction, flow in zip(batch.mean(axis=1), flows):
            ranks = None if centres is None else ranks_along(centres, direction)
            yield upwind_graph(neighbours, flow, ranks)


def compare(
    graphs: Iterable[Graph], names: Sequence[str], device: str, time_limit: float, workers: Workers
) -> tuple[list[Timing], float]:
    """Return a row for SciPy and each algorithm, and the seconds that the transposes took.

    Compilation, uploads and transposes are not in the rows. The limit is on each row's total.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit must be above 0, not {time_limit}")
    methods = [choose(name, place, workers) for name, place in _pairings(names, device, workers)]
    for method, place in methods:
        method(_rehearsal().on(place))
    rows = [Timing("scipy", "cpu"), *(Timing(str(m), place.name) for m, place in methods)]
    transposing = 0.0
    for number, graph in enumerate(graphs, 1):
        started = time.perf_counter()
        _ = graph.transposed
        transposing += time.perf_counter() - started
        expected = _time_scipy(graph, rows[0])
        for (method, place), row in zip(methods, rows[1:]):
            if row.stopped:
                continue
            stage(f"timing {method} on graph {number}")
            placed = graph.on(place)
            started = time.perf_counter()
            run = Run(deadline=started + time_limit - row.seconds)
            try:
                labels = method(placed, run)
                place.read(labels[:1])  # waits for the device
            except OutOfTime:
                row.stopped, row.agrees = True, None
            row.seconds += time.perf_counter() - started
            row.rounds, row.passes = row.rounds + run.rounds, row.passes + run.passes
            if not row.stopped:
                row.vertices += graph.vertices
                same = np.array_equal(place.read(by_smallest(placed, labels)), expected)
                row.agrees = row.agrees and same
    return rows, transposing


def _pairings(names: Sequence[str], device: str, workers: Workers) -> Iterator[tuple[str, str]]:
    """Unless algorithms are named, take all that the device has. `auto` takes both devices'."""
    if names:
        yield from ((name, device) for name in names)
        return
    if device != "cuda":
        yield from ((name, "cpu") for name in ALGORITHMS)
    if choose_device(device, workers).name == "cuda":
        yield from ((name, "cuda") for name in ALGORITHMS if name not in CPU_ONLY)


def _rehearsal() -> Graph:
    """A small graph that takes every algorithm through all of its kernels."""
    core = as_graph(rmat_graph(6))
    ring = 64 + np.arange(6)
    sources = np.concatenate([core.sources, ring, [0]])
    graph = from_edges(70, sources, np.concatenate([core.targets, np.roll(ring, 2), [64]]))
    return replace(graph, ranks=np.arange(70, dtype=np.int32))


def _time_scipy(graph: Graph, row: Timing) -> Array:
    from scipy.sparse.csgraph import connected_components

    matrix = to_scipy(graph).astype(np.float64)
    matrix.sum_duplicates()
    started = time.perf_counter()
    labels = connected_components(matrix, connection="strong")[1]
    row.seconds += time.perf_counter() - started
    row.vertices += graph.vertices
    return by_smallest(graph, labels)
