"""`--mpi ordinates`: the ranks share out the faces to find the flow, and then the ordinates."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray, UInt8Array
from ..base.threads import Workers
from ..flow.domain import Domain
from ..flow.flow import FlowKey, face_flow, flow_key
from ..flow.normals import SomeNormals
from ..scc.registry import Algorithm
from ..schedule.cpu.solver import HostSolver
from .team import Team

BATCH = 32


class SharingSolver(HostSolver):
    """Every rank calls `share_flow` before each batch, also one that has no ordinates left."""

    def __init__(self, domain: Domain, workers: Workers, algorithm: Algorithm, dag: bool) -> None:
        super().__init__(domain, workers, algorithm, dag)
        self.batch_size = BATCH
        self._shared: list[UInt8Array] = []

    def share_flow(self, team: Team, batches: Sequence[FloatArray], tolerance: float) -> None:
        """`batches` has each rank's directions. No rank evaluates a normal that another does."""
        faces, own = len(self.domain.face_cells), len(batches[team.rank])
        bounds = faces * np.arange(team.size + 1) // team.size
        normals = SomeNormals(self.domain.normals, np.arange(*bounds[team.rank : team.rank + 2]))
        flow = face_flow(normals, np.concatenate(batches), tolerance, self.workers)
        counts = np.array([len(batch) for batch in batches]) * len(normals)
        pieces = np.split(team.exchange(flow.reshape(-1), counts)[0], own * bounds[1:-1])
        self._shared = [piece.reshape(own, width) for piece, width in zip(pieces, np.diff(bounds))]

    def flow(
        self, directions: FloatArray, tolerance: float, flux: FloatArray | None
    ) -> tuple[UInt8Array, list[FlowKey]]:
        flow, self._shared = np.hstack(self._shared), []
        return flow, self.workers.map(flow_key, flow)
