"""Running the makers of optional arrays on a rank's own cells. It needs no other rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, frozen, owners
from ..pipeline.settings import Settings
from ..runtime.threads import Workers
from ..schedule.local.sweep import Staged
from ..schedule.locality.makers import Swept, made_by
from ..schedule.results import Schedule
from ..store.table import makers_for
from .halo.subdomain import Subdomain


@dataclass(frozen=True, eq=False, kw_only=True)
class _SweptOnRank(Swept):
    """A rank takes its stages in turn, and within each the levels of the whole mesh."""

    stages: Int32Array
    whole_levels: Int32Array

    @cached_property
    def levels(self) -> Int32Array:
        keys = self.stages.astype(np.int64) << 32 | self.whole_levels
        return np.unique(keys, return_inverse=True)[1].astype(np.int32)


class RankOrderer:
    """Gives a rank's sweeps the arrays of `Orders`."""

    def __init__(self, subdomain: Subdomain, settings: Settings, workers: Workers) -> None:
        self._subdomain = subdomain
        self._makers = makers_for(settings)
        self._layout = subdomain.layout(workers) if settings["locality"] else None

    def __call__(
        self,
        staged: Staged,
        flow: UInt8Array,
        component_offsets: Int32Array,
        lagged: UInt8Array | None = None,
    ) -> dict[str, Array]:
        """`flow` is through `rank_faces`. The `lagged` edges are through the caller's faces."""
        if not self._makers:
            return {}
        rank_faces = self._subdomain.rank_faces
        face_cells = self._subdomain.face_cells
        is_own = face_cells.max(axis=1, initial=0) < rank_faces.cells
        labels = _by_cell(staged.order, component_offsets)
        swept = _SweptOnRank(
            face_cells=face_cells * is_own[:, None],
            flow=staged.face_flow * is_own,
            lagged=None if lagged is None else lagged * is_own,
            schedule=Schedule(
                flow[: rank_faces.inner], labels, staged.order, component_offsets, None
            ),
            layout=self._layout,
            stages=_by_cell(staged.order, staged.stage_offsets),
            whole_levels=staged.levels,
        )
        return {name: frozen(array) for name, array in made_by(self._makers, swept).items()}


def _by_cell(order: Int32Array, offsets: Int32Array) -> Int32Array:
    """Return for each cell the run of the order that it is in."""
    runs = np.empty_like(order)
    runs[order] = owners(offsets)
    return runs
