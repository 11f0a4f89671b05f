"""The stages of a build on one mesh, and the peers and floors that they are held against."""

from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
from common import DIRECTIONS, THREADS, best, race, timed
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import sweepgraph as sg
from sweepgraph.base.deferred import afresh
from sweepgraph.flow.bits import flow_edges, flow_key
from sweepgraph.flow.domain import domain_of
from sweepgraph.flow.flow import face_flow
from sweepgraph.flow.graphs import upwind_graph
from sweepgraph.graph.inputs import to_scipy
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.rules import FaceRule, sampling
from sweepgraph.mesh.topology.neighbours import list_neighbours
from sweepgraph.pipeline.options import TOLERANCE
from sweepgraph.runtime.threads import Workers
from sweepgraph.schedule.cpu.solver import HostSolver
from sweepgraph.schedule.each_ordinate import plan_jobs


def read_through(path: Path) -> None:
    """One small buffer serves, so that this does not time the touching of fresh memory."""
    buffer = bytearray(1 << 20)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


class Stages:
    def __init__(self, mesh: sg.Mesh, workers: Workers) -> None:
        self.mesh, self.workers = mesh, workers
        self.domain = domain_of(unwrap(mesh), FaceRule("gauss"))
        self.solver = HostSolver(self.domain, workers)
        self.batch = self.solver.flow(DIRECTIONS, TOLERANCE)
        self.flow, self.jobs = self.batch.flow, plan_jobs(self.batch.keys, set())

    def find_flow(self) -> np.ndarray:
        return face_flow(self.domain.normals, DIRECTIONS, TOLERANCE, self.workers)

    def find_levels(self) -> None:
        """Everything from the flow's bytes to each cell's component and level."""
        jobs = plan_jobs(self.workers.map(flow_key, self.flow), set())
        deque(self.solver.schedules(self.batch, jobs), 0)

    def against_scc_peers(self) -> dict[str, float]:
        """The peers get ready graphs, and find only components."""
        import networkit

        cells, strong = self.mesh.cells, partial(connected_components, connection="strong")
        edges = [flow_edges(self.mesh.face_cells, row)[1:] for row in self.flow]
        matrices = [csr_array((np.ones(len(e[0])), e), shape=(cells, cells)) for e in edges]
        halved = [
            to_scipy(upwind_graph(self.solver.neighbours, self.flow[j[0]])) for j in self.jobs
        ]
        halved = [matrix.astype(float) for matrix in halved]
        tasks = {
            "SciPy": lambda: deque(map(strong, matrices), 0),
            "SciPy, renumbered and halved": lambda: deque(map(strong, halved), 0),
            "sweepgraph": self.find_levels,
        }
        seconds = dict(zip(tasks, race(list(tasks.values()), 5 if cells > 5e5 else 25)))
        seconds["NetworKit"] = 0.0
        for ends in edges:
            graph = networkit.Graph(cells, directed=True)
            graph.addEdges(tuple(end.astype(np.uint64) for end in ends))
            seconds["NetworKit"] += timed(
                networkit.components.StronglyConnectedComponents(graph).run
            )
        return seconds

    def numpy_flow(self) -> np.ndarray:
        """Evaluate every sample for every ordinate, in chunks that suit the cache."""
        geometry = unwrap(self.mesh).geometry
        sides, first = geometry.topology.sides, geometry.topology.faces.first_sides
        (patch,) = sides.patches
        _, along, across = sampling(patch, patch.order + 1)
        flow = np.empty_like(self.flow)
        for begin in range(0, len(first), 512):
            chosen = first[begin : begin + 512]
            nodes = geometry.points[sides.table(chosen, patch.size)]
            normals = np.cross(along @ nodes, across @ nodes)
            normals *= geometry.signs[sides.cells[chosen], None, None]
            dots = normals / np.linalg.norm(normals, axis=2, keepdims=True) @ DIRECTIONS.T
            bits = (dots > TOLERANCE).any(axis=1) + 2 * (dots < -TOLERANCE).any(axis=1)
            flow[:, begin : begin + 512] = bits.T
        return flow

    def with_floors(self, path: Path) -> list[tuple[str, float, float | str]]:
        """Time each stage of a build. Beside the first is plainly reading as many bytes."""
        reading = partial(sg.read_mesh, path, threads=THREADS)
        read, raw = race([reading, partial(read_through, path)], 3)
        table = best(
            lambda: list_neighbours(
                self.domain.cells, self.domain.face_cells, self.domain.local_order, self.workers
            ),
            3,
        )
        levels = best(self.find_levels, 3)
        built = sg.build(self.mesh, threads=THREADS)
        orders = best(lambda: self.workers.map(lambda s: len(afresh(s).order), built), 3)
        dags = best(lambda: self.workers.map(lambda s: len(afresh(s).dag_targets), built), 3)
        return [
            ("read the mesh, match faces, check", read, raw),
            ("renumber, list neighbours", table, ""),
            ("flow", best(self.find_flow, 3), ""),
            ("components and levels", levels, ""),
            ("every `order`", orders, ""),
            ("every DAG, with its labels", dags, ""),
        ]
