"""From a flow's levels and rounds to the arrays that a rank's solver follows."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, frozen, owners
from ..graph.csr import from_edges
from ..scc.algorithms.tarjan import tarjan
from ..scc.steps.run import Run
from .comm.collectives import Comm
from .components.levels import CellComponents
from .components.rounds import StagedLevels
from .halo.subdomain import Subdomain


def staged_fields(
    comm: Comm,
    subdomain: Subdomain,
    flow: UInt8Array,
    along: StagedLevels,
    heights: Int32Array,
    components: CellComponents | None = None,
) -> dict[str, Any]:
    """Return the fields of `Staged`."""
    coupled = np.full(len(along.sent), -1)
    if components:
        coupled = _coupled_stages(subdomain, flow, along, components)
    arrays: dict[str, Array] = {
        "face_flow": subdomain.callers_flow(flow),
        "order": along.order,
        "levels": along.levels,
        "heights": heights,
        "stage_offsets": along.stage_offsets,
        "sends": _transfers(subdomain, along.sent),
        "receives": _transfers(subdomain, along.received),
        "coupled": _transfers(subdomain, coupled),
    }
    arrays["coupled_ranks"] = arrays["coupled"]
    if components:
        arrays["coupled_ranks"] = _coupled_ranks(comm, arrays["coupled"])
    return {name: frozen(array) for name, array in arrays.items()} | {"_rank": comm.rank}


def _coupled_ranks(comm: Comm, coupled: Int32Array) -> Int32Array:
    """Return rows of a stage, a rank, and the lowest rank that is tied to it in that stage."""
    stages, others = np.unique(coupled[:, :2], axis=0).astype(np.int64).T
    own_ties = stages[:, None] * comm.size + np.stack([np.full_like(others, comm.rank), others], 1)
    ties = comm.allgather(own_ties)
    if not len(ties):
        return coupled
    vertices, ends = np.unique(ties, return_inverse=True)
    # Both ranks list a tie, so the strong components are the connected ones.
    labels = tarjan(from_edges(len(vertices), *ends.reshape(-1, 2).T), Run())
    _, first, component = np.unique(labels, return_index=True, return_inverse=True)
    stages, ranks = np.divmod(vertices, comm.size)
    return np.stack([stages, ranks, ranks[first][component]], axis=1).astype(np.int32)


def component_offsets(order: Int32Array, components: CellComponents) -> Int32Array:
    """A fragment's cells are together in the order, so each run of one root is one."""
    changes = np.diff(components.roots[order], prepend=-1, append=-2)
    return np.flatnonzero(changes).astype(np.int32)


def cell_stages(levels: StagedLevels) -> Int32Array:
    stages = np.empty_like(levels.order)
    stages[levels.order] = owners(levels.stage_offsets)
    return stages


def _coupled_stages(
    subdomain: Subdomain, flow: UInt8Array, levels: StagedLevels, components: CellComponents
) -> Array:
    """Return for each cut face the stage of the component that it is within, or -1."""
    rank_faces = subdomain.rank_faces
    cut = slice(rank_faces.inner, None)
    is_coupled = components.inner[cut] & (flow[cut] > 0)
    return np.where(is_coupled, cell_stages(levels)[rank_faces.cut_cells], -1)


def _transfers(subdomain: Subdomain, stages: Array) -> Int32Array:
    """Return rows of a stage, a rank and a face, from each cut face's stage or -1."""
    rank_faces = subdomain.rank_faces
    cut = np.flatnonzero(stages >= 0)
    cut = cut[np.argsort(stages[cut], kind="stable")]
    faces = subdomain.callers_faces(rank_faces.inner + cut)
    return np.stack([stages[cut], rank_faces.cut_ranks[cut], faces], axis=1).astype(np.int32)
