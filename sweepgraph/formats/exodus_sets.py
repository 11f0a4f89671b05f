"""The walls of an Exodus file: side sets, blocks of shells, and node sets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..base.arrays import Array, BoolArray, distinct, offsets_of
from ..base.files import as_text
from ..mesh.reference.cells import HEXAHEDRON, PYRAMID, TETRA, TRIANGLE, WEDGE, local_faces
from ..mesh.topology.connectivity import Cells, checked_nodes, join_cells, list_sides
from ..mesh.topology.elements import Block, Elements, SideSet
from ..mesh.topology.rings import row_numbers
from ..runtime.threads import SERIAL
from .node_walls import add_node_wall, may_be_walls, on_the_cells

# The sides of other cells are in our order.
_SIDES = {
    HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
    TETRA: "013 123 032 021",
    WEDGE: "0143 1254 0352 021 345",
    PYRAMID: "014 124 234 304 0321",
}


def names_of(variables: Mapping[str, Any], table: str) -> dict[int, str]:
    rows = variables[table][:] if table in variables else ()
    return {n: as_text(row.tobytes().split(b"\0")[0].strip()) for n, row in enumerate(rows, 1)}


def add_side_sets(
    found: Elements, variables: Mapping[str, Any], firsts: list[tuple[int, str]]
) -> None:
    """Turn the file's side sets into walls.

    `firsts` has each block's first element in the file, and the name of its type.
    """
    tags = variables["ss_prop1"][:].tolist()
    names = names_of(variables, "ss_names")
    for number, tag in enumerate(tags, 1):
        tags[number - 1] = own = tag or max(1, *tags) + 1  # 0 stands for no tag
        name = names.get(number) or ("" if tag else "0")
        found.tag_names[found.blocks[0].cells.dimension - 1, own] = name
    listed = [n for n in range(1, len(tags) + 1) if f"elem_ss{n}" in variables]
    if not listed:
        return
    elements, sides = (
        np.concatenate([variables[f"{stem}_ss{n}"][:] for n in listed]).astype(np.int64) - 1
        for stem in ("elem", "side")
    )
    cells, local = np.full((2, len(sides)), -1)
    sheets: dict[str, list[tuple[int, Array]]] = {}  # by type: a block, and its entries
    before = 0
    order = np.argsort(elements, kind="stable")
    ordered = elements[order]
    for index, (block, (first, name)) in enumerate(zip(found.blocks, firsts)):
        at = order[slice(*np.searchsorted(ordered, [first, first + len(block.cells)]))]
        cells[at] = elements[at] - first + before
        local[at] = sides[at]
        before += len(block.cells)
        shape = block.cells.types[0].shape
        if shape in _SIDES:
            local[at] = np.array(local_faces(shape, _SIDES[shape]))[sides[at]]
        elif len(at) and shape.dimension == 2 and not name.startswith("NSIDED"):
            sheets.setdefault(f"{name} {shape.name}", []).append((index, at))
    is_top_or_bottom = np.zeros(len(sides), bool)
    for name, entries in sheets.items():
        at = np.concatenate([own for _, own in entries])
        rows = [(index, elements[own] - firsts[index][0]) for index, own in entries]
        if _are_shells(found, name, rows, sides[at]):
            local[at] -= 2
            is_top_or_bottom[at] = local[at] < 0
    wall = found.dimension - 1
    starts = offsets_of(np.array([variables[f"elem_ss{n}"].shape[0] for n in listed]))
    for number, start, end in zip(listed, starts, starts[1:]):
        tag = tags[number - 1]
        members = start + np.flatnonzero(~is_top_or_bottom[start:end])
        own = members[local[members] >= 0]
        found.side_sets.append(SideSet(tag, cells[own], local[own]))
        found.declared.add(found.tag_names[wall, tag] or str(tag), len(members))


def _are_shells(found: Elements, name: str, rows: list[tuple[int, Array]], sides: Array) -> bool:
    """A shell's first two sides are its top and bottom. Writers differ on which types are shells.

    One writer numbers all blocks of a type alike, so they are judged together: by the sides that
    only one numbering has, and else by which puts more of them on the boundary. `rows` has each
    block with the rows that are listed, in the order of `sides`.
    """
    kind = found.blocks[rows[0][0]].cells.types[0]
    spatial = found.points.shape[1] == 3
    is_called_shell = "SHE" in name
    if sides.max() >= kind.corners or (spatial and is_called_shell):
        return True
    if not (is_called_shell or (spatial and kind.shape is TRIANGLE)):
        return False
    outer = np.concatenate([_outer_edges(found, index)[own] for index, own in rows])
    entries = np.arange(len(sides))
    as_plain = outer[entries, sides]
    planar = not spatial or not np.ptp(found.points[:, 2])
    if sides.min() < 2:
        return not (planar or as_plain.all())
    wins_a_tie = is_called_shell or not planar
    return bool(2 * outer[entries, sides - 2].sum() + wins_a_tie > 2 * as_plain.sum())


def _outer_edges(found: Elements, index: int) -> BoolArray:
    """Return which edges of a block's cells no other cell has, as (cells, edges)."""
    own = found.blocks[index].cells
    edges = []
    for cells in (own, *(block.cells for block in found.blocks)):
        for kind, members in cells.by_type():
            corners = cells.table(members, kind.corners)
            edges.append(np.sort(np.stack([corners, np.roll(corners, -1, 1)], 2).reshape(-1, 2)))
    numbers = row_numbers(np.concatenate(edges))
    return (np.bincount(numbers)[numbers[: len(edges[0])]] == 2).reshape(len(own), -1)


def free_tags(variables: Mapping[str, Any]) -> Iterator[int]:
    """Blocks and each kind of set have ids of their own. Yield numbers that are none's."""
    tables = (f"{kind}_prop1" for kind in ("eb", "ss", "ns"))
    taken = {tag for name in tables if name in variables for tag in variables[name][:].tolist()}
    last = max((tag for tag in taken if tag < 2**30), default=0)
    return count(max(1, last) + 2)  # a side set with id 0 takes the next


def add_wall_block(found: Elements, markers: Cells, tag: int, name: str, spare: int) -> None:
    """Take a block of shells, or in 2D of bars, for a wall. It gets `spare` if its tag is taken."""
    wall = markers.dimension
    if not tag or (wall, tag) in found.tag_names:
        name = name or f"block {tag}"
        tag = spare
    markers = replace(markers, nodes=on_the_cells(found, markers.nodes))
    found.blocks.append(Block(markers, tags=np.full(len(markers), tag)))
    found.tag_names[wall, tag] = name
    found.optional_walls.add(tag)


def add_node_sets(found: Elements, variables: Mapping[str, Any], free: Iterator[int]) -> None:
    """Take the node sets for walls, but for those that only repeat a side set, as MOOSE's do."""
    wall = found.dimension - 1
    names = names_of(variables, "ns_names")
    taken = {name for (of, _), name in found.tag_names.items() if of == wall and name}
    side_sets = {side_set.tag: side_set for side_set in found.side_sets}
    listed = []
    for number, (tag, spare) in enumerate(zip(variables["ns_prop1"][:].tolist(), free), 1):
        name = names.get(number, "")
        if f"node_ns{number}" in variables and name not in taken:
            listed.append((tag, spare, name, variables[f"node_ns{number}"][:].astype(np.int64) - 1))
    if not listed:
        return
    cells = join_cells([block.cells for block in found.cell_blocks])
    for own, may_be in zip(listed, may_be_walls(found, [nodes for *_, nodes in listed])):
        tag, spare, name, nodes = own
        if not may_be or (
            not name and tag in side_sets and _repeats(found, cells, side_sets[tag], nodes)
        ):
            continue
        is_free = 0 < abs(tag) < 2**31 and (wall, tag) not in found.tag_names
        if is_free:
            add_node_wall(found, wall, tag, name, nodes)
        else:
            add_node_wall(found, wall, spare, name or f"node set {tag}", nodes)


def _repeats(found: Elements, cells: Cells, side_set: SideSet, nodes: Array) -> bool:
    """Whether these are the nodes of a side set's faces."""
    own = checked_nodes(cells.take(side_set.cells), len(found.points), "cell")
    sides = list_sides(own, SERIAL)
    corners = sides.corner_lists(sides.numbers(np.arange(len(own)), side_set.local)).nodes
    of_its_cells = sides.corner_lists(np.arange(len(sides))).nodes
    is_within = np.isin(nodes, own.nodes).all()
    return bool(
        is_within and np.array_equal(np.intersect1d(nodes, of_its_cells), distinct(corners))
    )
