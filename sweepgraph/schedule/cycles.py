"""The faces on a schedule's cycles, and whether rounding alone has put them there."""

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, ranges
from ..flow.bits import flow_edges
from ..graph.csr import from_edges
from ..mesh.geometry.normals import MeshNormals
from ..mesh.geometry.rounding import rough_normals
from ..mesh.topology.neighbours import Neighbours
from ..scc.algorithms.tarjan import tarjan
from ..scc.steps.run import Run
from .results import Schedule


def inner_faces(neighbours: Neighbours, face_cells: Int32Array, schedule: Schedule) -> Array:
    """Return, ascending, the faces between two cells of one component."""
    starts = schedule.component_offsets
    if 8 * len(starts) < 7 * len(schedule.order):  # so many are on cycles that all faces are tried
        first, second = face_cells.T
        return np.flatnonzero(
            (schedule.labels[first] == schedule.labels[second]) & (first != second)
        )
    cyclic = np.flatnonzero(np.diff(starts) > 1)
    cells = schedule.order[ranges(starts[cyclic], starts[cyclic + 1] - starts[cyclic])]
    places = neighbours.place_of[cells]
    counts = neighbours.offsets[places + 1] - neighbours.offsets[places]
    entries = ranges(neighbours.offsets[places], counts)
    own = np.repeat(cells, counts)
    others = neighbours.cell_at[neighbours.places[entries]]
    inner = (own < others) & (schedule.labels[own] == schedule.labels[others])
    return np.sort(neighbours.ends[entries[inner]] >> 1).astype(np.int64)


def invented_by_rounding(
    normals: MeshNormals, faces: Array, flow: Array, bundle: FloatArray, rounding: float
) -> float:
    """If most cycles need faces that graze to within rounding, return those faces' largest Ω·n.

    `faces` are those on cycles, and `flow` is theirs.
    """
    cosines = np.zeros(len(faces))
    grazing = np.zeros(len(faces), bool)
    for at, units, doubts in rough_normals(normals, faces, rounding):
        cosines[at] = np.abs(np.einsum("sxf,px->spf", units, bundle)).max(axis=(0, 1))
        grazing[at] = cosines[at] <= doubts
    if not grazing.any():
        return 0.0
    cells, pairs = np.unique(normals.geometry.topology.faces.cells[faces], return_inverse=True)
    _, sources, targets = flow_edges(pairs.reshape(-1, 2), flow * ~grazing)
    sizes = np.bincount(tarjan(from_edges(len(cells), sources, targets), Run()))
    return float(cosines[grazing].max()) if 2 * sizes[sizes > 1].sum() <= len(cells) else 0.0
