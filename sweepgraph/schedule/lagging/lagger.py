"""Breaking a schedule's cycles by lagging the least flux."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array
from ...base.deferred import amended
from ...flow.bits import BACKWARD, FORWARD, flow_edges, opposite
from ...flow.domain import Domain
from ...flow.flux import one_way_flux
from ...flow.net_flow import NetFlow, weighing_directions
from ...runtime.progress import step
from ...runtime.stopping import checkpoint
from ...runtime.threads import SERIAL, Workers
from ..cpu.solver import HostSolver
from ..cycles import inner_faces
from ..locality.orderer import Orderer
from ..results import Acyclic, Schedule, without_lagging
from .feedback import feedback_edges, weights_of


class Axis(NamedTuple):
    """An ordinate's pixels or their opposites: whichever both have, so that they lag alike."""

    bundle: tuple[tuple[float, ...], ...]
    is_opposite: bool


def axis_of(bundle: FloatArray) -> Axis:
    rounded = weighing_directions(bundle)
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
        self.solver = HostSolver(domain, SERIAL, dag=bool(orderer and orderer.layout))
        self.orderer = orderer
        # A cell that a periodic face joins to itself is a cycle too.
        self.always = np.flatnonzero(domain.face_cells[:, 0] == domain.face_cells[:, 1])
        if seams is not None:
            self.always = np.union1d(self.always, seams)

    def needed(self, schedule: Schedule) -> bool:
        return schedule.has_cycles or bool(len(self.always))

    def __call__(
        self, schedules: Sequence[Schedule], bundles: FloatArray, nets: Sequence[NetFlow]
    ) -> list[Acyclic]:
        """Lag some ordinates of one axis and one flow, or its opposite. They share the search.

        The net flow of a warped mesh seldom has a cycle, and then it is the answer. The faces of
        any cycles that are left are decided anew. The schedules' arrays must be on the host.
        """
        step("lagging")
        whole = schedules[0].face_flow
        axis = axis_of(bundles[0])
        are_opposite = [axis_of(bundle).is_opposite != axis.is_opposite for bundle in bundles]
        search = partial(self._sweeps, with_opposite=any(are_opposite))

        net = nets[0].of(whole)
        kept = net.copy()
        kept[self.always] = 0
        is_searched = schedules[0].has_cycles and np.array_equal(kept, whole)
        sweeps = [schedules[0]] if is_searched else search(kept)
        minimal = True
        if sweeps[0].has_cycles:
            faces = inner_faces(self.neighbours, self.domain.face_cells, sweeps[0])
            flow = whole[faces] * (kept[faces] > 0)
            kept[faces], minimal = self._acyclic_flow(faces, flow, axis)
            sweeps = search(kept)

        lagged_faces = np.flatnonzero(kept != whole).astype(np.int32)
        changed = np.flatnonzero(kept != net)
        found = []
        for schedule, bundle, own, is_opposite in zip(schedules, bundles, nets, are_opposite):
            sweep = sweeps[is_opposite]
            if self.orderer:
                sweep = self.orderer(sweep, schedule.face_flow ^ sweep.face_flow)
            lagged_flux = own.cancelled_flux
            if len(changed):
                along_axis = -bundle if is_opposite else bundle
                lagged_flux += self._flux_lost(changed, net, kept, along_axis)
            found.append(
                amended(
                    without_lagging(sweep),
                    lagged_faces=lagged_faces,
                    lagged_flux=lagged_flux,
                    minimal=minimal,
                )
            )
        return found

    def _sweeps(self, flow: UInt8Array, with_opposite: bool) -> list[Schedule]:
        if with_opposite:
            return self.solver.both_schedules(flow)
        return [self.solver.lone_schedule(flow)]

    def _flux_lost(
        self, faces: Array, before: UInt8Array, after: UInt8Array, bundle: FloatArray
    ) -> float:
        """Return how much less flux these faces' edges carry in one flow than in another."""
        flux = one_way_flux(self.domain.normals, faces, bundle)
        ways = np.array([[FORWARD], [BACKWARD]], np.uint8)
        had = before[faces] & ways > 0
        has = after[faces] & ways > 0
        # Each way is summed apart, so that an ordinate's figure is its opposite's to the last bit.
        forward, backward = (flux * had - flux * has).sum(axis=1)
        return float(forward + backward)

    def _acyclic_flow(self, faces: Array, flow: UInt8Array, axis: Axis) -> tuple[UInt8Array, bool]:
        """Return the flow through the faces within components, less the edges to lag."""
        flux = one_way_flux(self.domain.normals, faces, np.array(axis.bundle))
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
