"""CGNS, with its families and boundary conditions, which VTK's reader loses."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base.arrays import Array, find, finder, first_outside, offsets_of, ranges
from ..base.errors import InputError
from ..mesh.findings import Finding
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    cell_type,
)
from ..mesh.reference.node_orders import from_cgns
from ..mesh.topology.connectivity import Cells, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Declared, Elements, NodeSet, SideSet, add_groups, joined
from ..mesh.topology.polyhedra import checked_polyhedra
from ..mesh.topology.rings import row_numbers
from .cgns_periodic import ZoneNodes, add_connections
from .cgns_tree import Node, Tree, condition_kind, conditions, family_names, listed_points
from .vtk_cells import counted_runs

_MIXED, _POLYGONS, _POLYHEDRA = 20, 22, 23
_SIZES = {
    POINT: {2: 1},
    LINE: {3: 2, 4: 3},
    TRIANGLE: {5: 3, 6: 6},
    QUAD: {7: 4, 8: 8, 9: 9},
    TETRA: {10: 4, 11: 10},
    PYRAMID: {12: 5, 21: 13, 13: 14},
    WEDGE: {14: 6, 15: 15, 16: 18},
    HEXAHEDRON: {17: 8, 18: 20, 19: 27},
}
_LATTICE_SHAPES = {1: LINE, 2: QUAD, 3: HEXAHEDRON}
_TYPES = {code: cell_type(s, size) for s, sizes in _SIZES.items() for code, size in sizes.items()}


class LeftToVtk(Exception):
    """The file has cells above order 2, or unstructured ghosts."""


@dataclass
class _Zone:
    """One zone's elements, and its groups in the order in which they claim cells."""

    elements: Elements
    shape: tuple[int, ...] | None = None  # of a structured one's vertices
    numbers: list[Array] = field(default_factory=list)  # beside the blocks: the elements' own
    members: list[tuple[str, Array]] = field(default_factory=list)  # by those numbers
    node_sets: list[tuple[str, Array]] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)  # of boundary conditions, by name
    side_sets: list[tuple[str, Array, Array]] = field(default_factory=list)  # cells, local indices
    fallbacks: list[tuple[str, Array]] = field(default_factory=list)  # for what no group has


def read_cgns(path: Path, data: bytes) -> Elements:
    with Tree(path, data) as tree:
        read = [(base, node, _zone(base, node)) for base, node in _zones(tree.root)]
        read = [(base, node, zone) for base, node, zone in read if zone.elements.blocks]
        zones = [zone for _, _, zone in read]
        found = joined([zone.elements for zone in zones])
        _add_periodic_connections(found, read)
        surplus = sum(_faces_declared_as_cells(node, zone.elements) for _, node, zone in read)
        declared = Declared(cells=_declared_cells(tree.root) - surplus)
    for name, target in tree.broken_links.items():
        if "solution" not in name.lower():
            message = (
                f"its {name} is a link to {target}, which is missing, so walls or cells may be "
                "too: put that file beside this one"
            )
            found.findings.append(Finding("missing_file", 1, message))
    if len(zones) > 1:
        found.node_ids = row_numbers(found.points)
    found.declared = declared
    _add_groups(found, zones)
    return found


def _add_periodic_connections(found: Elements, read: list[tuple[Node, Node, _Zone]]) -> None:
    by_base: dict[str, dict[str, ZoneNodes]] = {}
    first = 0
    for base, node, zone in read:
        size = len(zone.elements.points)
        by_base.setdefault(base.name, {})[node.name] = ZoneNodes(first, size, zone.shape)
        first += size
    for base, node, _ in read:
        add_connections(found, base, node, by_base[base.name])


def declared_in(path: Path, data: bytes) -> Declared:
    """Return what a file holds, for one that another reader has read."""
    with Tree(path, data) as tree:
        names = [each.name for _, zone in _zones(tree.root) for each in conditions(zone)]
        return Declared(_declared_cells(tree.root), dict.fromkeys(names))


def _declared_cells(root: Node) -> int:
    zones = list(_zones(root))
    top = max((base.data[0] for base, _ in zones), default=0)
    return int(sum(zone.data[1].prod() for base, zone in zones if base.data[0] == top))


def _faces_declared_as_cells(zone: Node, elements: Elements) -> int:
    """Some writers give a zone's size as that of all its sections, the boundary's too."""
    sizes = np.zeros(4, np.int64)
    for block in elements.blocks:
        sizes[block.cells.dimension] += len(block.cells)
    top = elements.dimension
    surplus = int(zone.data[1].prod() - sizes[top])
    return surplus if surplus in (sizes[top - 1], sizes[:top].sum()) else 0


def _zones(root: Node) -> Iterator[tuple[Node, Node]]:
    for base in root.children("CGNSBase_t"):
        for zone in base.children("Zone_t"):
            yield base, zone


def _zone(base: Node, node: Node) -> _Zone:
    axes = _coordinates(node)
    points = np.stack([axis.ravel() for axis in axes], axis=1).astype(np.float64)
    zone = _Zone(Elements(points, []))
    if node.text_of("ZoneType") == "Structured":
        zone.shape = axes[0].shape
        _add_lattice(zone, zone.shape)
    else:
        _add_sections(zone, node)
    for holder in conditions(node):
        _add_point_set(zone, base, holder, is_region=False)
    for holder in node.children("ZoneSubRegion_t"):
        _add_point_set(zone, base, holder, is_region=True)
    top = zone.elements.dimension
    blocks = zip(zone.elements.blocks, zone.numbers)
    cells = [numbers for block, numbers in blocks if block.cells.dimension == top]
    zone.fallbacks.append((node.name, np.concatenate([np.empty(0, np.int64), *cells])))
    return zone


def _coordinates(zone: Node) -> list[Array]:
    """Return an array for each axis, without any rind of ghost vertices."""
    grid = zone["GridCoordinates"]
    axes = [axis.data for name in "XYZ" if (axis := grid.child(f"Coordinate{name}"))]
    if grid.child("CoordinateX") is None:
        raise InputError(f"zone {zone.name} must have Cartesian coordinates")
    if (rind := grid.child("Rind")) is None or not rind.data.any():
        return axes
    if zone.text_of("ZoneType") != "Structured":
        raise LeftToVtk
    layers = rind.data.reshape(-1, 2)[::-1].tolist()
    core = tuple(slice(low, -high or None) for low, high in layers)
    return [axis[core] for axis in axes]


def _add_lattice(zone: _Zone, shape: tuple[int, ...]) -> None:
    kind = CellType(_LATTICE_SHAPES[len(shape)])
    ids = np.arange(np.prod(shape)).reshape(shape)
    corners = np.array(kind.shape.corners)[:, : len(shape)][:, ::-1]
    columns = [ids[tuple(slice(c, n - 1 + c) for c, n in zip(at, shape))] for at in corners]
    nodes = np.stack(columns, axis=-1).reshape(-1, kind.size)
    zone.numbers.append(1 + np.arange(len(nodes)))
    zone.elements.blocks.append(Block(uniform_cells(kind, nodes), positions=zone.numbers[0]))


def _add_sections(zone: _Zone, node: Node) -> None:
    sections = sorted(node.children("Elements_t"), key=lambda each: each["ElementRange"].data.min())
    has_polyhedra = any(section.data[0] == _POLYHEDRA for section in sections)
    faces = [_runs(section) for section in sections if section.data[0] == _POLYGONS]
    for section in sections:
        code = int(section.data[0])
        numbers, sizes, entries = _runs(section)
        if code == _POLYGONS:
            parts = [(numbers, polygon_cells(sizes, entries - 1))]
        elif code == _POLYHEDRA:
            parts = [(numbers, _polyhedra(sizes, np.abs(entries), faces))]
        elif code == _MIXED:
            parts = list(_mixed(numbers, sizes, entries))
        else:
            parts = [(numbers, _uniform(code, entries.reshape(len(numbers), -1)))]
        for own, cells in parts:
            zone.numbers.append(own)
            zone.elements.blocks.append(Block(cells, positions=own))
        if not (code == _POLYGONS and has_polyhedra and len(faces) == 1):  # that has every face
            zone.fallbacks.append((section.name, numbers))
    # Only the sections of faces name anything, as the zone names its cells.
    top = zone.elements.dimension
    blocks = zip(zone.elements.blocks, zone.numbers)
    firsts = {own[0] for block, own in blocks if len(own) and block.cells.dimension == top}
    zone.fallbacks = [entry for entry in zone.fallbacks if entry[1][0] not in firsts]
    has_parents = any(section.child("ParentElements") for section in sections)
    if faces and has_parents and not has_polyhedra:
        raise InputError("its cells are only the faces' parents: save an NFACE_n section too")


def _runs(section: Node) -> tuple[Array, Array, Array]:
    """Return a section's element numbers, the length of each one's entries, and those."""
    first, last = section["ElementRange"].data.ravel().tolist()
    entries = section["ElementConnectivity"].data.astype(np.int64).ravel()
    count = last - first + 1
    if not 0 < count <= len(entries):
        raise InputError(f"damaged: section {section.name} has fewer elements than its range")
    code = section.data[0]
    if offsets := section.child("ElementStartOffset"):
        sizes = np.diff(offsets.data.astype(np.int64))
    elif code in (_POLYGONS, _POLYHEDRA):  # before version 4, each begins with its length
        starts, sizes = counted_runs(entries, count)
        entries = entries[ranges(starts, sizes)]
    elif code == _MIXED:
        sizes = _mixed_sizes(entries, count)
    else:
        sizes = np.full(count, len(entries) // count)
    if len(sizes) != count or sizes.min() < 1 or sizes.sum() != len(entries):
        raise InputError(f"damaged: the elements of section {section.name} do not add up")
    return np.arange(first, last + 1), sizes, entries


def _kind(code: int) -> CellType:
    if code > _POLYHEDRA:
        raise LeftToVtk
    if code not in _TYPES:
        raise InputError(f"CGNS element type {code} is not supported: save standard elements")
    return _TYPES[code]


def _uniform(code: int, nodes: Array) -> Cells:
    kind = _kind(code)
    if nodes.shape[1] != kind.size:
        raise InputError(f"damaged: elements of type {code} have {nodes.shape[1]} nodes")
    return uniform_cells(kind, nodes[:, from_cgns(kind)] - 1)


def _mixed_sizes(entries: Array, count: int) -> Array:
    lengths = {code: 1 + kind.size for code, kind in _TYPES.items()}
    sizes = []
    position = 0
    for _ in range(count):
        code = int(entries[position])
        sizes.append(lengths.get(code) or 1 + _kind(code).size)
        position += sizes[-1]
    return np.array(sizes)


def _mixed(numbers: Array, sizes: Array, entries: Array) -> Iterator[tuple[Array, Cells]]:
    """Each element is its type, and then its nodes."""
    starts = offsets_of(sizes)[:-1]
    codes = entries[starts]
    for code in np.unique(codes).tolist():
        own = codes == code
        nodes = entries[starts[own, None] + 1 + np.arange(_kind(code).size)]
        yield numbers[own], _uniform(code, nodes)


def _polyhedra(counts: Array, listed: Array, faces: list[tuple[Array, Array, Array]]) -> Cells:
    numbers, sizes, nodes = map(np.concatenate, zip(*faces))
    rows = find(numbers, listed)
    if rows.min() < 0:
        raise InputError("damaged: a polyhedron refers to a face that is missing")
    entries = ranges(offsets_of(sizes)[rows], sizes[rows])
    return checked_polyhedra(counts, sizes[rows], nodes[entries] - 1)


def _add_point_set(zone: _Zone, base: Node, holder: Node, is_region: bool) -> None:
    """Take a boundary condition or a region, which lists vertices or elements."""
    families = family_names(base, holder)
    is_gmsh_entity = bool(families) and holder.text_of("FamilyName") == holder.name
    names = families if is_gmsh_entity else list(dict.fromkeys([holder.name, *families]))
    if (listed := listed_points(holder)) is None:
        return
    points, is_range = listed
    if not is_region:
        zone.kinds |= dict.fromkeys(names, condition_kind(base, holder))
    by_elements = holder.child("ElementRange") or holder.child("ElementList")
    location = holder.text_of("GridLocation", "FaceCenter" if by_elements else "Vertex")
    shape = zone.shape
    if shape is not None and is_region and location == "CellCenter":
        cells = _lattice_nodes(points, is_range, tuple(size - 1 for size in shape), "Vertex")
        zone.members += [(name, cells) for name in names]
        return
    if shape is not None and not is_range and location != "Vertex":
        sides = _lattice_sides(points, shape, location, holder.name)
        zone.side_sets += [(name, *sides) for name in names]
        return
    if shape is not None:
        members = _lattice_nodes(points, is_range, shape, location)
    elif is_range:
        largest = max([len(zone.elements.points), *(own.max() for own in zone.numbers)])
        members = np.arange(points.min(), min(points.max(), largest + 1) + 1)
    else:
        members = np.unique(points)
    if shape is not None or location == "Vertex":
        if first_outside(members - 1, len(zone.elements.points)) is not None:
            raise InputError(f"damaged: {holder.name} refers to a vertex that is missing")
        is_volume = is_region and _dimension_of(holder, base) == base.data[0]
        if is_volume and len(cells := _cells_within(zone, members - 1)):
            zone.members += [(name, cells) for name in names]
        else:
            zone.node_sets += [(name, members - 1) for name in names]
    else:
        zone.members += [(name, members) for name in names]


def _dimension_of(region: Node, base: Node) -> int:
    """A region that does not say has that of the cells."""
    try:
        return int(region.data.ravel()[0])
    except KeyError:
        return int(base.data[0])


def _cells_within(zone: _Zone, nodes: Array) -> Array:
    """Return the numbers of the cells whose nodes are all among these."""
    found = [np.empty(0, np.int64)]
    top = zone.elements.dimension
    for block, numbers in zip(zone.elements.blocks, zone.numbers):
        if len(numbers) and block.cells.dimension == top:
            is_among = np.isin(block.cells.nodes, nodes)
            found.append(numbers[np.logical_and.reduceat(is_among, block.cells.offsets[:-1])])
    return np.concatenate(found)


def _lattice_nodes(points: Array, is_range: bool, shape: tuple[int, ...], location: str) -> Array:
    """Return the vertices of a patch of a structured zone, counted from 1."""
    ids = 1 + np.arange(np.prod(shape)).reshape(shape)
    if not is_range:
        return ids[tuple(points.T[::-1] - 1)]
    low = points.min(axis=0) - 1
    high = points.max(axis=0)
    if location != "Vertex":  # the range is of faces, each of which reaches to the next vertex
        is_flat = high - low == 1
        across = "IJK".find(location[0])
        high += np.arange(len(high)) != (across if across >= 0 else np.argmax(is_flat))
    return ids[tuple(map(slice, low[::-1], high[::-1]))].ravel()


def _lattice_sides(
    points: Array, shape: tuple[int, ...], location: str, name: str
) -> tuple[Array, Array]:
    """Return the cells and local indices of faces, each of which is named by its least vertex."""
    sizes = np.array(shape[::-1]) - 1
    indices = points - 1
    across = "IJK".find(location[0])
    if across < 0:  # they do not say which way they look, but all lie in one side of the zone
        is_end = (indices == 0).all(axis=0) | (indices == sizes).all(axis=0)
        if is_end.sum() != 1:
            raise InputError(
                f"{name} does not say which faces it lists: give it IFaceCenter or such"
            )
        across = int(is_end.argmax())
    is_high = indices[:, across] == sizes[across]
    indices[:, across] -= is_high
    cell = _LATTICE_SHAPES[len(shape)]
    heights = [{cell.corners[corner][across] for corner in face} for face in cell.faces]
    cells = np.ravel_multi_index(tuple(indices.T[::-1]), tuple(sizes[::-1]))
    return cells, np.where(is_high, heights.index({1}), heights.index({0}))


def _add_groups(found: Elements, zones: list[_Zone]) -> None:
    """Groups of one name in several zones are one."""
    sets: dict[str, list[Array]] = {}
    first = 0
    for zone in zones:
        numbers = np.concatenate(zone.numbers)
        rows_of = finder(numbers)
        claimed = [rows_of(own) for _, own in zone.members]
        is_free = np.ones(len(numbers) + 1, bool)  # the last stands for what is missing
        for (name, members), rows in zip(zone.members, claimed):
            found.declared.groups[name] = max(len(members), found.declared.groups.get(name) or 0)
            sets.setdefault(name, []).append(first + rows[rows >= 0])
            is_free[rows] = False
        for name, members in zone.fallbacks:
            rows = rows_of(members)
            sets.setdefault(name, []).append(first + rows[is_free[rows]])
        first += len(numbers)
    add_groups(found, {name: np.concatenate(parts) for name, parts in sets.items()})

    wall = found.dimension - 1
    tags = {name: tag for (of, tag), name in found.tag_names.items() if of == wall}
    spare = itertools.count(max((tag for _, tag in found.tag_names), default=0) + 1)

    def tag_of(name: str) -> int:
        tag = tags[name] = tags.get(name) or next(spare)
        found.tag_names[wall, tag] = name
        found.declared.add(name, None)
        return tag

    first_node = 0
    first_cell = 0
    for zone in zones:
        for name, nodes in zone.node_sets:
            found.node_sets.append(NodeSet(tag_of(name), nodes + first_node))
        for name, cells, local in zone.side_sets:
            found.side_sets.append(SideSet(tag_of(name), cells + first_cell, local))
        found.wall_kinds |= {tags[name]: kind for name, kind in zone.kinds.items() if name in tags}
        first_node += len(zone.elements.points)
        if zone.elements.dimension > wall:
            first_cell += sum(len(block.cells) for block in zone.elements.cell_blocks)
