"""Serial orders and slots for a rank's own cells, from the code of a serial build."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, frozen, owners
from ..base.threads import Workers
from ..graph.csr import stable_order
from ..pipeline.settings import Settings
from ..schedule.local.sweep import Staged
from ..schedule.locality.intervals import slots_by_steps
from ..schedule.results import Schedule, dag_of
from .halo.subdomain import Subdomain


class RankOrderer:
    """Gives a rank's sweeps the arrays of `Orders`. It needs no other rank."""

    def __init__(self, subdomain: Subdomain, settings: Settings, workers: Workers) -> None:
        self._subdomain = subdomain
        self._settings = settings
        self._cells = subdomain.rank_faces.cells
        self._layout = None
        if settings["locality"]:
            self._layout = subdomain.layout(workers)

    def __call__(
        self,
        staged: Staged,
        flow: UInt8Array,
        component_offsets: Int32Array,
        lagged: UInt8Array | None = None,
    ) -> dict[str, Array]:
        """`flow` is through `rank_faces`. The `lagged` edges are through the caller's faces."""
        arrays: dict[str, Array] = {}
        if not (self._layout or self._settings["level_slots"]):
            return arrays
        stages = _by_cell(staged.order, staged.stage_offsets)
        if self._layout:
            labels = _by_cell(staged.order, component_offsets)
            order = self._serial_order(staged, flow, labels, component_offsets)
            # No edge leads to an earlier stage, so this is still a sweep.
            order = order[stable_order(stages[order], len(staged.stage_offsets))]
            arrays["serial_order"] = order
            if self._settings["slots"]:
                steps = np.empty_like(order)
                steps[order] = np.cumsum(np.diff(labels[order], prepend=labels[order[:1]]) != 0)
                arrays["face_slots"] = self._slots(staged, stages, steps, lagged)
        if self._settings["level_slots"]:
            keys = stages.astype(np.int64) << 32 | staged.levels
            steps = np.unique(keys, return_inverse=True)[1].astype(np.int32)
            arrays["level_slots"] = self._slots(staged, stages, steps, lagged)
        return {name: frozen(array) for name, array in arrays.items()}

    def _serial_order(
        self, staged: Staged, flow: UInt8Array, labels: Int32Array, component_offsets: Int32Array
    ) -> Int32Array:
        """Order the own cells as if they were a whole mesh."""
        assert self._layout
        if not self._cells:
            return staged.order
        rank_faces = self._subdomain.rank_faces
        inner = slice(rank_faces.inner)
        schedule = Schedule(flow[inner], labels, staged.order, component_offsets, None)
        dag = dag_of(schedule, rank_faces.pairs[inner])
        schedule = replace(schedule, dag_offsets=dag.offsets, dag_targets=dag.targets)
        return self._layout.serial_order(schedule)

    def _slots(
        self, staged: Staged, stages: Int32Array, steps: Int32Array, lagged: UInt8Array | None
    ) -> Int32Array:
        """Deal slots to the faces between own cells. The flux to a ghost is in a message.

        Any ordinate that is merged with this one may have a stage repeated, so what enters a stage
        is held to its end. No stage of an acyclic sweep, which has `lagged` edges, is repeated.
        """
        face_cells = self._subdomain.face_cells
        is_own = face_cells.max(axis=1, initial=0) < self._cells
        own_cells = face_cells * is_own[:, None]
        own_flow = staged.face_flow * is_own
        if lagged is not None:
            return slots_by_steps(own_cells, own_flow, steps, lagged * is_own)
        stage_of_step = np.zeros(steps.max(initial=0) + 1, np.int32)
        stage_of_step[steps] = stages
        last_of_stage = np.searchsorted(stage_of_step, stage_of_step, "right") - 1
        return slots_by_steps(own_cells, own_flow, steps, None, last_of_stage.astype(np.int32))


def _by_cell(order: Int32Array, offsets: Int32Array) -> Int32Array:
    """Return for each cell the run of the order that it is in."""
    runs = np.empty_like(order)
    runs[order] = owners(offsets)
    return runs
