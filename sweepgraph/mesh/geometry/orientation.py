"""Which way each cell is wound, from the sign of its volume.

The volume is the exact integral over the cell's curved sides. Unlike any test on corners or
centroids, that holds for thin, bent and non-convex cells.
"""

import numpy as np

from ...base.arrays import FloatArray, Int8Array
from ...base.errors import InputError
from ...base.threads import Workers
from ..reference.rules import is_flat, sampling
from ..topology.topology import Topology
from .patches import cone_volumes

_ROUND_OFF = 1e-13


def cell_volumes(
    points: FloatArray, topology: Topology, planar: bool, workers: Workers
) -> FloatArray:
    """Return signed volumes, or areas on a planar mesh. One lost in round-off is exactly zero."""
    cells, sides = topology.cells, topology.sides
    # The cone from a cell's first node to a flat side through that node is empty.
    flat = np.array([is_flat(patch) for patch in sides.patches])[sides.pattern_patch]
    touches = [0 in row[:corners] for row, corners in zip(sides.columns, sides.corners)]
    counted = ~(flat & touches) if cells.face_starts is None else np.ones_like(flat)
    volumes = np.empty(len(cells))

    def integrate(begin: int, end: int) -> None:
        first, last = sides.offsets[begin], sides.offsets[end]
        chosen = first + np.flatnonzero(counted[sides.patterns[first:last]])
        total, error = np.zeros((2, end - begin))
        for patch, positions in sides.by_patch(chosen):
            owner = sides.cells[chosen[positions]]
            basis = sampling(patch, (3 * patch.order + 1) // 2)
            apexes = cells.nodes[cells.offsets[owner]]
            cones, scales = cone_volumes(points, sides, chosen[positions], basis, planar, apexes)
            total += np.bincount(owner - begin, cones, end - begin)
            error += np.bincount(owner - begin, scales, end - begin)
        volumes[begin:end] = np.where(np.abs(total) > _ROUND_OFF * error, total, 0)

    workers.between([*range(0, len(cells), 16_384), len(cells)], integrate)
    return volumes


def cell_signs(volumes: FloatArray, topology: Topology) -> Int8Array:
    """Return +1 where a cell's sides are wound outwards, else -1. Flat cells follow neighbours."""
    signs = np.sign(volumes).astype(np.int8)
    if signs.all():
        return signs
    faces = topology.faces
    near = (signs[faces.cells] == 0).any(axis=1)
    pairs, relation = faces.cells[near], np.where(faces.same_winding[near], -1, 1)
    pairs, relation = np.concatenate([pairs, pairs[:, ::-1]]), np.tile(relation, 2)
    while (known := (signs[pairs[:, 0]] != 0) & (signs[pairs[:, 1]] == 0)).any():
        signs[pairs[known, 1]] = signs[pairs[known, 0]] * relation[known]
    if not signs.all():
        raise InputError(f"cell {np.argmin(np.abs(signs))} has no volume, so it has no outside")
    return signs
