"""Checking polyhedra, and winding each one's faces alike whatever the file did."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array, ranges
from ...base.errors import InputError
from ...base.limits import MAX_POLYGON_CORNERS, MAX_POLYHEDRON_FACES, check_limit
from ...runtime.jit import i64, inline, kernel, u64
from ...runtime.small_meshes import is_small
from .connectivity import Cells, polyhedron_cells


def checked_polyhedra(face_counts: Array, face_sizes: Array, nodes: Array) -> Cells:
    if face_counts.sum() != len(face_sizes) or face_sizes.sum() != len(nodes):
        raise InputError("the polyhedra's lists of faces and of nodes do not add up")
    if face_counts.min() < 4 or face_sizes.min() < 3:
        raise InputError("a polyhedron has fewer than 4 faces, or a face of fewer than 3 corners")
    check_limit(int(face_counts.max()), MAX_POLYHEDRON_FACES, "faces of a polyhedron")
    check_limit(int(face_sizes.max()), MAX_POLYGON_CORNERS, "corners of a face")
    return polyhedron_cells(face_counts, face_sizes, nodes)


def wound_alike(cells: Cells) -> Cells:
    """Reverse faces until each edge of a polyhedron is walked once in each direction."""
    if cells.face_starts is None or not cells.face_starts.any():
        return cells
    lists = cells.offsets, cells.nodes, cells.face_starts
    if not is_small(len(cells)) and not _count_unbalanced(*lists):
        return cells
    starts = np.flatnonzero(cells.face_starts)
    owner = np.searchsorted(cells.offsets, starts, "right") - 1
    sizes = np.minimum(np.append(starts[1:], len(cells.nodes)), cells.offsets[owner + 1]) - starts
    face = np.repeat(np.arange(len(starts)), sizes)
    entry = ranges(starts, sizes)
    place = entry - starts[face]
    tail = cells.nodes[entry]
    head = cells.nodes[starts[face] + (place + 1) % sizes[face]]

    edge = np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head)
    order = np.lexsort((edge, owner[face]))
    order = order[tail[order] != head[order]]
    cell = owner[face[order]]
    edge = edge[order]
    runs = np.flatnonzero(np.append(True, (edge[1:] != edge[:-1]) | (cell[1:] != cell[:-1])))
    uses = np.diff(np.append(runs, len(order)))
    if (uses % 2).any():
        raise InputError(f"cell {cell[runs[np.argmax(uses % 2)]]} is not a closed polyhedron")
    one = order[runs[uses == 2]]
    other = order[runs[uses == 2] + 1]
    clash = tail[one] == tail[other]
    if not clash.any():
        return cells

    reverse = _faces_to_reverse(owner, face[one], face[other], clash)
    nodes = cells.nodes.copy()
    nodes[entry] = cells.nodes[np.where(reverse[face], entry + sizes[face] - 1 - 2 * place, entry)]
    return replace(cells, nodes=nodes)


@inline
def _hashed(tail: int, head: int) -> int:
    bits = (u64(tail) << u64(32) | u64(head)) * u64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> u64(32)) * u64(0xD6E8FEB86659FD93)
    return (bits ^ bits >> u64(32)) >> u64(12)


@kernel
def _count_unbalanced(offsets: Int32Array, nodes: Int32Array, face_starts: BoolArray) -> int:
    """Count the polyhedra that walk some edge more often one way than the other.

    The hashes of their edges then differ from those of the reversed ones, but for a chance of 2⁻⁵².
    """
    count = 0
    for cell in range(len(offsets) - 1):
        first, end = offsets[cell], offsets[cell + 1]
        balance = 0
        for entry in range(first, end if face_starts[first] else first):
            is_last = entry + 1 == end or face_starts[entry + 1]
            tail, head = nodes[entry], nodes[first if is_last else entry + 1]
            first = entry + 1 if is_last else first
            balance += i64(_hashed(tail, head)) - i64(_hashed(head, tail))
        count += balance != 0
    return count


def _faces_to_reverse(owner: Array, one: Array, other: Array, clash: BoolArray) -> BoolArray:
    """Link the windings of adjacent faces that agree. Each polyhedron then has two classes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = np.append(2 * one, 2 * one + 1), np.append(2 * other + clash, 2 * other + 1 - clash)
    graph = coo_array((np.ones(len(links[0])), links), shape=(2 * len(owner),) * 2)
    as_given, reversed_ = connected_components(graph, directed=False)[1].reshape(-1, 2).T
    if (as_given == reversed_).any():
        raise InputError(f"cell {owner[np.argmax(as_given == reversed_)]} has no inside")
    return reversed_ < as_given
