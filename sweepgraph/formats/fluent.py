"""Fluent's meshes and cases in text, by the appendix on mesh files in its user's guide.

A section is a list that begins with its index. Its numbers are hexadecimal, but for coordinates
and the ids beside the zones' names.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, BoolArray, find, groups, ranges
from ..base.errors import InputError
from ..base.files import as_text
from ..base.text import hexadecimals, numbers
from ..mesh.topology.elements import Elements, SideSet
from ..mesh.topology.rings import Rings, join_rings, set_numbers
from .face_tables import FaceTable, cells_from_faces
from .vtk_cells import counted_runs

_NODES, _CELLS, _FACES, _PERIODIC, _CELL_TREE, _FACE_TREE, _INTERFACES = 10, 12, 13, 18, 58, 59, 61
_NAMES = 39, 45
_MIXED, _POLYGONS = 0, 5  # types of face that each begin with their number of nodes
# A zone's kind by its header, if no section names it.
_KINDS = {2: "interior", 3: "wall", 7: "symmetry", 8: "shadow", 12: "periodic"}
_KINDS |= {31: "parent-face", 37: "axis"}
_TOKEN = re.compile(rb'[()]|"(?:[^"\\]|\\.)*+"|#\\.', re.S)  # of Scheme, that bear on nesting
_INDEX = re.compile(rb"\(\s*(\d+)")
_HEADER = re.compile(rb"\s*\(([^()]*)\)\s*\(?")
_RESAVE = "export it as CGNS, or convert it with fluent3DMeshToFoam"


class _Section(NamedTuple):
    """One section of a Fluent file: the words of its header, and the text of its data."""

    header: list[bytes]
    body: bytes

    @property
    def fields(self) -> list[int]:
        """Most begin with a zone's id, and its first and last item, counted from 1."""
        return [int(word, 16) for word in self.header]


def has_fluent_faces(data: bytes) -> bool:
    """meshio writes cells by their nodes under Fluent's indices, and no faces."""
    return bool(re.search(rb"\(\s*([23]0)?13\s*\(\s*0*[1-9a-fA-F]", data))


def read_fluent(data: bytes) -> Elements:
    sections = defaultdict(list)
    for index, section in _sections(data):
        is_a_total = index in (_NODES, _CELLS, _FACES) and not section.fields[0]
        sections[-index if is_a_total else index].append(section)
    if sections[_INTERFACES]:
        raise InputError(f"Fluent's non-conformal interfaces are not supported: {_RESAVE}")
    zones = {int(each.header[0]): each.header[1:3] for i in _NAMES for each in sections[i]}
    names = {zone: as_text(name) for zone, (_, name) in zones.items()}
    kinds = {each.fields[0]: _KINDS.get(each.fields[3], "") for each in sections[_FACES]}
    kinds |= {zone: as_text(kind) for zone, (kind, _) in zones.items()}

    table, face_zones = _faces(sections[_FACES])
    is_periodic = np.isin(
        face_zones, [zone for each in sections[_PERIODIC] for zone in each.fields[2:]]
    )
    table.cells[is_periodic & (table.cells[:, 1] >= 0), 0] = -1  # a case names the cell beyond too
    materials = _cell_zones(sections[_CELLS], sections[-_CELLS], table)
    is_active = _drop_refined(table, len(materials), sections[_CELL_TREE], sections[_FACE_TREE])
    blocks, local = cells_from_faces(table, int(is_active.sum()))
    blocks = [replace(block, tags=materials[is_active][block.positions]) for block in blocks]

    found = Elements(_points(sections[_NODES]), blocks)
    top = found.dimension
    found.tag_names = {(top, zone): names.get(zone, "") for zone, _ in groups(materials[is_active])}
    _add_walls(found, table, local, face_zones, kinds)
    found.tag_names |= {(top - 1, zone): names.get(zone, "") for zone in found.wall_kinds}
    if sections[_FACE_TREE] and not len(np.asarray(found.baffles)):
        found.baffles = None  # so that its hanging faces are sought
    for each in sections[_PERIODIC]:
        one, other = (names.get(zone) or str(zone) for zone in each.fields[2:4])
        found.wall_pairs.append((one, other))
        found.is_periodic = True
    return found


def _sections(data: bytes) -> Iterator[tuple[int, _Section]]:
    """Yield the outermost lists that have a header, by their indices."""
    depth = 0
    index = None
    for token in _TOKEN.finditer(data):
        if token[0] == b"(":
            depth += 1
            index = _INDEX.match(data, token.start()) if depth == 1 else index
            if index and re.fullmatch(rb"[23]0(1[0238]|5[89])", index[1]):
                raise InputError(
                    "Fluent's binary files are not supported: write it again with Write Binary "
                    "Files off"
                )
        elif token[0] == b")" and depth:
            depth -= 1
            if not depth and index and (header := _HEADER.match(data, index.end(), token.start())):
                body = data[header.end() : token.start()].rstrip().removesuffix(b")")
                yield int(index[1]), _Section(header[1].split(), body)
    if depth:
        raise InputError("truncated: a section has no end")


def _in_turn(sections: list[_Section], what: str) -> Iterator[tuple[_Section, int]]:
    """Yield the zones by their first items, each with how many it has."""
    before = 0
    for section in sorted(sections, key=lambda each: each.fields[1:3]):
        first, last = section.fields[1:3]
        if last < first or not last:
            continue
        if first != before + 1:
            raise InputError(f"damaged: no zone has {what} {before + 1:x}, or two have")
        yield section, last - before
        before = last


def _points(sections: list[_Section]) -> Array:
    return np.concatenate(
        [
            numbers(each.body, np.float64).reshape(size, -1)
            for each, size in _in_turn(sections, "node")
        ]
    )


def _faces(sections: list[_Section]) -> tuple[FaceTable, Array]:
    """Also return each face's zone. By the right-hand rule, a face looks into its first cell."""
    rings, cells, zones = [], [], []
    for section, count in _in_turn(sections, "face"):
        zone, _, _, _, kind = section.fields[:5]
        values = hexadecimals(section.body)
        if kind in (_MIXED, _POLYGONS):
            starts, sizes = counted_runs(values, count, further=2)
        elif len(values) == count * (kind + 2):
            starts = np.arange(count) * (kind + 2)
            sizes = np.full(count, kind)
        else:
            raise InputError(f"truncated or damaged: zone {zone} lacks its {count:,} faces")
        rings.append(Rings(sizes, values[ranges(starts, sizes)] - 1))
        cells.append(values[(starts + sizes)[:, None] + [1, 0]] - 1)
        zones.append(np.full(count, zone))
    table = FaceTable(join_rings(rings), np.concatenate(cells))
    if table.rings.counts.max() == 2:  # an edge has its first cell on its left
        table.rings.nodes[:] = table.rings.nodes.reshape(-1, 2)[:, ::-1].ravel()
    return table, np.concatenate(zones)


def _cell_zones(sections: list[_Section], totals: list[_Section], table: FaceTable) -> Array:
    """Return each cell's zone, or 0."""
    count = max([1 + int(table.cells.max()), *(each.fields[2] for each in sections + totals)])
    if not 0 < count <= table.cells.size:
        raise InputError("it has only faces, or lacks some: write it once its volume is meshed")
    zones = np.zeros(count, np.int64)
    for zone, first, last, *_ in (each.fields for each in sections):
        zones[first - 1 : last] = zone
    return zones


def _drop_refined(
    table: FaceTable, count: int, cell_trees: list[_Section], face_trees: list[_Section]
) -> BoolArray:
    """Keep only the leaves of an adapted mesh, and return which cells those are.

    A coarse cell is named by a face and by that face's children. It keeps the face.
    """
    is_active = np.ones(count, bool)
    for first, last, *_ in (each.fields for each in cell_trees):
        is_active[first - 1 : last] = False
    listed = table.cells.copy() if face_trees else table.cells
    for section in face_trees:
        first, last = section.fields[:2]
        values = hexadecimals(section.body)
        starts, sizes = counted_runs(values, last - first + 1)
        children = values[ranges(starts, sizes)] - 1
        of_parents = listed[np.arange(first - 1, last).repeat(sizes)]
        is_repeat = (listed[children, :, None] == of_parents[:, None]).any(axis=2)
        table.cells[children] = np.where(is_repeat, -1, listed[children])
    if not is_active.all():
        table.cells[:] = find(np.flatnonzero(is_active), table.cells)
    return is_active


def _add_walls(
    found: Elements, table: FaceTable, local: Array, zones: Array, kinds: dict[int, str]
) -> None:
    """Flux passes a fan or a porous jump between two cells, but a wall there has two sides."""
    has_cell = table.cells >= 0
    walls = [np.empty((0, 2), np.int64)]  # rows of a face, and which of its cells
    for zone, faces in groups(zones):
        if kinds[zone] != "wall":
            faces = faces[~has_cell[faces].all(axis=1)]
        rows, ends = np.nonzero(has_cell[faces])
        if len(rows) and kinds[zone] not in ("interior", "parent-face"):
            walls.append(np.stack([faces[rows], ends], axis=1))
            found.side_sets.append(SideSet(zone, table.cells[*walls[-1].T], local[*walls[-1].T]))
            found.wall_kinds[zone] = kinds[zone]
    sides = np.concatenate(walls)
    alike = set_numbers(table.rings.take(sides[:, 0]))
    faces, ends = sides[np.bincount(alike)[alike] > 1].T
    found.baffles = np.stack([table.cells[faces, ends], local[faces, ends]], axis=1)
