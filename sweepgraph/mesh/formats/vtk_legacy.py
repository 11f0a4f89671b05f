"""Legacy VTK files: unstructured grids and polygonal data, in the layouts of 4.2 and 5.1."""

import re

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ..topology.elements import Elements
from .cursor import Cursor
from .vtk_cells import (
    POLYGON,
    POLYHEDRON,
    POLYLINE,
    TAG_NAMES,
    Grid,
    counted_runs,
    streamed_polyhedra,
    vtk_blocks,
)

_BINARY_TYPES = {
    b"float": ">f4",
    b"double": ">f8",
    b"int": ">i4",
    b"long": ">i8",
    b"vtktypeint32": ">i4",
    b"vtktypeint64": ">i8",
    b"vtkidtype": ">i4",
    b"unsigned_char": "u1",
}
_WORD = re.compile(rb"\n\s*(?!nan|inf)[a-z]", re.I)
_KEYWORD = rb"(?:^|\n)[ \t]*%s[ \t]+([^\n]*)\n"


def is_unstructured(data: bytes) -> bool:
    return bool(re.search(rb"DATASET\s+(UNSTRUCTURED_GRID|POLYDATA)", data[:2048], re.I))


def read_legacy_vtk(data: bytes) -> Elements:
    file = _File(data)
    nodes, kind = file.need(b"POINTS")
    points = file.values(3 * int(nodes), kind).reshape(-1, 3)
    polygonal = re.search(rb"DATASET\s+POLYDATA", data[:2048], re.I)
    if polygonal and re.search(_KEYWORD % b"TRIANGLE_STRIPS", data):
        raise InputError("triangle strips are not supported: save them as triangles")
    only_lines = polygonal and not re.search(_KEYWORD % b"POLYGONS", data)
    section = b"LINES" if only_lines else b"POLYGONS" if polygonal else b"CELLS"
    count, size = map(int, file.need(section))
    if file.has_offsets:
        offsets = file.values(count, *file.need(b"OFFSETS")).astype(np.int64)
        connectivity = file.values(size, *file.need(b"CONNECTIVITY"))
        starts, sizes = offsets[:-1], np.diff(offsets)
    else:
        connectivity = file.values(size, b"int")
        starts, sizes = counted_runs(connectivity, count)
    if polygonal:
        grid = Grid(
            np.full(len(sizes), POLYLINE if only_lines else POLYGON), starts, sizes, connectivity
        )
        return Elements(points, vtk_blocks(grid, points))

    types = file.values(int(file.need(b"CELL_TYPES")[0]), b"int")
    polyhedra = None
    if (chosen := types == POLYHEDRON).any():
        polyhedra = streamed_polyhedra(connectivity, starts[chosen], (starts + sizes)[chosen])
    tags = file.cell_data(TAG_NAMES, len(types))
    ghosts = file.cell_data(("vtkGhostType",), len(types))
    grid = Grid(types, starts, sizes, connectivity, polyhedra, tags, ghosts)
    return Elements(points, vtk_blocks(grid, points))


class _File(Cursor):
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

    def cell_data(self, names: tuple[str, ...], count: int) -> Array | None:
        """Return the first of the named arrays, whether it is saved as scalars or as a field."""
        start = self.data.find(b"\nCELL_DATA", self.position - 1)
        for name in names if start >= 0 else ():
            forms = rb"\n(?:SCALARS %s (\w+).*\nLOOKUP_TABLE.*|%s 1 %d (\w+)\s*?)\n"
            pattern = re.compile(forms % (name.encode(), name.encode(), count))
            match = pattern.search(self.data, start)
            if match and (kind := match[1] or match[2]) in _BINARY_TYPES:
                resume, self.position = self.position, match.end()
                values, self.position = self.values(count, kind), resume
                return values
        return None
