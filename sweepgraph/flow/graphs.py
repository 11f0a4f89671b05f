"""One ordinate's upwind graph, from its flow."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array, UInt8Array, UInt32Array
from ..graph.csr import Graph, from_edges
from ..mesh.topology.neighbours import Neighbours
from ..runtime.jit import kernel, u32, u64
from .bits import BACKWARD, FORWARD


class FaceLists(NamedTuple):
    """Some faces of each cell, with the cells beyond them.

    Cell c has the entries from ``offsets[c]`` up to ``offsets[c + 1]``, by ascending face.

    Attributes
    ----------
    offsets : ndarray of int32, shape (cells + 1,)
        Where each cell's entries start.
    faces : ndarray of int32
        Each entry's face.
    cells : ndarray of int32
        The cell on its other side. On a rank, that may be a ghost.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> sweep = sg.build(mesh, [[-1, 0, 0]])[0]
    >>> offsets, faces, cells = sweep.upwind()
    >>> cells[offsets[0] : offsets[1]].tolist()
    [1]
    """

    offsets: Int32Array
    faces: Int32Array
    cells: Int32Array


def face_lists(cells: int, face_cells: Int32Array, flow: UInt8Array, upwind: bool) -> FaceLists:
    """List the faces of the first `cells` cells. Any others are ghosts, and get no entries."""
    edges = np.flatnonzero(np.stack([flow & FORWARD, flow & BACKWARD], axis=1))
    own = edges ^ upwind
    ends = face_cells.reshape(-1)
    own = own[ends[own] < cells]
    grouped = from_edges(cells, ends[own], own)
    return FaceLists(grouped.offsets, grouped.targets >> 1, ends[grouped.targets ^ 1])


def ranks_along(centres: FloatArray, direction: FloatArray) -> Int32Array:
    """Return whole numbers that rise with Ω·centre. They steer a search, and change no result."""
    depths = np.einsum("cx,x->c", centres, direction)
    depths -= depths.min()
    return (depths * (2**30 / (depths.max() or 1))).astype(np.int32)


def upwind_graph(
    neighbours: Neighbours, flow: UInt8Array, ranks: Int32Array | None = None
) -> Graph:
    """The vertices are places, not cells."""
    table = neighbours.offsets, neighbours.places, neighbours.ends
    offsets = np.zeros_like(neighbours.offsets)
    targets = np.empty(len(neighbours.places) + 1, np.int32)
    if len(flow):
        _list_downwind(*table, flow, offsets, targets)
    return Graph(offsets, targets[: offsets[-1]], ranks=ranks)


@kernel
def _list_downwind(
    entries: Int32Array,
    places: Int32Array,
    ends: UInt32Array,
    flow: UInt8Array,
    offsets: Int32Array,
    targets: Int32Array,
) -> None:
    edges = 0
    for place in range(len(entries) - 1):
        for entry in range(u32(entries[place]), u32(entries[place + 1])):
            targets[u64(edges)] = places[entry]
            edges += flow[u32(ends[entry] >> 1)] >> (ends[entry] & 1) & (places[entry] != place)
        offsets[place + 1] = edges
