"""Rechecking that the stored faces pair the right sides of the cells, in plain NumPy."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, BoolArray
from ..mesh.boundary import Boundary
from ..mesh.checked import CheckedMesh
from ..runtime.threads import Workers
from .reference_normals import LikeSides


class StoredSides(NamedTuple):
    """The sides that a schedule lists, by their numbers in the groups. No such side is -1."""

    pairs: Array  # (faces, 2)
    boundary: Array


class SideNumbers:
    """Finds a side's number in the groups from its cell and its index there."""

    def __init__(self, groups: list[LikeSides], cells: int) -> None:
        self._counts = np.zeros(cells, np.int32)
        for group in groups:
            np.add.at(self._counts, group.cells, np.int32(1))
        self._starts = np.cumsum(self._counts) - self._counts
        places = np.concatenate([self._starts[group.cells] + group.local for group in groups])
        self._numbers = np.empty(len(places), np.int32)
        self._numbers[places] = np.arange(len(places), dtype=np.int32)

    def __call__(self, cells: Array, local: Array) -> Array:
        numbers = self._numbers.take(self._starts.take(cells) + local, mode="clip")
        numbers[(local < 0) | (local >= self._counts.take(cells))] = -1
        return numbers

    def stored(self, face_cells: Array, face_local: Array, boundary: Boundary) -> StoredSides:
        return StoredSides(self(face_cells, face_local), self(boundary.cells, boundary.local))


def faces_agree(
    groups: list[LikeSides],
    numbers: SideNumbers,
    mesh: CheckedMesh,
    stored: StoredSides,
    workers: Workers,
) -> bool:
    """Each side must be listed once, with the one that has the same corners if there is any."""
    topology = mesh.topology
    faces = topology.faces
    if len(stored.pairs) != len(faces) or any((sides < 0).any() for sides in stored):
        return False
    hanging = stored.pairs[faces.hanging]
    expected = numbers(faces.cells[faces.hanging], topology.face_local[faces.hanging])
    if not np.array_equal(hanging, expected):
        return False

    width = max(group.patch.corners for group in groups)
    keys = np.concatenate(workers.map(lambda group: _keys(group, topology.node_ids, width), groups))
    pairs = np.delete(stored.pairs, faces.hanging, axis=0) if len(hanging) else stored.pairs
    alone = np.append(stored.boundary, np.unique(hanging))
    is_listed = np.zeros(len(keys), bool)
    is_listed[pairs.ravel()] = True
    is_listed[alone] = True
    has_extent = keys[:, -mesh.dimension] >= 0
    if pairs.size + len(alone) != has_extent.sum() or not np.array_equal(is_listed, has_extent):
        return False

    unlike = _differ(keys.take(pairs[:, 0], axis=0), keys.take(pairs[:, 1], axis=0))
    if unlike.any() and not len(topology.glued):
        return False
    unpaired = np.append(alone, pairs[unlike])
    if topology.baffles is not None:
        unpaired = np.setdiff1d(unpaired, numbers(topology.baffles[:, 0], topology.baffles[:, 1]))
    left = keys[unpaired]
    left = left[np.lexsort(left.T)]
    return bool(_differ(left[1:], left[:-1]).all())


def _keys(group: LikeSides, node_ids: Array, width: int) -> Array:
    """Return each side's distinct corners, ascending, after as many -1 as fill the width."""
    corners = group.patch.corners
    keys = np.full((len(group.cells), width), -1, np.int32)
    keys[:, :corners] = node_ids.take(group.nodes[:, :corners])
    keys.sort()
    repeated = keys[:, 1:] == keys[:, :-1]
    repeated[:, : width - corners] = False
    if repeated.any():
        keys[:, 1:][repeated] = -1
        keys.sort()
    return keys


def _differ(one: Array, other: Array) -> BoolArray:
    different = np.zeros(len(one), bool)
    for column in range(one.shape[1]):
        different |= one[:, column] != other[:, column]
    return different
