"""Between a schedule and the datasets of a compact file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, arrays_of, owners
from ..base.errors import InputError
from ..flow.packed import PackedFlow, oriented
from ..mesh.topology.neighbours import Adjacency
from ..schedule.cpu.compact import Compact, Derived, compact_of
from ..schedule.cpu.numbering import NO_CYCLES, Cycles
from ..schedule.results import Acyclic, Orders, Schedule

_FLOWS = "flow_bits", "opposite_flow_bits"


def compact_arrays(schedule: Schedule | Acyclic) -> dict[str, Array]:
    flow, levels, cycles = compact_of(schedule)
    arrays = {_FLOWS[flow.is_opposite]: flow.bits, "cell_levels": levels}
    if isinstance(schedule, Schedule):
        arrays |= {"cycle_cells": cycles.cells, "cycle_offsets": cycles.offsets}
    else:
        arrays["lagged_faces"] = schedule.lagged_faces
    return arrays | arrays_of(schedule, Orders)


def schedule_from(arrays: dict[str, Any], adjacency: Adjacency, dag: bool, group: str) -> Schedule:
    """Take a group's arrays, each of which is in range, and see that they fit each other."""
    flow = _flow_from(arrays, len(adjacency.face_cells), group)
    cycles = NO_CYCLES
    if "cycle_cells" in arrays:
        cycles = Cycles(arrays["cycle_cells"], arrays["cycle_offsets"])
    levels = arrays["cell_levels"]
    if not _are_components(cycles, levels):
        raise InputError(f"damaged: /{group}/cycle_cells are not distinct cycles, each in a level")
    derived = Derived(Compact(flow, levels, cycles), adjacency)
    if not np.diff(derived.level_offsets).all():
        raise InputError(f"damaged: /{group}/cell_levels leaves a level empty")
    return derived.schedule(dag, **{name: arrays.get(name) for name in Orders.__annotations__})


def _flow_from(arrays: Mapping[str, Array], faces: int, group: str) -> PackedFlow:
    names = [name for name in _FLOWS if name in arrays]
    if len(names) != 1:
        raise InputError(f"damaged: /{group} must have either {' or '.join(_FLOWS)}")
    bits = arrays[names[0]]
    if len(bits) != -(-faces // 4) or (faces % 4 and bits[-1] >> 2 * (faces % 4)):
        raise InputError(f"damaged: /{group}/{names[0]} is not two bits for each face")
    flow = oriented(bits)
    return flow if names[0] == _FLOWS[0] else flow.reversed()


def _are_components(cycles: Cycles, levels: Array) -> bool:
    if not len(cycles.cells):
        return True
    leaders = cycles.leaders[owners(cycles.offsets)]
    is_listed = np.zeros(len(levels), bool)
    is_listed[cycles.cells] = True
    return bool(
        np.diff(cycles.offsets).min() > 1
        and np.count_nonzero(is_listed) == len(cycles.cells)
        and (np.diff(leaders.astype(np.int64) << 32 | cycles.cells) > 0).all()
        and np.array_equal(levels[cycles.cells], levels[leaders])
    )
