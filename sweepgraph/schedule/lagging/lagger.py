"""Breaking a schedule's cycles by lagging the least flux."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, distinct
from ...base.progress import step
from ...base.stopping import checkpoint
from ...base.threads import SERIAL, Workers
from ...flow.bits import BACKWARD, FORWARD, flow_edges, opposite
from ...flow.domain import Domain
from ...flow.flux import FaceSamples
from ..cpu.solver import HostSolver
from ..cycles import inner_faces
from ..locality.orderer import Orderer
from ..results import Acyclic, Schedule, without_lagging
from .feedback import feedback_edges, weights_of

_STEPS = 2.0**30  # of a unit, to which the direction that weighs the edges is rounded


class Axis(NamedTuple):
    """An ordinate's pixels or their opposites: whichever both have, so that they lag alike."""

    bundle: tuple[tuple[float, ...], ...]
    is_opposite: bool


def axis_of(bundle: FloatArray) -> Axis:
    rounded = np.rint(bundle * _STEPS) / _STEPS
    own = tuple(sorted(map(tuple, rounded.tolist())))
    other = tuple(sorted(map(tuple, (-rounded).tolist())))
    return Axis(max(own, other), own < other)


class Lagger:
    """Turns a schedule with cycles into a sweep cell by cell."""

    def __init__(
        self, domain: Domain, workers: Workers, orderer: Orderer | None, seams: Int32Array | None
    ) -> None:
        """`seams` are faces whose edges are all to be lagged, on a cycle or not."""
        self.domain = domain
        self.neighbours = domain.neighbours(workers)
        self.solver = HostSolver(domain, SERIAL, dag=bool(orderer and orderer.serial))
        self.orderer = orderer
        self.has_seams = seams is not None and len(seams) > 0
        # A cell that a periodic face joins to itself is a cycle too.
        self.always = np.flatnonzero(domain.face_cells[:, 0] == domain.face_cells[:, 1])
        if seams is not None:
            self.always = np.union1d(self.always, seams)

    def needed(self, schedule: Schedule) -> bool:
        return schedule.has_cycles or bool(len(self.always))

    def __call__(self, schedules: Sequence[Schedule], bundles: FloatArray) -> list[Acyclic]:
        """Lag some ordinates of one axis and one flow, or its opposite. They share the search.

        The schedules' arrays must be on the host.
        """
        step("lagging")
        first = schedules[0]
        axis = axis_of(bundles[0])
        kept = first.face_flow.copy()
        kept[self.always] = 0
        cyclic = self.solver.lone_schedule(kept) if self.has_seams else first
        minimal = True
        faces = self.always[:0]
        if cyclic.has_cycles:
            faces = inner_faces(self.neighbours, self.domain.face_cells, cyclic)
        suspects = distinct(faces, self.always) if len(self.always) else faces
        samples = FaceSamples(self.domain.normals, suspects)
        if cyclic.has_cycles:
            flux = samples.flux(faces, np.array(axis.bundle))
            kept[faces], minimal = self._acyclic_flow(faces, kept[faces], flux, axis)

        lagged_faces = suspects[kept[suspects] != first.face_flow[suspects]].astype(np.int32)
        ways = [int(axis_of(bundle).is_opposite != axis.is_opposite) for bundle in bundles]
        if self.has_seams and not cyclic.has_cycles:
            sweeps = [cyclic]
            if any(ways):
                sweeps.append(self.solver.lone_schedule(opposite(kept)))
        elif any(ways):
            sweeps = self.solver.both_schedules(kept)
        else:
            sweeps = [self.solver.lone_schedule(kept)]
        found = []
        for schedule, bundle, way in zip(schedules, bundles, ways):
            sweep = sweeps[way]
            lagged = schedule.face_flow ^ sweep.face_flow
            if self.orderer:
                sweep = self.orderer(sweep, lagged)
            flux = samples.flux(lagged_faces, bundle)
            bits = lagged[lagged_faces]
            total = flux[0, bits & FORWARD > 0].sum() + flux[1, bits & BACKWARD > 0].sum()
            acyclic = replace(
                without_lagging(sweep),
                lagged_faces=lagged_faces,
                lagged_flux=float(total),
                minimal=minimal,
            )
            found.append(acyclic)
        return found

    def _acyclic_flow(
        self, faces: Array, flow: UInt8Array, flux: FloatArray, axis: Axis
    ) -> tuple[UInt8Array, bool]:
        """Return the flow through the faces within components, less the edges to lag."""
        flow = opposite(flow) if axis.is_opposite else flow
        cells, pairs = _renumbered(self.domain.cells, self.domain.face_cells.take(faces, axis=0))
        which, sources, targets = flow_edges(pairs, flow)
        forward = np.count_nonzero(flow & FORWARD)
        weights = weights_of(np.append(flux[0, which[:forward]], flux[1, which[forward:]]))
        checkpoint()
        lagged, minimal = feedback_edges(cells, sources, targets, weights)
        flow[which[:forward][lagged[:forward]]] ^= FORWARD
        flow[which[forward:][lagged[forward:]]] ^= BACKWARD
        return opposite(flow) if axis.is_opposite else flow, minimal


def _renumbered(cells: int, pairs: Int32Array) -> tuple[int, Array]:
    """Return how many cells these pairs have, and the pairs in numbers from 0 that keep order."""
    if 16 * len(pairs) < cells:
        used, numbers = np.unique(pairs, return_inverse=True)
        return len(used), numbers.reshape(-1, 2)
    is_used = np.zeros(cells, bool)
    is_used[pairs] = True
    if is_used.all():
        return cells, pairs
    return int(is_used.sum()), (np.cumsum(is_used, dtype=np.int32) - 1)[pairs]
