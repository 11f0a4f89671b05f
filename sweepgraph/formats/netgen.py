"""Netgen's `.vol`. meshio stops at any section that it does not know, and keeps no names."""

import re
from collections.abc import Callable
from pathlib import Path

from ..base.files import as_text
from ..mesh.findings import Finding
from ..mesh.topology.elements import Elements

_KEPT = r"dimension|points|(surface|volume)elements|surfaceelements(gi|uv)|edgesegments(gi2?)?"


def read_netgen(path: Path, scratch: Path, read_plain: Callable[[Path], Elements]) -> Elements:
    sections = _sections(as_text(path.read_bytes()))
    dimension = int(sections["dimension"][0])
    walls = _names(sections.get("bcnames"))
    if segments := sections.get("edgesegmentsgi3"):
        # A segment is its two points, and last the number from 0 of its edge's descriptor.
        rows = [line.split() for line in segments[1:]]
        sections["edgesegments"] = [
            segments[0],
            *(f"{int(r[-1]) + 1} 0 {r[0]} {r[1]}" for r in rows),
        ]
        if dimension == 2:
            described = sections.get("edgedescriptors", [])[1:]
            walls = {tag: " ".join(line.split()[8:]) for tag, line in enumerate(described, 1)}
    lines = ["mesh3d"]
    for name, body in sections.items():
        if re.fullmatch(_KEPT, name):
            lines += [name, *body]
    (given := scratch / "given.vol").write_text("\n".join([*lines, "endmesh", ""]))

    found = read_plain(given)
    for of, names in (dimension - 1, walls), (dimension, _names(sections.get("materials"))):
        found.tag_names |= {(of, tag): name for tag, name in names.items()}
        found.declared.groups |= dict.fromkeys(filter(None, names.values()))
    if dimension == 3 and "volumeelements" in sections:
        found.declared.cells = int(sections["volumeelements"][0])
    is_flat = all(kind.order == 1 for block in found.blocks for kind in block.cells.types)
    if "curvedelements" in sections and is_flat:
        message = (
            "its cells are curved, but only their corners are read, so dependencies may be missed: "
            "call SecondOrder() on the mesh before you save it"
        )
        found.findings.append(Finding("unread_curvature", 1, message))
    return found


def _sections(text: str) -> dict[str, list[str]]:
    """Return the lines below each keyword, less blank ones and comments."""
    sections: dict[str, list[str]] = {}
    body: list[str] = []
    for line in map(str.strip, text.partition("endmesh")[0].splitlines()):
        if re.fullmatch(r"[a-z]\w+", line):
            body = sections[line] = []
        elif line and not line.startswith("#"):
            body.append(line)
    return sections


def _names(lines: list[str] | None) -> dict[int, str]:
    """Below their count, each line is a number and a name."""
    rows = [line.split(None, 1) for line in (lines or [])[1:]]
    return {int(row[0]): "".join(row[1:]) for row in rows}
