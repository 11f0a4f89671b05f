"""Where the cells are stored, and the sweep for one thread that suits that."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, frozen
from ...mesh.geometry.centres import scaled, storage_order_of
from ...runtime.threads import Workers
from ..results import Schedule, dag_of
from .serial import outflow_patterns, serial_order
from .tiles import TILE_CELLS, mean_direction, tiles_along


class Layout:
    """The cells of a mesh, or of one rank, along a Morton curve."""

    def __init__(
        self,
        face_cells: Int32Array,
        face_local: Int32Array | None,
        centres: FloatArray | None,
        banded: Callable[[], Array],
        workers: Workers,
    ) -> None:
        """`banded` gives the order for cells that have no centres."""
        self._face_cells = face_cells
        self._face_local = np.zeros_like(face_cells) if face_local is None else face_local
        self._centres = None
        if centres is None:
            stored = banded()
        else:
            stored = storage_order_of(centres, workers)
            self._centres = scaled(centres).astype(np.float32)
        self.storage_order = frozen(stored.astype(np.int32))
        self._places = np.empty(len(stored), np.int32)
        self._places[stored] = np.arange(len(stored), dtype=np.int32)

    def serial_order(self, schedule: Schedule, backwards: bool = False) -> Int32Array:
        """`backwards` reverses the sweep of the opposite flow."""
        cells = len(self._places)
        if not cells:
            return schedule.order
        if schedule.dag_offsets is None:
            dag = dag_of(schedule, self._face_cells)
            schedule = replace(schedule, dag_offsets=dag.offsets, dag_targets=dag.targets)
        flow = schedule.face_flow
        tiles = np.zeros(cells, np.int32)
        if self._centres is not None and cells > TILE_CELLS:
            direction = mean_direction(self._face_cells, flow, self._centres)
            tiles = tiles_along(-direction if backwards else direction, self._centres)
        patterns = outflow_patterns(cells, self._face_cells, self._face_local, flow, backwards)
        storage = self.storage_order, self._places
        order = serial_order(schedule, tiles, patterns, storage, backwards)
        return order[::-1].copy() if backwards else order
