"""A schedule as its flow, its levels and its cycles. All else is made from those on first use."""

from typing import NamedTuple, Self

import numpy as np

from ...base.arrays import Array, Int32Array, UInt8Array, frozen, owners
from ...base.deferred import Deferred, once
from ...flow.bits import flow_edges
from ...flow.packed import PackedFlow, packed
from ...graph.csr import simple_graph
from ...mesh.topology.neighbours import Adjacency, banded_order
from ...runtime.cuda.device import to_host
from ...runtime.small_meshes import is_small
from ...runtime.threads import SERIAL
from ..results import Acyclic, Schedule
from . import numbering
from .dag import masked_dag
from .masks import lone_masks
from .numbering import Cycles, Numbering, narrowest, sorted_cycles

_ALWAYS = "face_flow", "labels", "order", "component_offsets", "level_offsets"
_OF_THE_DAG = "dag_offsets", "dag_targets"


class Compact(NamedTuple):
    """What cannot be derived. Opposite ordinates share the flow's bits and the cycles."""

    flow: PackedFlow
    levels: Array  # by cell, in the narrowest unsigned type
    cycles: Cycles


class Derived(Deferred):
    """The makers of a schedule's arrays, each named as its row in `store/table.py` is."""

    def __init__(
        self, compact: Compact, adjacency: Adjacency, downwind: UInt8Array | None = None
    ) -> None:
        """The masks of `downwind` neighbours, if they are at hand, save time on the DAG."""
        super().__init__()
        self.compact = compact
        # Read-only, as those from a file are, so that one compiled kernel serves both.
        self._levels = frozen(compact.levels)
        self._cycles = Cycles(*map(frozen, compact.cycles))
        self.has_cycles = len(compact.cycles.cells) > 0
        self._adjacency = adjacency
        self._downwind = downwind

    def afresh(self, adjacency: Adjacency | None = None) -> Self:
        return type(self)(self.compact, adjacency or self._adjacency)

    def __reduce__(self) -> tuple:
        return Derived, (self.compact, self._adjacency)

    def schedule(self, dag: bool, **orders: Array | None) -> Schedule:
        return Schedule(**dict.fromkeys(_ALWAYS + _OF_THE_DAG * dag, self), **orders)

    @once
    def face_flow(self) -> UInt8Array:
        return frozen(self.compact.flow.unpacked(len(self._adjacency.face_cells)))

    @once
    def level_offsets(self) -> Int32Array:
        return frozen(numbering.level_offsets_of(self._levels, self._cycles))

    @once
    def order(self) -> Int32Array:
        if self.has_cycles:
            return frozen(self._numbering.order)
        return frozen(numbering.lone_order(self._levels, self.level_offsets))

    @once
    def labels(self) -> Int32Array:
        if self.has_cycles:
            return frozen(self._numbering.labels)
        return frozen(numbering.lone_labels(self._levels, self.level_offsets))

    @once
    def component_offsets(self) -> Int32Array:
        if self.has_cycles:
            return frozen(self._numbering.component_offsets)
        return self._adjacency.counting

    @once
    def dag_offsets(self) -> Int32Array:
        return frozen(self._dag[0])

    @once
    def dag_targets(self) -> Int32Array:
        return frozen(self._dag[1])

    @once
    def _numbering(self) -> Numbering:
        return numbering.number(self._levels, self.level_offsets, self._cycles)

    @once
    def _dag(self) -> tuple[Int32Array, Int32Array]:
        adjacency = self._adjacency
        components = int(self.level_offsets[-1])
        if not adjacency.cells or is_small(adjacency.cells):
            _, sources, targets = flow_edges(adjacency.face_cells, self.face_flow)
            return simple_graph(components, self.labels[sources], self.labels[targets]).rows
        neighbours = adjacency.neighbours(lambda _: banded_order(adjacency), SERIAL)
        downwind = self._downwind
        if downwind is None:
            downwind = lone_masks(neighbours, self.face_flow)[0]
        return masked_dag(neighbours, downwind, self.labels, components, self._cycles)


def packed_flow_of(schedule: Schedule | Acyclic) -> PackedFlow:
    held = vars(schedule)["face_flow"]
    return held.compact.flow if isinstance(held, Derived) else packed(to_host(held))


def compact_of(schedule: Schedule | Acyclic) -> Compact:
    """The schedule must be on the host."""
    if isinstance(held := vars(schedule)["order"], Derived):
        return held.compact
    order = schedule.order
    starts = np.arange(len(order) + 1)
    if isinstance(schedule, Schedule):
        starts = schedule.component_offsets
    ordered = owners(starts[schedule.level_offsets])
    levels = np.zeros(len(order), narrowest(ordered))
    levels[order] = ordered
    sizes = np.diff(starts)
    cycles = sorted_cycles(order[np.repeat(sizes > 1, sizes)], sizes[sizes > 1])
    return Compact(packed_flow_of(schedule), levels, cycles)
