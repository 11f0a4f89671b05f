"""The corners of many faces, and which faces have the same ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Array, BoolArray, Int64Array, groups, offsets_of, ranges


@dataclass(frozen=True)
class Rings:
    """Each face's corners, one face after another. So one wide face costs the others nothing."""

    counts: Array  # (faces,), each at least 1
    nodes: Array

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Int64Array:
        return offsets_of(self.counts)[:-1]

    def take(self, faces: Array) -> "Rings":
        counts = self.counts[faces]
        return Rings(counts, self.nodes[ranges(self.starts[faces], counts)])

    def renamed(self, ids: Array) -> "Rings":
        return Rings(self.counts, ids[self.nodes])

    def reduce(self, operation: np.ufunc, by_corner: Array) -> Array:
        """Combine the values of each face's corners, as by `np.add` or `np.minimum`."""
        return operation.reduceat(by_corner, self.starts)

    def table(self, faces: Array) -> Array:
        """Return some faces' corners as rows. A ring repeats its last, up to their longest."""
        return self.nodes[self._entries(faces)]

    def is_first(self) -> BoolArray:
        """Beside `nodes`: false where a collapsed face has had this corner before."""
        found = np.ones(len(self.nodes), bool)
        for _, faces in groups(self.counts):
            entries = self._entries(faces)
            entries = np.take_along_axis(entries, self.nodes[entries].argsort(kind="stable"), 1)
            ascending = self.nodes[entries]
            found[entries[:, 1:]] = ascending[:, 1:] != ascending[:, :-1]
        return found

    def sets(self) -> Iterator[tuple[Array, Array]]:
        """Yield the faces with each number of distinct corners, and those corners, ascending."""
        by_size = defaultdict(list)
        for _, faces in groups(self.counts):
            rows = corner_sets(self.table(faces))
            for size, some in groups((rows != np.iinfo(rows.dtype).max).sum(axis=1)):
                by_size[size].append((faces[some], rows[some, :size]))
        for parts in by_size.values():
            faces, rows = map(np.concatenate, zip(*parts))
            yield faces, rows

    def _entries(self, faces: Array) -> Array:
        counts = self.counts[faces, None]
        return self.starts[faces, None] + np.minimum(np.arange(counts.max(initial=1)), counts - 1)


def rings_of(table: Array) -> Rings:
    """Take each row for a ring."""
    return Rings(np.full(len(table), table.shape[1]), table.ravel())


def join_rings(parts: Sequence[Rings]) -> Rings:
    none = np.empty(0, np.int32)
    counts = np.concatenate([none, *(part.counts for part in parts)])
    return Rings(counts, np.concatenate([none, *(part.nodes for part in parts)]))


def alike_in_width(one: Array, other: Array) -> Iterator[Array]:
    """Given the corner counts of pairs of faces, yield the pairs that have the same two."""
    return (pairs for _, pairs in groups(one.astype(np.int64) << 32 | other))


def set_numbers(rings: Rings) -> Array:
    """Number the faces so that those with the same set of corners, and only those, share one."""
    numbers = np.empty(len(rings), np.int64)
    numbered = 0
    for faces, rows in rings.sets():
        numbers[faces] = numbered + row_numbers(rows)
        numbered += len(faces)
    return numbers


def find_sets(rings: Rings, wanted: Rings) -> Array:
    """Return the first face of `rings` that has the same corners as each wanted one, or -1."""
    return _first_equal(set_numbers(join_rings([rings, wanted])), len(rings))


def corner_sets(rings: Array) -> Array:
    """Sort each row, with its repeats replaced by padding at the end."""
    rows = np.sort(rings, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = np.iinfo(rows.dtype).max
    return np.sort(rows, axis=1)


def row_numbers(rows: Array) -> Array:
    """Number the rows so that equal ones, and only those, share a number."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return numbers


def find_rows(table: Array, wanted: Array) -> Array:
    """Return the first row of `table` that equals each wanted row, or -1."""
    return _first_equal(row_numbers(np.concatenate([table, wanted])), len(table))


def _first_equal(numbers: Array, known: int) -> Array:
    """Return where among the `known` first numbers each of the later ones is, or -1."""
    first = np.full(len(numbers), -1)
    first[numbers[:known][::-1]] = np.arange(known)[::-1]
    return first[numbers[known:]]
