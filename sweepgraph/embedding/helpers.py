"""What Python's methods work out on request, as flat arrays for a host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import sweepgraph as sg

Arrays = dict[str, np.ndarray]


def merged_stages(local: sg.LocalSweeps) -> Arrays:
    """Return the stages of all ordinates: those of their `acyclic` sweeps, if they have any."""
    is_acyclic = local[0].acyclic is not None
    stages = list(local.merged_stages(range(len(local)), acyclic=is_acyclic))
    work = [_joined([_with_ordinate(*each) for each in stage.cells.items()], 2) for stage in stages]
    arrays = {
        "numbers": np.array([stage.number for stage in stages], np.int32),
        "offsets": _offsets(work),
        "cells": _joined(work, 2),
    }
    for name in ("send", "receive", "coupled"):
        by_stage = [getattr(stage, name) for stage in stages]
        messages = [rows for by_rank in by_stage for rows in by_rank.values()]
        arrays[f"{name}/stage_offsets"] = _offsets(by_stage)
        arrays[f"{name}/ranks"] = np.array([rank for each in by_stage for rank in each], np.int32)
        arrays[f"{name}/offsets"] = _offsets(messages)
        arrays[f"{name}/faces"] = _joined(messages, 2)
    return arrays


def face_lists(sweep: Any, way: str, is_acyclic: bool) -> Arrays:
    """`way` is "upwind" or "downwind"."""
    return getattr(sweep, way)(sweep.acyclic.face_flow if is_acyclic else None)._asdict()


def lagged_edges(sweep: Any, face_cells: np.ndarray) -> Arrays:
    faces = sweep.acyclic.lagged_faces
    lost = sweep.face_flow[faces] ^ sweep.acyclic.face_flow[faces]
    rows, ways = np.nonzero(lost[:, None] >> np.arange(2) & 1)
    faces = faces[rows]
    return {
        "faces": faces,
        "upwind": face_cells[faces, ways],
        "downwind": face_cells[faces, 1 - ways],
    }


def _with_ordinate(ordinate: int, cells: np.ndarray) -> np.ndarray:
    return np.stack([np.full_like(cells, ordinate), cells], axis=1)


def _joined(tables: list[np.ndarray], columns: int) -> np.ndarray:
    return np.concatenate([np.empty((0, columns), np.int32), *tables])


def _offsets(runs: Sequence[Any]) -> np.ndarray:
    return np.cumsum([0, *map(len, runs)], dtype=np.int64)
