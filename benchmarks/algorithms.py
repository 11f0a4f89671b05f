"""The papers' findings, repeated on a CPU: `python benchmarks/algorithms.py`."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from common import DIRECTIONS, THREADS, best, print_machine, print_table, race
from scipy.sparse.csgraph import connected_components
from stages import Stages

import sweepgraph as sg
from sweepgraph.flow.bits import flow_key
from sweepgraph.flow.graphs import ranks_along, upwind_graph
from sweepgraph.graph.csr import Graph, from_edges
from sweepgraph.graph.inputs import as_graph, to_scipy
from sweepgraph.review.compare import compare, upwind_graphs
from sweepgraph.runtime.threads import Workers
from sweepgraph.scc.algorithms.ecl import SWITCHES
from sweepgraph.scc.algorithms.hybrid import TRAVERSALS
from sweepgraph.scc.registry import ALGORITHMS, Algorithm
from sweepgraph.schedule.each_ordinate import plan_jobs

ECL = ["ecl", "ecl:paper", *(f"ecl:{switch}" for switch in SWITCHES if switch != "no-persistence")]
TIME_LIMIT = 30.0


def giant_and_small(cycles: int = 3_000) -> Graph:
    """An R-MAT graph whose giant component feeds many cycles of two to four vertices."""
    core, rng = as_graph(sg.rmat_graph(16)), np.random.default_rng(0)
    sizes = rng.integers(2, 5, cycles)
    lasts = core.vertices + sizes.cumsum() - 1
    members = np.arange(core.vertices, lasts[-1] + 1)
    following = members + 1
    following[lasts - core.vertices] -= sizes
    sources = np.concatenate([core.sources, members, np.full(cycles, core.degrees.argmax())])
    return from_edges(members[-1] + 1, sources, np.concatenate([core.targets, following, lasts]))


def comparison(title: str, graphs: Iterable[Graph], names: Sequence[str], workers: Workers) -> None:
    rows, _ = compare(graphs, names, "cpu", TIME_LIMIT, workers)
    assert all(row.agrees or row.stopped for row in rows)
    print_table(
        (title, "Seconds", "Rounds", "Passes"),
        (
            (
                row.algorithm,
                "stopped" if row.stopped else row.seconds,
                row.rounds or "",
                row.passes or "",
            )
            for row in rows
        ),
    )


def targets(rmat: Graph, toroid: Stages, workers: Workers) -> Iterator[tuple]:
    strong = partial(connected_components, connection="strong")
    matrix = to_scipy(rmat).astype(float)
    matrix.sum_duplicates()
    ours, theirs = race([partial(sg.strong_components, matrix), partial(strong, matrix)])
    yield "R-MAT, a whole `strong_components`", ours, theirs, ours / theirs, "≤ 0.5"
    transposing = best(lambda: from_edges(rmat.vertices, rmat.targets, rmat.sources), 3)
    yield "R-MAT, its transpose", transposing, "", "", ""

    neighbours = toroid.solver.neighbours
    matrices = [to_scipy(upwind_graph(neighbours, row)).astype(float) for row in toroid.flow]

    centres = toroid.domain.centres(workers)

    def graph_of(row: int) -> Graph:
        return upwind_graph(neighbours, toroid.flow[row], ranks_along(centres, DIRECTIONS[row]))

    def batched_ecl() -> None:
        jobs = plan_jobs(workers.map(flow_key, toroid.flow), set())
        workers.map(lambda job: Algorithm("ecl")(graph_of(job[0])), jobs)

    ours, theirs = race([batched_ecl, lambda: deque(map(strong, matrices), 0)])
    yield "toroid-hex K=5, `ecl` on a batch of 32 ordinates", ours, theirs, ours / theirs, "≤ 4"


def main() -> None:
    print_machine()
    with Workers(THREADS) as workers:
        rmat, toroid = (
            as_graph(sg.rmat_graph(20)),
            Stages(sg.generate_mesh("toroid-hex", 5), workers),
        )
        names = [
            "ecl",
            *ECL[2:],
            "tarjan",
            "multistep",
            "pull",
            "hybrid",
            *(f"hybrid:{t}" for t in TRAVERSALS),
        ]
        comparison("R-MAT, 1M vertices, 16M edges", [rmat], names, workers)
        comparison(
            "A giant and 3,000 small components", [giant_and_small()], list(ALGORITHMS), workers
        )
        graphs = upwind_graphs(toroid.domain, DIRECTIONS[::8], workers)
        comparison("toroid-hex K=5, 4 ordinates", graphs, [*ALGORITHMS, *ECL[1:]], workers)
        print_table(
            ("Measure", "Seconds", "SciPy", "Ratio", "Target"), targets(rmat, toroid, workers)
        )


if __name__ == "__main__":
    main()
