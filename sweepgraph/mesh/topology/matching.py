"""Pair the sides that have the same corners, by bucketing them on their smallest corner."""

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import BoolArray, Int32Array, Int64Array, offsets_of
from ...runtime.jit import count_bits, i64, inline, kernel, prefetch, u32, u64
from ...runtime.threads import Workers
from .connectivity import SideNodes, Sides
from .rings import row_numbers

UNMATCHED = -1  # on the boundary
COLLAPSED = -2  # repeated corners leave the side no extent
CROWDED = -3  # more than two sides have these corners

_NONE = 2**31 - 1
_NO_EDGE = 2**63 - 1


def match_sides(sides: Sides, ids: Int32Array, workers: Workers) -> tuple[Int32Array, BoolArray]:
    """Return each side's mate, or one of the codes above, and its turn. `ids` names each node."""
    keys, turns = corner_keys(sides, ids, workers)
    if sides.small:
        return _match_reference(keys), turns
    count = _close_gaps(keys, len(ids)) if len(ids) > len(sides) else len(ids)
    # Each holds a counter per bucket. Beyond eight, all those take a quarter of the keys' room.
    shares = min(workers.shares(len(sides)), max(8, keys.size // (4 * count + 1)))
    bounds = np.linspace(0, len(sides), shares + 1).astype(int)
    cursors = np.zeros((shares, count), np.int32)
    spans = [(keys[bounds[i] : bounds[i + 1]], cursors[i], bounds[i]) for i in range(shares)]
    workers.map(lambda span: _count(*span[:2]), spans)
    buckets = offsets_of(cursors.sum(axis=0))
    taken = buckets[:-1].astype(np.int32)
    for own in cursors:
        own[:], taken = taken, taken + own
    entries = np.empty((buckets[-1], 4), np.int32)
    workers.map(lambda span: _distribute(*span, entries), spans)
    del keys, spans

    mates = np.full(len(sides), COLLAPSED, np.int32)
    table_size = 4 << int(np.diff(buckets).max()).bit_length()
    workers.between(
        np.searchsorted(buckets, np.linspace(0, len(entries), shares + 1)),
        lambda *span: _pair(*span, buckets, entries, np.full(table_size, -1, np.int32), mates),
    )
    return mates, turns


def _match_reference(keys: Int32Array) -> Int32Array:
    faces = row_numbers(keys)
    sides = np.arange(len(keys))
    counts = np.bincount(faces)[faces]
    others = np.bincount(faces, sides)[faces] - sides
    cases = [keys[:, 0] == COLLAPSED, counts == 1, counts > 2]
    return np.select(cases, [COLLAPSED, UNMATCHED, CROWDED], others).astype(np.int32)


def _close_gaps(keys: Int32Array, nodes: int) -> int:
    """Number the buckets that are in use. In curved cells, few of the nodes are corners."""
    words = np.zeros(nodes // 64 + 1, np.uint64)
    return _rank_buckets(keys, words, np.empty(len(words), np.int32))


def corner_keys(sides: Sides, ids: Int32Array, workers: Workers) -> tuple[Int32Array, BoolArray]:
    """Return four numbers per side that are equal just when the sets of corners are.

    Also return each side's *turn*: a bit that flips when its corners go the other way round.
    """
    keys = np.empty((len(sides), 4), np.int32)
    turns = np.empty(len(sides), bool)
    least = min(3, int(sides.corners.min()))
    if sides.small:
        rest = np.arange(len(sides))
        turns[:] = _turn_reference(ids[sides.rings(rest)], sides.corners[sides.patterns])
    else:
        workers.split(len(sides), _sort_corners, sides.lookup, ids, least, keys, turns)
        if sides.corners.max() <= 4:
            return keys, turns
        rest = np.flatnonzero(sides.corners[sides.patterns] > 4)
    for some, rows in sides.corner_lists(rest).renamed(ids).sets():
        at = rest[some]
        count = rows.shape[1]
        keys[at] = _NONE
        keys[at, :count] = rows[:, :4]
        if count < least:
            keys[at, 0] = COLLAPSED
        elif count > 4:  # too many to list, so number the distinct sets
            keys[at, 2] = -count
            keys[at, 3] = row_numbers(rows)
    return keys, turns


def _turn_reference(rings: Int32Array, corners: Int32Array) -> BoolArray:
    tails = rings.astype(np.int64)
    heads = np.roll(rings, -1, axis=1).astype(np.int64)
    rising = np.where(tails < heads, tails << 32 | heads, _NO_EDGE).min(axis=1)
    falling = np.where(heads < tails, heads << 32 | tails, _NO_EDGE).min(axis=1)
    cases = [rings[:, -1] < rings[:, 0], (tails < heads).sum(axis=1) == 2]
    return np.select([corners <= 2, corners == 3], cases, rising < falling)


@inline
def _sorted(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
    return a, min(b, c), max(b, c), d


@inline
def _least_edges(rising: int, falling: int, tail: int, head: int) -> tuple[int, int, int]:
    """A ring's turn is whether its least edge to a higher id is below its least to a lower one."""
    rising = min(rising, tail << 32 | head if tail < head else _NO_EDGE)
    return rising, min(falling, head << 32 | tail if head < tail else _NO_EDGE), head


@kernel
def _sort_corners(
    begin: int,
    end: int,
    sides: SideNodes,
    ids: Int32Array,
    least: int,
    keys: Int32Array,
    turns: BoolArray,
) -> None:
    starts, patterns, columns, nodes, corners = sides
    for side in range(u64(begin), u64(end)):
        start, pattern = starts[side], patterns[side]
        count = corners[pattern]
        a = ids[u32(nodes[u32(start + columns[pattern, 0])])]
        b = ids[u32(nodes[u32(start + columns[pattern, 1])])] if count > 1 else _NONE
        c = ids[u32(nodes[u32(start + columns[pattern, 2])])] if count > 2 else _NONE
        d = ids[u32(nodes[u32(start + columns[pattern, 3])])] if count > 3 else _NONE
        if count <= 2:
            turns[side] = b < a
        elif count == 3:
            turns[side] = (a < b) + (b < c) + (c < a) == 2
        else:
            rising = falling = _NO_EDGE
            tail = d if count == 4 else ids[u32(nodes[u32(start + columns[pattern, count - 1])])]
            for head in (i64(a), i64(b), c, d):
                rising, falling, tail = _least_edges(rising, falling, tail, head)
            for corner in range(4, count):
                head = ids[u32(nodes[u32(start + columns[pattern, corner])])]
                rising, falling, tail = _least_edges(rising, falling, tail, head)
            turns[side] = rising < falling
        a, b, c, d = _sorted(a, b, c, d)
        if (a == b) | (b == c) | ((c == d) & (c != _NONE)):
            a, b, c, d = _sorted(
                a, _NONE if b == a else b, _NONE if c == b else c, _NONE if d == c else d
            )
        keys[side, 0] = COLLAPSED if least > 1 and (b if least == 2 else c) == _NONE else a
        keys[side, 1] = b
        keys[side, 2] = c
        keys[side, 3] = d


@kernel
def _rank_buckets(keys: Int32Array, words: NDArray[np.uint64], before: Int32Array) -> int:
    """A bit for each node, and a count for each word of them, stay in the cache."""
    for side in range(len(keys)):
        node = max(keys[side, 0], 0)
        words[u32(node >> 6)] |= u64(1) << u64(node & 63)
    total = 0
    for word in range(len(words)):
        before[word], total = total, total + i64(count_bits(words[word]))
    for side in range(len(keys)):
        node = keys[side, 0]
        if node != COLLAPSED:
            lower = words[u32(node >> 6)] & (u64(1) << u64(node & 63)) - u64(1)
            keys[side, 0] = before[u32(node >> 6)] + i64(count_bits(lower))
    return total


@kernel
def _count(keys: Int32Array, counts: Int32Array) -> None:
    for side in range(len(keys)):
        if keys[side, 0] != COLLAPSED:
            counts[u32(keys[side, 0])] += 1


@kernel
def _distribute(
    keys: Int32Array, cursors: Int32Array, first_side: int, entries: Int32Array
) -> None:
    """In its bucket a side's smallest corner is implied, so its number takes that place."""
    flat = entries.reshape(-1)
    for side in range(len(keys)):
        coming = max(keys[min(side + 16, len(keys) - 1), 0], 0)
        prefetch(flat, 4 * cursors[coming])
        bucket = keys[side, 0]
        if bucket != COLLAPSED:
            entry = u32(cursors[u32(bucket)])
            cursors[u32(bucket)] += 1
            entries[entry, 0] = first_side + side
            for column in range(1, 4):
                entries[entry, column] = keys[side, column]


@kernel
def _pair(
    begin: int,
    end: int,
    buckets: Int64Array,
    entries: Int32Array,
    table: Int32Array,
    mates: Int32Array,
) -> None:
    """Match within each bucket by hashing. Entries of earlier buckets count as empty."""
    for bucket in range(begin, end):
        first = buckets[bucket]
        last = buckets[bucket + 1]
        mask = min(len(table), 512) - 1
        while mask < 2 * (last - first):
            mask = 2 * mask + 1
        for entry in range(u64(first), u64(last)):
            prefetch(mates, entries[min(entry + u64(16), u64(len(entries) - 1)), 0])
            side = entries[entry, 0]
            b = entries[entry, 1]
            c = entries[entry, 2]
            d = entries[entry, 3]
            probe = (b * 0x9E3779B1 + c * 0x85EBCA77 + d * 0xC2B2AE3D) >> 14 & mask
            other = table[u32(probe)]
            while other >= first and not (
                (entries[other, 1] == b) & (entries[other, 2] == c) & (entries[other, 3] == d)
            ):
                probe = (probe + 1) & mask
                other = table[u32(probe)]
            if other < first:
                table[u32(probe)] = entry
                mates[u32(side)] = UNMATCHED
                continue
            mate = u32(entries[other, 0])
            if mates[mate] == UNMATCHED:
                mates[mate] = side
                mates[u32(side)] = mate
            else:
                if mates[mate] >= 0:
                    mates[mates[mate]] = CROWDED
                mates[mate] = mates[u32(side)] = CROWDED
