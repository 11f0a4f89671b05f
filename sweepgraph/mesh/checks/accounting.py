"""Holding the finished mesh against what its file declares, so that nothing is lost in silence.

A reader states the file's own counts in `Elements.declared`. Something can go missing on the way
from the file to the elements, or on the way from those to the mesh, and both are looked for here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array
from ...base.errors import counted
from ..boundary import Boundary, as_tags, marker_corners
from ..findings import Finding, note
from ..topology.elements import Elements
from ..topology.rings import find_sets
from ..topology.topology import Topology

_MOST_NAMED = 10
_REMEDY = "save the mesh again, as Gmsh 4.1 with physical groups or in another format"


def missing_findings(
    elements: Elements, cells_read: int, topology: Topology, boundary: Boundary
) -> list[Finding]:
    """Report the cells and groups that a file declares, and that the mesh lacks."""
    found = []
    declared = elements.declared.cells
    if declared is not None and declared > cells_read:
        message = (
            f"the file declares {counted(declared, 'cell')}, but only {cells_read:,} were read, so "
            f"the mesh has holes: {_REMEDY}"
        )
        found.append(Finding("missing_cells", declared - cells_read, message))

    listed = _sizes(elements)
    wall = elements.dimension - 1
    on_boundary = Counter(_counts(boundary.groups[:, 1]))
    walls = {tag: size for (of, tag), size in listed.items() if of == wall}
    short = [tag for tag, size in walls.items() if tag and size > on_boundary[tag]]
    strays = _strays(elements, topology, short)
    for node_set in elements.node_sets:
        listed[wall, node_set.tag] += on_boundary[node_set.tag]

    def name_of(tag: int) -> str:
        return elements.tag_names.get((wall, tag)) or str(tag)

    loose = [tag for tag in strays if tag in elements.optional_walls and not on_boundary[tag]]
    if loose:
        named = _listing([name_of(tag) for tag in loose])
        message = f"these shells or beams are not on the boundary, and so are no walls: {named}"
        found.append(note("loose_elements", len(loose), message))

    lost = list(_unread(elements, listed))
    lost += [
        f"{name_of(tag)} ({count:,} of {walls[tag]:,} are on no cell)"
        for tag, count in strays.items()
        if on_boundary[tag] or tag not in elements.optional_walls
    ]
    if lost:
        message = (
            f"the file has groups that the mesh lacks, wholly or in part: {_listing(lost)}. A "
            f"missing wall is vacuum to a solver: {_REMEDY}"
        )
        if elements.has_given_walls:
            message = f"some faces of these walls are no sides of the cells: {_listing(lost)}"
        found.append(Finding("missing_groups", len(lost), message))

    inside = [name_of(tag) for tag in short if not on_boundary[tag] and tag not in strays]
    if inside and not len(topology.glued):
        message = (
            f"these groups of faces are between cells, and so are no walls: {_listing(inside)}"
        )
        found.append(note("inner_walls", len(inside), message))
    return found


def _listing(items: list[str]) -> str:
    more = f", and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more


def _counts(tags: Array) -> dict[int, int]:
    """Tags come in long runs, so counting runs is far quicker than sorting."""
    if not len(tags):
        return {}
    if not tags.strides[0] or tags.min() == tags.max():
        return {int(tags[0]): len(tags)}
    starts = np.append(0, np.flatnonzero(tags[1:] != tags[:-1]) + 1)
    values, run_values = np.unique(tags[starts], return_inverse=True)
    sizes = np.bincount(run_values, np.diff(starts, append=len(tags)))
    return dict(zip(values.astype(int).tolist(), sizes.astype(int).tolist()))


def _sizes(elements: Elements) -> Counter[tuple[int, int]]:
    """Count the members that were read of each (dimension, tag)."""
    top = elements.dimension
    sizes: Counter[tuple[int, int]] = Counter()
    for block in elements.blocks:
        dimension = block.cells.dimension if len(block.cells) else -1
        if (
            block.tags is None
            or dimension < 0
            or (dimension == top and not elements.declared.groups)
        ):
            continue
        tags = (
            block.tags if block.tags.dtype.kind in "iu" else as_tags(block.tags, len(block.cells))
        )
        sizes.update({(dimension, tag): size for tag, size in _counts(tags).items()})
    for side_set in elements.side_sets:
        sizes[top - 1, side_set.tag] += len(side_set.cells)
    return sizes


def _unread(elements: Elements, sizes: Counter[tuple[int, int]]) -> Iterator[str]:
    read = defaultdict(int, elements.overlaps)
    for key, members in sizes.items():
        read[elements.tag_names.get(key) or str(key[1])] += members
    for name, size in elements.declared.groups.items():
        if size is None and not read[name]:
            yield name
        elif size is not None and read[name] < size:
            yield f"{name} ({size - read[name]:,} of {size:,} were not read)"


def _strays(elements: Elements, topology: Topology, tags: list[int]) -> dict[int, int]:
    """Count, for these walls, the elements that are no side of any cell."""
    if not tags:
        return {}
    corners, marks = marker_corners(elements, topology)
    corners = corners.take(np.flatnonzero(np.isin(marks, tags)))
    marks = marks[np.isin(marks, tags)]
    if not len(marks):
        return {}
    ids, sides = topology.node_ids, topology.sides
    is_marked = np.zeros(len(ids), bool)
    is_marked[ids[corners.nodes]] = True
    near = np.flatnonzero(is_marked[ids[sides.table(np.arange(len(sides)), 1)[:, 0]]])
    is_stray = find_sets(sides.corner_lists(near).renamed(ids), corners.renamed(ids)) < 0
    return _counts(marks[is_stray])
