"""The walls and materials that an Abaqus model's sets, surfaces and sections give."""

import re
from collections import defaultdict

import numpy as np

from ..base.arrays import Array, Int64Array, distinct, finder, groups
from ..mesh.findings import Finding
from ..mesh.reference.cells import HEXAHEDRON, PYRAMID, TETRA, WEDGE, Shape, local_faces
from ..mesh.topology.elements import CellSet, Elements, SideSet, add_groups, block_starts
from .abaqus_sets import Sets
from .material_choice import take_sets
from .node_walls import add_node_wall, may_be_walls

# The sides of other cells are in our order.
_SIDES = {
    HEXAHEDRON: "0123 4567 0145 1256 2367 0347",
    TETRA: "012 013 123 023",
    WEDGE: "012 345 0134 1245 0235",
    PYRAMID: "0123 014 124 234 034",
}
_OF_MCNP = re.compile(r"(?i)material.*[-_](\d{1,9})$")  # as in Set-material_tally_07
_NONE = np.empty(0, np.int64)


def add_sets(found: Elements, sets: Sets, keys: list[Int64Array], node_keys: Array) -> None:
    """Give the elements their materials and walls, from the deck's sets.

    `keys` goes with the blocks, and `node_keys` with the points. Without sections, a cell's
    material is its set for MCNP, or else its smallest set.
    """
    blocks = found.blocks[:]
    top = found.dimension
    starts = block_starts(found)
    is_cell = np.repeat([block.cells.dimension == top for block in blocks], np.diff(starts))
    rows_of = finder(np.concatenate(keys))

    def among(members: Array, is_wanted: Array) -> Array:
        rows = rows_of(members)
        return rows[(rows >= 0) & is_wanted[rows]]

    is_marker = ~is_cell
    is_any = np.ones_like(is_cell)
    numbers = np.cumsum(is_cell) - 1
    node_walls = _node_walls(found, sets, node_keys)
    parts = defaultdict(list)
    for material, name in sets.sections:
        parts[material].append(among(sets.elements.keys.get(name, _NONE), is_cell))
    for spelt, members, _ in sets.surfaces:
        parts[spelt].append(among(members, is_marker))
    offered = {}
    for name, members in sets.elements.by_name().items():
        # Abaqus/CAE saves a set of faces as their nodes, and as the cells that lie along them.
        may_be_material = not (sets.sections or name in node_walls)
        parts[name].append(among(members, is_any if may_be_material else is_marker))
        if len(rows := among(members, is_cell)):
            offered[name] = CellSet(numbers[rows])
    add_groups(found, {name: np.concatenate(rows) for name, rows in parts.items()})
    found.cell_sets = offered | found.cell_sets
    if not sets.sections:
        _take_those_of_mcnp(found, int(is_cell.sum()))

    by_block = defaultdict(list)
    for name, members, side in sets.surfaces:
        rows = distinct(among(members, is_cell))
        for index, at in groups(np.searchsorted(starts, rows, "right") - 1):
            by_block[index].append((name, numbers[rows[at]], side))
    tags = {name: tag for (of, tag), name in found.tag_names.items() if of == top - 1}
    spare = max((tag for _, tag in found.tag_names), default=0) + 1
    for index in sorted(by_block):
        for name, cells, side in by_block[index]:
            for local in _sides_called(side, blocks[index].cells.types[0].shape):
                tag = tags.setdefault(name, spare + len(tags))
                found.tag_names[top - 1, tag] = name
                found.side_sets.append(SideSet(tag, cells, np.full(len(cells), local)))
    spare += len(tags)
    for tag, (name, nodes) in enumerate(node_walls.items(), spare):
        if name not in tags:
            add_node_wall(found, top - 1, tag, name, nodes)
    _declare_surfaces(found, sets)


def _node_walls(found: Elements, sets: Sets, node_keys: Array) -> dict[str, Array]:
    """Return the nodes of each surface of nodes, and of each set that may be a wall."""
    rows_of = finder(node_keys)
    parts = defaultdict(list)
    for name, keys in [*sets.node_surfaces, *sets.nodes.by_name().items()]:
        rows = rows_of(keys)
        parts[name].append(rows[rows >= 0])
    nodes = [np.concatenate(rows) for rows in parts.values()]
    surfaces = dict(sets.node_surfaces)
    listed = zip(parts, nodes, may_be_walls(found, nodes))
    return {name: own for name, own, may_be in listed if may_be or name in surfaces}


def _take_those_of_mcnp(found: Elements, cells: int) -> None:
    """MCNP's sets of materials have that word in their names, and end in their numbers."""
    matches = {name: _OF_MCNP.search(name) for name in found.cell_sets}
    own = {
        name: found.cell_sets[name]._replace(tag=int(match[1]))
        for name, match in matches.items()
        if match
    }
    if own and len(distinct(*(each.cells for each in own.values()))) == cells:
        take_sets(found, own)


def _sides_called(side: str, shape: Shape) -> list[int]:
    """Return the local indices of a side such as S2. No name stands for all of them."""
    order = local_faces(shape, _SIDES[shape]) if shape in _SIDES else range(len(shape.faces))
    return [
        local
        for number, local in enumerate(order, 1)
        if side in ("", f"S{number}", f"E{number}", f"END{number}")
    ]


def _declare_surfaces(found: Elements, sets: Sets) -> None:
    """The top or the bottom of a shell that is a cell is no wall."""
    is_solid = found.dimension == 3
    for name, keys, side in sets.surfaces:
        if side not in ("SPOS", "SNEG") or is_solid:
            found.declared.add(name, len(np.unique(keys)) if side[1:].isdigit() else None)
    for name, _ in sets.node_surfaces:
        found.declared.add(name, None)
    for name in dict.fromkeys(sets.incomplete):
        message = (
            f"the surface {name} is missing, wholly or in part, as it is "
            "cropped, or names a set that is not defined: list its elements and their sides"
        )
        found.findings.append(Finding("missing_groups", 1, message))
