"""SU2's own format.

meshio misreads a long file with CRLF, and knows neither zones nor the names of markers.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import groups
from ..base.errors import InputError
from ..base.files import as_text
from ..base.text import Lines, numbers_by_line
from ..mesh.findings import Finding
from ..mesh.reference.cells import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, CellType
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements, joined

# The numbers are VTK's.
_SHAPES = {3: LINE, 5: TRIANGLE, 9: QUAD, 10: TETRA, 12: HEXAHEDRON, 13: WEDGE, 14: PYRAMID}
_REMARK = re.compile(rb"\n[ \t]*[^-+.\d\s]")
_LEAST_CURVED = 100  # the number of a cell of the finite-element solver has its order in front


class _KeywordSection(NamedTuple):
    """A line such as "NELEM= 3", and all that follows it up to the next such."""

    keyword: str
    value: str
    body: bytes
    line: int

    def rows(self, dtype: type, found: Elements) -> Lines:
        """Return as many lines as the keyword announces."""
        count = int(self.value.split()[0])
        body = self.body
        if remark := _REMARK.search(body):  # SU2 reads no further than the lines that it expects
            before = len(re.findall(rb"\n[ \t]*\S", body[: remark.start()]))
            body = body[: remark.start()] if before >= count else body
        lines = numbers_by_line(body, dtype, self.line)
        problem = f"line {self.line}: {self.keyword} is {count:,}, but {len(lines.sizes):,} follow"
        if not 0 <= count <= len(lines.sizes):
            raise InputError(f"truncated or damaged: {problem}")
        if count < len(lines.sizes):
            message = f"{problem}, and the rest would be left out: mend the count"
            found.findings.append(Finding("surplus_lines", len(lines.sizes) - count, message))
        return Lines(lines.values, lines.starts[:count], lines.sizes[:count])


def read_su2(data: bytes) -> Elements:
    sections = list(_sections(data))
    names = list(dict.fromkeys(each.value for each in sections if each.keyword == "MARKER_TAG"))
    if "SEND_RECEIVE" in names:
        raise InputError(
            "it has the halo cells that SU2 added to a periodic or split mesh before version 6.2: "
            "give the mesh from before that, and name the walls with --periodic-walls"
        )
    are_numbers = all(name.isdecimal() and 0 < int(name) < 2**31 for name in names)
    tags = {name: int(name) if are_numbers else tag for tag, name in enumerate(names, 1)}
    zones: list[list[_KeywordSection]] = [[]]
    for section in sections:
        if section.keyword == "NDIME" and any(each.keyword == "NDIME" for each in zones[-1]):
            zones.append([])
        zones[-1].append(section)
    is_one = len(zones) == 1
    parts = [_zone(zone, 0 if is_one else number, tags) for number, zone in enumerate(zones, 1)]
    found = parts[0] if is_one else joined(parts)
    if not are_numbers:
        wall = found.dimension - 1
        found.tag_names = {(wall, tag): name for name, tag in tags.items()}
    return found


def _sections(data: bytes) -> Iterator[_KeywordSection]:
    text = re.sub(rb"(?m)(?:^|[ \t])%.*", b"", data) if b"%" in data else data
    signs = (sign.start() for sign in re.finditer(b"=", text))
    starts = list(dict.fromkeys(text.rfind(b"\n", 0, sign) + 1 for sign in signs))
    if not starts:
        raise InputError("not a mesh: it does not begin as a .su2 file does")
    line = 1 + text.count(b"\n", 0, starts[0])
    for start, end in zip(starts, [*starts[1:], len(text)]):
        head, mark, body = text[start:end].partition(b"\n")
        keyword, _, value = as_text(head).partition("=")
        yield _KeywordSection(keyword.strip().upper(), value.strip(), mark + body, line)
        line += text.count(b"\n", start, end)


def _zone(sections: list[_KeywordSection], material: int, tags: dict[str, int]) -> Elements:
    """Other sections, such as a design box, have no bearing on the mesh."""
    found = Elements(np.empty((0, 3)), [])
    dimension = next((int(each.value) for each in sections if each.keyword == "NDIME"), None)
    if dimension not in (2, 3):
        raise InputError("damaged: NDIME must be 2 or 3")
    tag = 0
    for section in sections:
        if section.keyword == "NPOIN":
            found.points = section.rows(np.float64, found).columns(0, dimension)
        elif section.keyword == "MARKER_TAG":
            tag = tags[section.value]
        elif section.keyword == "NELEM":
            if found.declared.cells is not None:
                raise InputError(f"damaged: line {section.line}: a zone has NELEM twice")
            rows = section.rows(np.int64, found)
            found.declared.cells = len(rows.sizes)
            found.blocks += _blocks(rows, material)
        elif section.keyword == "MARKER_ELEMS":
            blocks = _blocks(section.rows(np.int64, found), tag)
            found.blocks += [replace(block, positions=None) for block in blocks]
    markers = [each for each in sections if each.keyword == "MARKER_ELEMS"]
    announced = sum(int(each.value) for each in sections if each.keyword == "NMARK")
    if announced > len(markers):
        message = f"NMARK is {announced}, but only {len(markers)} markers follow: mend the count"
        found.findings.append(Finding("missing_groups", announced - len(markers), message))
    return found


def _blocks(rows: Lines, tag: int) -> Iterator[Block]:
    """A row is a type and its nodes. An index may follow."""
    codes = rows.columns(0, 1)[:, 0]
    if codes.max(initial=0) >= _LEAST_CURVED:
        raise InputError(
            f"SU2's cells above order 1, such as type {codes.max()}, are not supported: save the "
            "mesh as Gmsh 4.1"
        )
    if unknown := set(np.unique(codes).tolist()) - _SHAPES.keys():
        raise InputError(f"SU2 has no element type {min(unknown)}")
    for code, lines in groups(codes):
        kind = CellType(_SHAPES[code])
        cells = uniform_cells(kind, rows.columns(1, kind.size, lines))
        yield Block(cells, tags=np.full(len(lines), tag), positions=lines)
