"""The side sets of an Exodus file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array, BoolArray
from ...base.files import as_name
from ..reference.cells import HEXAHEDRON, PYRAMID, TETRA, TRIANGLE, WEDGE, local_faces
from ..topology.elements import Elements, SideSet
from ..topology.rings import row_numbers

# The sides of other cells are in our order.
_SIDES = {
    HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
    TETRA: "013 123 032 021",
    WEDGE: "0143 1254 0352 021 345",
    PYRAMID: "014 124 234 304 0321",
}


def names_of(variables: Mapping[str, Any], table: str) -> dict[int, str]:
    rows = variables[table][:] if table in variables else ()
    return {n: as_name(row.tobytes().split(b"\0")[0].strip()) for n, row in enumerate(rows, 1)}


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
    for index, (block, (first, name)) in enumerate(zip(found.blocks, firsts)):
        at = np.flatnonzero((elements >= first) & (elements < first + len(block.cells)))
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
    sets = np.repeat(listed, [variables[f"elem_ss{n}"].shape[0] for n in listed])
    for number in listed:
        tag = tags[number - 1]
        members = (sets == number) & ~is_top_or_bottom
        own = members & (local >= 0)
        found.side_sets.append(SideSet(tag, cells[own], local[own]))
        found.declared.add(
            found.tag_names[found.dimension - 1, tag] or str(tag), int(members.sum())
        )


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
