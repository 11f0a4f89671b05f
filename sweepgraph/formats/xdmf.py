"""XDMF with several grids, such as DOLFINx's, whose further grids tag facets or cells.

meshio takes a file of one grid, so it is given each grid as a file of its own.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..base.arrays import Array
from ..mesh.topology.elements import Block, CellSet, Elements, joined
from ..mesh.topology.rings import corner_sets, find_rows, row_numbers
from .cursor import whole
from .material_choice import take_array, take_sets
from .node_walls import add_node_wall, may_be_walls
from .vtk_cells import tag_array

_FIRST_WALL = 1_000_001  # the tag of a set of nodes, which must not be one of the file's own


def read_xdmf(path: Path, scratch: Path, read_one: Callable[[Path], Elements]) -> Elements:
    root = ElementTree.parse(path).getroot()
    grids = list(_grids(root.find("Domain")))
    is_respelt = _respell(root)
    if len(root.findall(".//Grid")) < 2 and root.find(".//Set") is None and not is_respelt:
        return read_one(path)
    geometry = grids[0].find("Geometry")
    assert geometry is not None
    parts: list[tuple[str, Elements]] = []
    further: list[tuple[str, Elements]] = []
    node_walls: dict[str, int] = {}
    for grid in grids:
        own = grid.find("Geometry")
        is_part = grid is grids[0] or (own is not None and _source(own) != _source(geometry))
        alone = _alone(grid, geometry if own is None else own, path.parent, not is_part)
        holder = Element("Xdmf", Version=root.get("Version", "3.0"))
        ElementTree.SubElement(holder, "Domain").append(alone)
        ElementTree.ElementTree(holder).write(given := scratch / "grid.xdmf")
        (parts if is_part else further).append((grid.get("Name", ""), read_one(given)))
        if is_part:
            _add_sets(parts[-1][1], grid, partial(_values, path, root), node_walls)
    found = parts[0][1]
    for name, tagged in further:
        _add_tags(found, tagged, name)
    if len(parts) > 1:
        found = joined([part for _, part in parts])
        found.node_ids = row_numbers(found.points)
    is_tagged = any(block.tags is not None for block in found.cell_blocks)
    if found.cell_sets and not is_tagged:
        named = {name: own for name, own in found.cell_sets.items() if "material" in name.lower()}
        take_sets(found, named or found.cell_sets)
    return found


def _values(path: Path, root: Element, holder: Element) -> Array:
    from meshio.xdmf.main import XdmfReader

    (item,) = holder.findall("DataItem")
    return XdmfReader(path)._read_data_item(item, root).ravel()


def _add_sets(
    found: Elements, grid: Element, values_of: Callable[[Element], Array], walls: dict[str, int]
) -> None:
    """A set of cells with an attribute is an array. `walls` has the tags of the sets of nodes."""
    top = found.dimension
    sizes = [len(block.cells) for block in found.blocks]
    is_cell = np.repeat([block.cells.dimension == top for block in found.blocks], sizes)
    among_cells = np.cumsum(is_cell) - 1
    node_sets = []
    for holder in grid.findall("Set"):
        name = holder.get("Name", "")
        kind = holder.get("SetType", holder.get("Type", "Cell"))
        if kind not in ("Cell", "Node"):
            found.declared.add(name, None)  # XDMF does not say how a cell's faces are numbered
            continue
        members = whole(values_of(holder)).astype(np.int64)
        if kind == "Node":
            node_sets.append((name, members))
        elif (attribute := holder.find("Attribute")) is not None:
            values = np.zeros(len(is_cell))
            values[members] = values_of(attribute)
            found.cell_arrays[name] = partial(np.compress, is_cell, values)
        elif is_cell[members].any():
            found.cell_sets[name] = CellSet(among_cells[members[is_cell[members]]])
    for name, nodes in compress(node_sets, may_be_walls(found, [own for _, own in node_sets])):
        add_node_wall(found, top - 1, walls.setdefault(name, _FIRST_WALL + len(walls)), name, nodes)
    chosen = tag_array(found.cell_arrays)
    if chosen and all(block.tags is None for block in found.cell_blocks):
        take_array(found, chosen, found.cell_arrays[chosen]())


def _respell(root: Element) -> bool:
    """XDMF's types may be in any case, but meshio knows one. Return whether any has changed."""
    from meshio.xdmf.common import xdmf_to_meshio_type

    spellings = {name.lower(): name for name in (*xdmf_to_meshio_type, "Mixed")}
    is_respelt = False
    for topology in root.iter("Topology"):
        for key in topology.attrib.keys() & {"TopologyType", "Type"}:
            given = topology.attrib[key]
            topology.set(key, spellings.get(given.lower(), given))
            is_respelt |= topology.get(key) != given
    return is_respelt


def _grids(holder: Element | None) -> Iterator[Element]:
    """Yield the grids that have a topology of their own. A series in time gives its first."""
    if holder is None:
        return
    for grid in holder.findall("Grid"):
        if grid.find("Topology") is not None:
            yield grid
        inner = list(_grids(grid))
        yield from inner[:1] if grid.get("CollectionType") == "Temporal" else inner


def _source(geometry: Element) -> list[str]:
    return "".join(geometry.itertext()).split()


def _alone(grid: Element, geometry: Element, folder: Path, is_tags: bool) -> Element:
    """Copy a grid with its cells' arrays. One that is there to tag may call its tags anything."""
    alone = Element("Grid")
    alone.extend([deepcopy(each) for each in (*grid.findall("Topology"), geometry)])
    per_cell = {
        a.get("Name", ""): a for a in grid.findall("Attribute") if a.get("Center") == "Cell"
    }
    name = tag_array(per_cell)
    if name is None and is_tags:
        name = next(iter(per_cell), None)
    if name is not None:
        alone.append(tags := deepcopy(per_cell[name]))
        tags.set("Name", "material" if is_tags else name)
    if not is_tags:  # they may be chosen
        plain = (own for own in per_cell.values() if len(own) == 1 and not len(own[0]))
        alone.extend([deepcopy(own) for own in plain if own.get("Name") != name])
    for item in alone.iter("DataItem"):
        if item.get("Format", "XML") != "XML":
            item.text = str(folder.resolve() / (item.text or "").strip())
    return alone


def _add_tags(found: Elements, tagged: Elements, name: str) -> None:
    top = found.dimension
    for block in tagged.blocks:
        if block.tags is None or not len(block.cells):
            continue
        if block.cells.dimension < top:
            found.blocks.append(block)
            continue
        matched = 0
        for index, own in enumerate(found.blocks):
            if own.cells.types == block.cells.types:
                rows = find_rows(_corners(block), _corners(own))
                before = 0 if own.tags is None else own.tags
                found.blocks[index] = replace(
                    own, tags=np.where(rows < 0, before, block.tags[rows])
                )
                matched += int(np.count_nonzero(rows >= 0))
        if matched < len(block.cells):
            found.declared.add(name, len(block.cells) - matched)


def _corners(block: Block) -> Array:
    cells = block.cells
    return corner_sets(cells.table(np.arange(len(cells)), cells.types[0].corners).astype(np.int64))
