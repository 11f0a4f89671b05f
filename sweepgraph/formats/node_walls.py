"""Walls that a file gives only by their nodes, or by elements with nodes of their own."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, distinct, first_outside, offsets_of
from ..base.errors import InputError
from ..mesh.topology.connectivity import checked_nodes, join_cells
from ..mesh.topology.elements import Elements, NodeSet
from ..mesh.topology.rings import find_rows


def may_be_walls(found: Elements, sets: Sequence[Array]) -> list[bool]:
    """Tell the sets of nodes that may be walls from single points, and from the nodes of cells."""
    if not sets:
        return []
    from scipy.sparse import csr_array

    members = [distinct(nodes) for nodes in sets]
    listed = np.concatenate(members)
    size = len(found.points)
    if first_outside(listed, size) is not None:
        raise InputError("damaged: a set refers to a node that is missing")

    def incidence(offsets: Array, nodes: Array) -> csr_array:
        return csr_array((np.ones(len(nodes), np.int32), nodes, offsets), (len(offsets) - 1, size))

    cells = checked_nodes(join_cells([block.cells for block in found.cell_blocks]), size, "cell")
    of_cells = incidence(cells.offsets, cells.nodes)
    sizes = np.array([len(nodes) for nodes in members])
    within = incidence(offsets_of(sizes), listed) @ of_cells.T
    within.data = (within.data == np.diff(cells.offsets)[within.indices]).astype(np.int32)
    within.eliminate_zeros()
    is_used = np.bincount(cells.nodes, minlength=size) > 0
    used = np.array([np.count_nonzero(is_used[nodes]) for nodes in members])
    in_whole_cells = np.diff((within @ of_cells).indptr)
    return ((used >= found.dimension) & (in_whole_cells < used)).tolist()


def add_node_wall(found: Elements, dimension: int, tag: int, name: str, nodes: Array) -> None:
    """Make a wall of the boundary faces, if any, whose corners are all among these nodes.

    `dimension` is that of the faces.
    """
    found.node_sets.append(NodeSet(tag, nodes))
    found.tag_names[dimension, tag] = name
    found.optional_walls.add(tag)


def on_the_cells(found: Elements, nodes: Array) -> Array:
    """Replace each of these nodes that no cell has by a cell's node in the same place, if any."""
    size = len(found.points)
    is_used = np.zeros(size, bool)
    for block in found.cell_blocks:
        is_used[checked_nodes(block.cells, size, "cell").nodes] = True
    if first_outside(nodes, size) is not None or is_used[nodes].all():
        return nodes
    used = np.flatnonzero(is_used)
    twins = find_rows(found.points[used], found.points[nodes.ravel()]).reshape(nodes.shape)
    return np.where(is_used[nodes] | (twins < 0), nodes, used[twins])
