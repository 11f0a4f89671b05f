"""Legacy VTK files: unstructured grids and polygonal data, in the layouts of 4.2 and 5.1."""

import re
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..mesh.topology.elements import Elements
from .cursor import Cursor
from .vtk_cells import (
    POLYGON,
    POLYHEDRON,
    POLYLINE,
    POLYVERTEX,
    Grid,
    counted_runs,
    offer_arrays,
    streamed_polyhedra,
    tag_array,
    vtk_blocks,
)

_BINARY_TYPES = {
    b"float": ">f4",
    b"double": ">f8",
    b"int": ">i4",
    b"long": ">i8",
    **{f"vtktypeint{8 * size}".encode(): f">i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}".encode(): f">u{size}" for size in (1, 2, 4, 8)},
    b"vtkidtype": ">i4",
    b"char": "i1",
    b"signed_char": "i1",
    b"short": ">i2",
    b"unsigned_char": "u1",
    b"unsigned_short": ">u2",
    b"unsigned_int": ">u4",
    b"unsigned_long": ">u8",
}
_COLOURS = b"colours"  # VTK saves scalars of one byte so, and in text as shares of 255
_WORD = re.compile(rb"\n\s*(?!nan|inf)[a-z]", re.I)
_KEYWORD = rb"(?:^|\n)[ \t]*%s[ \t]+([^\n]*)\n"


def is_unstructured(data: bytes) -> bool:
    return bool(re.search(rb"DATASET\s+(UNSTRUCTURED_GRID|POLYDATA)", data[:2048], re.I))


def read_legacy_vtk(data: bytes) -> Elements:
    file = _LegacyFile(data)
    nodes, kind = file.need(b"POINTS")
    points = file.values(3 * int(nodes), kind).reshape(-1, 3)
    if re.search(rb"DATASET\s+POLYDATA", data[:2048], re.I):
        types, starts, sizes, connectivity = _polygonal_cells(file)
    else:
        starts, sizes, connectivity = _cell_list(file, b"CELLS")
        types = file.values(int(file.need(b"CELL_TYPES")[0]), b"int")
    polyhedra = None
    if (chosen := types == POLYHEDRON).any():
        polyhedra = streamed_polyhedra(connectivity, starts[chosen], (starts + sizes)[chosen])
    entries = file.cell_arrays(len(types))
    readers = {name: partial(file.array_at, entry, len(types)) for name, entry in entries.items()}
    tags = readers[name]() if (name := tag_array(readers)) else None
    ghosts = readers["vtkGhostType"]() if "vtkGhostType" in readers else None
    grid = Grid(types, starts, sizes, connectivity, polyhedra, tags, ghosts)
    found = Elements(points, vtk_blocks(grid, points))
    offer_arrays(found, readers)
    return found


def _cell_list(file: "_LegacyFile", section: bytes) -> tuple[Array, Array, Array]:
    """Return where each cell starts in the connectivity, its size, and the connectivity."""
    count, size = map(int, file.need(section))
    if file.has_offsets:
        offsets = file.values(count, *file.need(b"OFFSETS")).astype(np.int64)
        return offsets[:-1], np.diff(offsets), file.values(size, *file.need(b"CONNECTIVITY"))
    connectivity = file.values(size, b"int")
    return *counted_runs(connectivity, count), connectivity


def _polygonal_cells(file: "_LegacyFile") -> tuple[Array, Array, Array, Array]:
    """Return the types too. Cell data counts the cells in this order of the sections."""
    if re.search(_KEYWORD % b"TRIANGLE_STRIPS", file.data):
        raise InputError("triangle strips are not supported: save them as triangles")
    columns = []
    entries = 0
    after_points = furthest = file.position
    for section, code in (b"VERTICES", POLYVERTEX), (b"LINES", POLYLINE), (b"POLYGONS", POLYGON):
        file.position = after_points
        if re.search(_KEYWORD % section, file.data, re.I):
            starts, sizes, connectivity = _cell_list(file, section)
            columns.append((np.full(len(sizes), code), starts + entries, sizes, connectivity))
            entries += len(connectivity)
            furthest = max(furthest, file.position)
    if not columns:
        raise InputError("truncated or damaged: there is no POLYGONS section")
    file.position = furthest
    types, starts, sizes, connectivity = map(np.concatenate, zip(*columns))
    return types, starts, sizes, connectivity


class _LegacyFile(Cursor):
    """A place in a legacy file, which moves on from keyword to keyword."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.is_binary = bool(re.match(rb"[^\n]*\n[^\n]*\n\s*BINARY", data, re.I))
        self.position = data.index(b"\n", data.index(b"\n") + 1)  # past the free-text title

    @property
    def has_offsets(self) -> bool:
        return self.data[self.position : self.position + 64].lstrip().startswith(b"OFFSETS")

    def need(self, keyword: bytes) -> list[bytes]:
        """Move past the next line that starts with the keyword, and return its other words."""
        match = re.compile(_KEYWORD % keyword, re.I).search(self.data, self.position - 1)
        if not match:
            raise InputError(f"truncated or damaged: there is no {keyword.decode()} section")
        self.position = match.end()
        return match[1].split()

    def values(self, count: int, kind: bytes) -> Array:
        dtype = _BINARY_TYPES[kind.lower()]
        if self.is_binary:
            return self.binary(count, dtype)
        word = _WORD.search(self.data, self.position - 1)
        values = self.text(
            word.start() + 1 if word else len(self.data), float if "f" in dtype else int
        )
        if len(values) != count:
            raise InputError(
                f"truncated or damaged: expected {count:,} values, not {len(values):,}"
            )
        return values

    def cell_arrays(self, count: int) -> dict[str, tuple[int, bytes]]:
        """Return where each array of one number a cell starts, and its type."""
        start = re.compile(rb"\n[ \t]*CELL_DATA", re.I).search(self.data, self.position - 1)
        if not start:
            return {}
        scalars = rb"SCALARS +(\S+) +(\w+)(?: +1)?[ \r]*(?:\n *LOOKUP_TABLE.*)?"
        pattern = re.compile(rb"\n *(?:%s|(\S+) 1 %d (\w+)[ \r]*)(?=\n)" % (scalars, count), re.I)
        found: dict[str, tuple[int, bytes]] = {}
        for match in pattern.finditer(self.data, start.end()):
            if (kind := (match[2] or match[4]).lower()) in _BINARY_TYPES:
                found.setdefault((match[1] or match[3]).decode("latin-1"), (match.end() + 1, kind))
        colours = re.compile(rb"\n *COLOR_SCALARS +(\S+) +1[ \r]*(?=\n)", re.I)
        for match in colours.finditer(self.data, start.end()):
            found.setdefault(match[1].decode("latin-1"), (match.end() + 1, _COLOURS))
        end = re.compile(rb"\nPOINT_DATA", re.I).search(self.data, start.end())
        return {name: entry for name, entry in found.items() if not end or entry[0] < end.start()}

    def array_at(self, entry: tuple[int, bytes], count: int) -> Array:
        self.position = entry[0]
        if entry[1] != _COLOURS:
            return self.values(count, entry[1])
        if self.is_binary:
            return self.values(count, b"unsigned_char")
        return np.rint(255 * self.values(count, b"float")).astype(np.uint8)
