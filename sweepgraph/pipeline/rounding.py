"""Warning of needless cycles that only the rounding of a mesh's points has made."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..base.arrays import Array, FloatArray, converted
from ..base.deferred import afresh
from ..base.errors import MeshWarning, warn
from ..flow.bits import FlowKey
from ..mesh.geometry.cuda.moved import DeviceGeometry
from ..mesh.geometry.normals import MeshNormals
from ..mesh.geometry.rounding import rounding_of
from ..ordinates.ordinates import bundles_of
from ..runtime.cuda.device import to_host
from ..schedule.cycles import GrazingScreen, has_many_on_cycles, inner_faces, invented_by_rounding
from ..schedule.results import KeyedSweep, Schedule
from .plan import Plan

_MOST_FACES = 4_000_000  # that are looked at, over all ordinates, beyond the first's


def warn_of_rounding(plan: Plan, results: Iterable[KeyedSweep]) -> Iterator[KeyedSweep]:
    """Pass the results on. Points on a GPU are not fetched for this."""
    normals = plan.domain.normals
    if not isinstance(normals, MeshNormals) or isinstance(normals.geometry, DeviceGeometry):
        yield from results
        return
    watch = _RoundingWatch(plan, normals)
    for found in results:
        watch.look_at(*found)
        yield found
    if watch.worst:
        tolerance = f"1e{math.ceil(math.log10(min(4 * watch.worst, 0.1)))}"
        warn(
            "the points have few digits, as in single precision, and that makes cycles along faces "
            f"that are meant to be flat: --tolerance {tolerance} removes them",
            MeshWarning,
        )


class _RoundingWatch:
    """Looks at each ordinate's cycles, and keeps the largest Ω·n by which rounding has made any."""

    def __init__(self, plan: Plan, normals: MeshNormals) -> None:
        self.worst = 0.0
        self._plan = plan
        self._normals = normals
        self._rounding = rounding_of(normals.geometry.points)
        self._faces_seen = 0
        self._cycles: dict[FlowKey, tuple[Array, Array]] = {}  # their faces, and the flow there
        self._latest: dict[FlowKey, Schedule] = {}  # the last that had cycles

    def look_at(self, ordinate: int, key: FlowKey, sweep: Schedule) -> None:
        if not self._rounding or self._faces_seen >= _MOST_FACES:
            return
        bundle = bundles_of(self._plan.header)[ordinate]
        if sweep.has_cycles:
            self._latest = {key: afresh(converted(sweep, to_host))}
        if key in self._latest and key not in self._cycles:
            self._note_cycles(key, bundle)
        if key in self._cycles:
            faces, flow = self._cycles[key]
            self._faces_seen += len(faces)
            cosine = invented_by_rounding(self._normals, faces, flow, bundle, self._rounding)
            self.worst = max(self.worst, cosine)

    def _note_cycles(self, key: FlowKey, bundle: FloatArray) -> None:
        """Large cycles take long to list, so they are skipped unless the ordinate grazes a face."""
        schedule = self._latest[key]
        if has_many_on_cycles(schedule) and not self._screen.any_grazes(bundle, schedule.face_flow):
            return
        domain = self._plan.domain
        faces = inner_faces(domain.neighbours(self._plan.workers), domain.face_cells, schedule)
        self._cycles[key] = faces, schedule.face_flow[faces]

    @cached_property
    def _screen(self) -> GrazingScreen:
        return GrazingScreen(self._normals, self._rounding)
