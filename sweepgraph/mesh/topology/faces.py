"""Interior and boundary faces, from the sides that match."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, Int8Array, Int32Array, Int64Array, offsets_of
from ...runtime.jit import kernel, u32
from ...runtime.threads import Workers
from .connectivity import Sides
from .matching import UNMATCHED


@dataclass(frozen=True)
class Faces:
    """The interior faces of a mesh, sorted by their cells, and its boundary."""

    cells: Int32Array  # (faces, 2), the lower-numbered cell first
    first_sides: Int32Array  # (faces,)
    second_sides: Int32Array  # (faces,)
    same_winding: BoolArray  # (faces,): both sides go round the face the same way
    boundary: Int32Array  # the sides that have no mate, ascending
    shaping: Int32Array  # (faces,): the side that gives the normals: as a rule, the first or finer
    hanging: Int32Array  # the faces whose other side is coarser, and has more than one; ascending

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def is_hanging(self) -> BoolArray:
        return np.bincount(self.hanging, minlength=len(self)) > 0

    def other_sides(self, faces: Array) -> Int32Array:
        """Return the side of each of these faces that does not shape it."""
        first = self.first_sides[faces]
        return np.where(self.shaping[faces] == first, self.second_sides[faces], first)

    @cached_property
    def senses(self) -> Int8Array:
        """+1 where the shaping side is the first cell's, and -1 where it is the second's."""
        return np.where(self.shaping == self.first_sides, np.int8(1), np.int8(-1))


class _Matched(NamedTuple):
    """The sides with their mates, as the kernels take them."""

    side_offsets: Int32Array  # by cell; the others are by side
    side_cells: Int32Array
    mates: Int32Array
    turns: BoolArray


def list_faces(sides: Sides, mates: Int32Array, turns: BoolArray, workers: Workers) -> Faces:
    boundary = np.flatnonzero(mates == UNMATCHED).astype(np.int32)
    if sides.small:
        first = np.flatnonzero(mates > np.arange(len(mates))).astype(np.int32)
        first = first[np.lexsort((mates[first], sides.cells[first]))]
        second = mates[first]
        cells = sides.cells[np.stack([first, second], 1)]
        same = turns[first] == turns[second]
        return Faces(cells, first, second, same, boundary, first, boundary[:0])
    cell_count = len(sides.offsets) - 1
    counts = np.empty(cell_count, np.int32)
    workers.split(cell_count, _count_led, sides.offsets, mates, counts)
    offsets = offsets_of(counts)
    cells = np.empty((offsets[-1], 2), np.int32)
    first, second = np.empty((2, len(cells)), np.int32)
    same = np.empty(len(cells), bool)
    matched = _Matched(sides.offsets, sides.cells, mates, turns)
    workers.split(cell_count, _list_led, matched, offsets, cells, first, second, same)
    return Faces(cells, first, second, same, boundary, first, boundary[:0])


def with_faces(
    faces: Faces, sides: Sides, pairs: Array, same: BoolArray, hang: bool, workers: Workers
) -> Faces:
    """Add a face for each column of two sides, which are then no longer boundary.

    The upper side shapes it. If they `hang`, that is the fine one.
    """
    first = pairs.min(axis=0)
    second = pairs.max(axis=0)
    cells = np.stack([sides.cells[first], sides.cells[second]], axis=1)
    added_keys = cells[:, 0].astype(np.int64) << 32 | second
    order = np.argsort(added_keys, kind="stable")
    keys = faces.cells[:, 0].astype(np.int64) << 32 | faces.second_sides
    added = np.searchsorted(keys, added_keys[order]) + np.arange(len(order))
    is_old = np.ones(len(faces) + len(order), bool)
    is_old[added] = False

    def merged(column: tuple[Array, Array]) -> Array:
        old, new = column
        both = np.empty(len(is_old), old.dtype)
        both[is_old] = old
        both[added] = new[order]
        return both

    columns: list[tuple[Array, Array]] = [
        (faces.cells.view(np.int64)[:, 0], cells.view(np.int64)[:, 0]),  # a pair moves as one word
        (faces.first_sides, first),
        (faces.second_sides, second),
        (faces.same_winding, same),
        (faces.shaping, pairs[0]),
    ]
    cells, first, second, same, shaping = workers.map(merged, columns)
    hanging = added if hang else added[:0]
    if len(faces.hanging):
        hanging = np.union1d(hanging, np.flatnonzero(is_old)[faces.hanging])
    is_joined = np.zeros(len(sides), bool)
    is_joined[pairs] = True
    return Faces(
        cells=cells.view(np.int32).reshape(-1, 2),
        first_sides=first,
        second_sides=second,
        same_winding=same,
        boundary=faces.boundary[~is_joined[faces.boundary]],
        shaping=shaping,
        hanging=hanging.astype(np.int32),
    )


@kernel
def _count_led(
    begin: int, end: int, side_offsets: Int32Array, mates: Int32Array, counts: Int32Array
) -> None:
    """Sides are numbered cell by cell, so the lower side of a face is its first cell's."""
    for cell in range(begin, end):
        count = 0
        for side in range(side_offsets[cell], side_offsets[cell + 1]):
            count += mates[u32(side)] > side
        counts[cell] = count


@kernel
def _list_led(
    begin: int,
    end: int,
    matched: _Matched,
    offsets: Int64Array,
    cells: Int32Array,
    first: Int32Array,
    second: Int32Array,
    same: BoolArray,
) -> None:
    """Order each cell's faces by their second side, and so by their second cell."""
    side_offsets, side_cells, mates, turns = matched
    for cell in range(begin, end):
        for side in range(side_offsets[cell], side_offsets[cell + 1]):
            mate = mates[u32(side)]
            if mate > side:
                face = offsets[cell]
                for other in range(side_offsets[cell], side_offsets[cell + 1]):
                    face += (mates[u32(other)] > other) & (mates[u32(other)] < mate)
                first[u32(face)] = side
                second[u32(face)] = mate
    for face in range(u32(offsets[begin]), u32(offsets[end])):
        side, mate = u32(first[face]), u32(second[face])
        cells[face, 0], cells[face, 1] = side_cells[side], side_cells[mate]
        same[face] = turns[side] == turns[mate]
