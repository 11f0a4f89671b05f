"""Warning of cycles that only the rounding of a mesh's points has made."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, partial

from ..base.arrays import Array, converted
from ..base.cuda.device import to_host
from ..base.errors import MeshWarning, warn
from ..flow.bits import FlowKey
from ..mesh.geometry.cuda.moved import DeviceGeometry
from ..mesh.geometry.normals import MeshNormals
from ..mesh.geometry.rounding import rounding_of
from ..ordinates.ordinates import bundles_of
from ..schedule.cycles import GrazingScreen, has_many_on_cycles, inner_faces, invented_by_rounding
from ..schedule.results import OrdinateResult, Schedule
from .plan import Plan

_MOST_FACES = 4_000_000  # that are looked at, over all ordinates, beyond the first's


def warn_of_rounding(plan: Plan, results: Iterable[OrdinateResult]) -> Iterator[OrdinateResult]:
    """Pass the results on. Points on a GPU are not fetched for this."""
    normals = plan.domain.normals
    if not isinstance(normals, MeshNormals) or isinstance(normals.geometry, DeviceGeometry):
        yield from results
        return
    rounding = rounding_of(normals.geometry.points)
    worst = 0.0
    seen = 0
    cycles: dict[FlowKey, tuple[Array, Array]] = {}
    screen = cache(partial(GrazingScreen, normals, rounding))
    latest: dict[FlowKey, Schedule] = {}  # the last that had cycles
    for finished in results:
        if rounding and seen < _MOST_FACES:
            key = finished.key
            bundle = bundles_of(plan.header)[finished.ordinate]
            if finished.schedule is not None and finished.schedule.has_cycles:
                latest = {key: converted(finished.schedule, to_host)}
            if key in latest and key not in cycles:
                schedule = latest[key]
                flow = schedule.face_flow
                if not has_many_on_cycles(schedule) or screen().any_grazes(bundle, flow):
                    neighbours = plan.domain.neighbours(plan.workers)
                    faces = inner_faces(neighbours, plan.domain.face_cells, schedule)
                    cycles[key] = faces, flow[faces]
            if key in cycles:
                seen += len(cycles[key][0])
                worst = max(worst, invented_by_rounding(normals, *cycles[key], bundle, rounding))
        yield finished
    if worst:
        tolerance = f"1e{math.ceil(math.log10(min(4 * worst, 0.1)))}"
        warn(
            "the points have few digits, as in single precision, and that makes cycles along faces "
            f"that are meant to be flat: --tolerance {tolerance} removes them",
            MeshWarning,
        )
