"""Labels and levels of a mesh that no rank holds whole."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, Int64Array
from ..base.errors import InputError
from ..base.threads import Workers
from ..flow.bits import flow_key
from ..flow.flow import face_flow
from ..flow.normals import Normals
from ..ordinates.mirrors import by_axis
from ..ordinates.sets import Ordinates
from ..schedule.each_ordinate import next_batch, plan_jobs
from .pieces import Piece, piece_components
from .team import Team

_SAMPLES = 16  # of each rank's keys, to choose where to cut them
_BATCH = 32


@dataclass(frozen=True, eq=False)
class LocalSweeps:
    """One rank's share of the schedules. Cells are in the order in which it gave them."""

    directions: FloatArray  # (ordinates, 3)
    weights: FloatArray  # (ordinates,)
    labels: Array  # (ordinates, own cells): components, numbered as in a serial build
    levels: Int32Array  # (ordinates, own cells)
    bytes_sent: int  # by this rank, to others
    rounds: int  # of exchange


def local_sweeps(
    team: Team,
    piece: Piece,
    normals: Normals | None,
    ordinates: Ordinates,
    tolerance: float,
    workers: Workers,
) -> tuple[LocalSweeps, int]:
    """Also return how many edges the default face rule has missed on this rank."""
    shape = len(ordinates), len(piece.cell_ids)
    labels = np.empty(shape, np.int32 if piece.counts.sum() < 2**31 else np.int64)
    levels = np.empty(shape, np.int32)
    id_span = int(team.share(piece.cell_ids.max(initial=0, keepdims=True)).max()) + 1
    groups, missed = by_axis(ordinates.directions), 0
    while groups:
        batch = next_batch(groups, _BATCH)
        flow = np.empty((len(batch), 0), np.uint8)
        if normals is not None:
            flows = face_flow(normals, ordinates.directions[batch], tolerance, workers)
            flow, missed = flows.bits, missed + (0 if flows.missed is None else flows.missed.sum())
        # Two flows are the same only if they are on every rank.
        digests = np.frombuffer(b"".join(b"".join(flow_key(row)) for row in flow), np.uint8)
        digests = team.share(digests.reshape(1, len(batch), 2, -1))
        keys = [(digests[:, k, 0].tobytes(), digests[:, k, 1].tobytes()) for k in range(len(batch))]
        jobs = plan_jobs(keys, set())
        for first in range(0, len(jobs), piece.at_once):
            taken = jobs[first : first + piece.at_once]
            found = piece_components(team, piece, flow[[job[0] for job in taken]])
            for i, job in enumerate(taken):
                for row, depths in zip(job, (found.levels[i], found.heights[i])):
                    same = [ordinate for ordinate, key in zip(batch, keys) if key == keys[row]]
                    levels[same] = depths
                    labels[same] = _labels(team, found.smallest[i], depths, id_span)
    traffic = team.bytes_sent, team.rounds
    return LocalSweeps(ordinates.directions, ordinates.weights, labels, levels, *traffic), missed


def _labels(team: Team, smallest: Array, levels: Array, id_span: int) -> Int64Array:
    """Number the components by (level, smallest cell), with a sample sort across the ranks."""
    if (int(levels.max(initial=0)) + 1) * id_span >= 2**63:
        raise InputError("the cell ids are too large to sort by: number the cells from 0")
    keys, index = np.unique(levels.astype(np.int64) * id_span + smallest, return_inverse=True)
    samples = np.sort(team.share(keys[:: 1 + len(keys) // _SAMPLES]))
    cuts = samples[len(samples) * np.arange(1, team.size) // team.size]

    def number(asked: Array) -> Array:
        distinct, places = np.unique(asked, return_inverse=True)
        return places + team.share(np.array([len(distinct)]))[: team.rank].sum()

    return team.ask(np.searchsorted(cuts, keys, "right"), keys, number)[index]
