"""Warning of cycles that only the rounding of a mesh's points has made."""

import math
from collections.abc import Iterable, Iterator

from ..base.arrays import Array, converted
from ..base.cuda.device import to_host
from ..base.errors import MeshWarning, warn
from ..flow.bits import FlowKey
from ..mesh.geometry.cuda.moved import DeviceGeometry
from ..mesh.geometry.normals import MeshNormals
from ..mesh.geometry.rounding import rounding_of
from ..schedule.cycles import inner_faces, invented_by_rounding
from ..schedule.results import Solved
from .plan import Plan

_MOST_FACES = 4_000_000  # that are looked at, over all ordinates, beyond the first's


def watched(plan: Plan, results: Iterable[Solved]) -> Iterator[Solved]:
    """Pass the results on. Points on a GPU are not fetched for this."""
    normals = plan.domain.normals
    if not isinstance(normals, MeshNormals) or isinstance(normals.geometry, DeviceGeometry):
        yield from results
        return
    rounding, worst, seen = rounding_of(normals.geometry.points), 0.0, 0
    cycles: dict[FlowKey, tuple[Array, Array]] = {}
    for solved in results:
        if rounding and seen < _MOST_FACES:
            if solved.schedule is not None and solved.schedule.has_cycles:
                schedule = converted(solved.schedule, to_host)
                faces = inner_faces(plan.domain.neighbours(plan.workers), schedule)
                cycles[solved.key] = faces, schedule.face_flow[faces]
            if solved.key in cycles:
                direction, seen = (
                    plan.header.directions[solved.ordinate],
                    seen + len(cycles[solved.key][0]),
                )
                worst = max(
                    worst, invented_by_rounding(normals, *cycles[solved.key], direction, rounding)
                )
        yield solved
    if worst:
        tolerance = f"1e{math.ceil(math.log10(min(4 * worst, 0.1)))}"
        warn(
            "the points have few digits, as in single precision, and that makes cycles along faces "
            f"that are meant to be flat: --tolerance {tolerance} removes them",
            MeshWarning,
        )
