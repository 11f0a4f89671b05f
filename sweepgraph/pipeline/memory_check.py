"""Seeing how large a result will be, before it has filled the memory or the disk."""

import numpy as np

from ..base.arrays import arrays_of, digest
from ..base.errors import InputError, warn
from ..base.files import PathLike
from ..base.memory import free_memory, in_gigabytes
from ..flow.bits import FlowKey, flow_key
from ..flow.flow import face_flow
from ..flow.sampled import sampled_flow
from ..ordinates.ordinates import bundles_of
from ..runtime.progress import stage
from ..schedule.results import Acyclic, Schedule
from ..store.compact import compact_arrays
from ..store.table import ACYCLIC, SCHEDULE, bytes_of
from .plan import Plan

_TRIFLE = 100_000_000  # bytes
_LARGE_FILE = 4_000_000_000
_BATCH = 32


def check_memory(plan: Plan) -> None:
    """Ordinates with the same flow share a schedule, so if it is close the flows are counted."""
    bundles = bundles_of(plan.header)
    domain = plan.domain
    most = len(bundles) * _most_bytes(plan)
    if plan.settings["keep_on_device"] or len(bundles) == 1 or most < _TRIFLE:
        return
    if most < (free := free_memory()):
        return
    ((_, _, sample),) = plan.solve([[0]])
    shared = _bytes_in(sample)
    own = _bytes_in(sample.acyclic) if sample.acyclic and len(sample.acyclic.lagged_faces) else 0
    if len(bundles) * (shared + own) < free:
        return
    stage("seeing if the schedules fit the memory")
    keys: set[FlowKey] = set()
    for batch in np.split(bundles, range(_BATCH, len(bundles), _BATCH)):
        flows = face_flow(domain.normals, batch, plan.settings["tolerance"], plan.workers)
        keys.update(plan.workers.map(flow_key, flows))
        if len(keys) * shared + len(bundles) * own > free:
            need = in_gigabytes(len(bundles) * (shared + own))
            raise InputError(
                f"the schedules of {len(bundles):,} ordinates need up to {need} of memory, and "
                f"{in_gigabytes(free)} is free: use build_file, which holds only a few at a time"
            )


def _most_bytes(plan: Plan) -> int:
    """Return what one ordinate's sweep takes at most."""
    faces = len(plan.domain.face_cells)
    sizes = dict.fromkeys(["cells", "components", "levels", "acyclic_levels"], plan.domain.cells)
    sizes |= dict.fromkeys(["faces", "dag_edges", "lagged"], faces)
    tables = (SCHEDULE, ACYCLIC) if plan.settings["break_cycles"] else (SCHEDULE,)
    return sum(sum(bytes_of(entries, sizes, plan.settings).values()) for entries in tables)


def _bytes_in(schedule: Schedule | Acyclic) -> int:
    """Of what is derived on first use, only `order` is counted, which every solver reads."""
    held = compact_arrays(schedule) | arrays_of(schedule, type(schedule))
    held.pop("boundary_flow", None)
    return sum(array.nbytes for array in (held | {"order": schedule.order}).values())


def warn_of_a_large_file(plan: Plan, path: PathLike) -> None:
    """The distinct flows are counted on a few thousand faces."""
    normals = plan.domain.normals
    sizes = dict.fromkeys(["cells", "components"], plan.domain.cells)
    sizes |= dict.fromkeys(["faces", "dag_edges"], len(normals))
    arrays = bytes_of(SCHEDULE, sizes, plan.settings)
    each = sum(arrays.values()) - arrays["component_offsets"]  # which most ordinates share
    if len(plan.header) * each < _LARGE_FILE or not len(normals):
        return
    chunks = list(normals.chunks())
    vectors = normals.vectors(chunks[len(chunks) // 2])
    flows = {
        digest(flow)
        for batch in np.split(plan.header.directions, range(_BATCH, len(plan.header), _BATCH))
        for flow in sampled_flow(vectors, batch.copy(), float(plan.settings["tolerance"]), False)
    }
    if (size := len(flows) * each) >= _LARGE_FILE:
        warn(
            f"{path} will hold up to {in_gigabytes(size)}: with --compact (compact=True) it is "
            "several times smaller, and is written sooner",
            UserWarning,
        )
