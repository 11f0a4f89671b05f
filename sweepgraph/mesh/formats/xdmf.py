"""XDMF with several grids, such as DOLFINx's, whose further grids tag facets or cells.

meshio takes a file of one grid, so it is given each grid as a file of its own.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.arrays import Array
from ..topology.elements import Block, Elements, joined
from ..topology.rings import corner_sets, find_rows, row_numbers
from .vtk_cells import tag_array


def read_xdmf(path: Path, scratch: Path, read_one: Callable[[Path], Elements]) -> Elements:
    root = ElementTree.parse(path).getroot()
    grids = list(_grids(root.find("Domain")))
    is_respelt = _respell(root)
    if len(grids) < 2 and len(root.findall(".//Grid")) < 2 and not is_respelt:
        return read_one(path)
    geometry = grids[0].find("Geometry")
    assert geometry is not None
    parts: list[tuple[str, Elements]] = []
    further: list[tuple[str, Elements]] = []
    for grid in grids:
        own = grid.find("Geometry")
        is_part = grid is grids[0] or (own is not None and _source(own) != _source(geometry))
        alone = _alone(grid, geometry if own is None else own, path.parent, not is_part)
        holder = Element("Xdmf", Version=root.get("Version", "3.0"))
        ElementTree.SubElement(holder, "Domain").append(alone)
        ElementTree.ElementTree(holder).write(given := scratch / "grid.xdmf")
        (parts if is_part else further).append((grid.get("Name", ""), read_one(given)))
    found = parts[0][1]
    for name, tagged in further:
        _add_tags(found, tagged, name)
    if len(parts) > 1:
        found = joined([part for _, part in parts])
        found.node_ids = row_numbers(found.points)
    return found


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
    """Copy a grid, less all but its tags. A grid that is there to tag may call them anything."""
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
        tags.set("Name", "material")
    for item in alone.iter("DataItem"):
        if item.get("Format", "XML") != "XML":
            item.text = str(folder.resolve() / (item.text or "").strip())
    return alone


def _add_tags(found: Elements, tagged: Elements, name: str) -> None:
    for block in tagged.blocks:
        if block.tags is None or not len(block.cells):
            continue
        if block.cells.dimension < found.dimension:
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
