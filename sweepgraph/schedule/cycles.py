"""The faces on a schedule's cycles, and whether rounding alone has put them there."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, BoolArray, FloatArray, Int32Array, ranges
from ..flow.bits import flow_edges
from ..graph.csr import from_edges
from ..mesh.geometry.normals import MeshNormals
from ..mesh.geometry.rounding import doubtful_areas, rough_normals
from ..mesh.reference.rules import FaceRule
from ..mesh.topology.neighbours import Neighbours
from ..scc.algorithms.tarjan import tarjan
from ..scc.steps.run import Run
from .results import Schedule


def has_many_on_cycles(schedule: Schedule) -> bool:
    return 8 * len(schedule.component_offsets) < 7 * len(schedule.order)


class GrazingScreen:
    """Keeps one normal of each face, and so need sample only the few that an ordinate may graze."""

    def __init__(self, normals: MeshNormals, rounding: float) -> None:
        geometry = normals.geometry
        middles = replace(normals, rule=FaceRule("gauss", 1))
        vectors = np.empty((3, len(normals)))
        for chunk in middles.chunks():
            vectors[:, chunk] = middles.vectors(chunk).sum(axis=0)
        self._normals = normals
        self._vectors = vectors
        self._rounding = rounding
        # No face is wider than the mesh. Its middle may be turned somewhat more than its samples.
        extent = np.ptp(geometry.points, keepdims=True)[0]
        self._most_current = 2 * doubtful_areas(extent, geometry.topology.cells.dimension, rounding)

    def any_grazes(self, bundle: FloatArray, flow: Array) -> bool:
        """Whether an ordinate grazes any face that has an edge."""
        currents = np.einsum("x,xf->f", bundle[0], self._vectors)  # BLAS would start threads
        faces = np.flatnonzero(np.abs(currents, out=currents) <= self._most_current)
        faces = faces[flow[faces] > 0]
        return bool(len(faces) and _grazing(self._normals, faces, bundle, self._rounding)[1].any())


def inner_faces(neighbours: Neighbours, face_cells: Int32Array, schedule: Schedule) -> Array:
    """Return, ascending, the faces between two cells of one component."""
    starts = schedule.component_offsets
    if has_many_on_cycles(schedule):  # then all faces are tried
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
    cosines, grazing = _grazing(normals, faces, bundle, rounding)
    if not grazing.any():
        return 0.0
    cells, pairs = np.unique(normals.geometry.topology.faces.cells[faces], return_inverse=True)
    _, sources, targets = flow_edges(pairs.reshape(-1, 2), flow * ~grazing)
    sizes = np.bincount(tarjan(from_edges(len(cells), sources, targets), Run()))
    return float(cosines[grazing].max()) if 2 * sizes[sizes > 1].sum() <= len(cells) else 0.0


def _grazing(
    normals: MeshNormals, faces: Array, bundle: FloatArray, rounding: float
) -> tuple[FloatArray, BoolArray]:
    """Return each face's largest Ω·n, and whether rounding may account for that."""
    cosines = np.zeros(len(faces))
    grazing = np.zeros(len(faces), bool)
    for at, units, doubts in rough_normals(normals, faces, rounding):
        cosines[at] = np.abs(np.einsum("sxf,px->spf", units, bundle)).max(axis=(0, 1))
        grazing[at] = cosines[at] <= doubts
    return cosines, grazing
