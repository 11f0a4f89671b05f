"""Refusing a build that the memory cannot hold, before it has filled it."""

from dataclasses import is_dataclass

import numpy as np

from ..base.errors import InputError
from ..base.memory import free_memory, in_gigabytes
from ..base.progress import stage
from ..flow.bits import FlowKey, flow_key
from ..flow.flow import face_flow
from ..ordinates.ordinates import bundles_of
from .plan import Plan

_MOST_BYTES = 64  # of an ordinate's results, for each cell and face
_TRIFLE = 100_000_000  # bytes
_BATCH = 32


def check_memory(plan: Plan) -> None:
    """Ordinates with the same flow share a schedule, so if it is close the flows are counted."""
    bundles = bundles_of(plan.header)
    domain = plan.domain
    most = len(bundles) * _MOST_BYTES * (domain.cells + len(domain.face_cells))
    if plan.settings["keep_on_device"] or len(bundles) == 1 or most < _TRIFLE:
        return
    if most < (free := free_memory()):
        return
    (sample,) = plan.solve([[0]])
    shared = _bytes_in(sample.schedule)
    own = _bytes_in(sample.acyclic)
    if len(bundles) * (shared + own) < free:
        return
    stage("seeing if the schedules fit the memory")
    keys: set[FlowKey] = set()
    for batch in np.split(bundles, range(_BATCH, len(bundles), _BATCH)):
        flows = face_flow(domain.normals, batch, plan.settings["tolerance"], plan.workers)
        keys.update(plan.workers.map(flow_key, flows.bits))
        if len(keys) * shared + len(bundles) * own > free:
            need = in_gigabytes(len(bundles) * (shared + own))
            raise InputError(
                f"the schedules of {len(bundles):,} ordinates need up to {need} of memory, and "
                f"{in_gigabytes(free)} is free: use build_file, which holds only a few at a time"
            )


def _bytes_in(value: object) -> int:
    if is_dataclass(value):
        return sum(map(_bytes_in, vars(value).values()))
    return getattr(value, "nbytes", 0)
