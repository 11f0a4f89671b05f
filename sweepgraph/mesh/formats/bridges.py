"""The readers of other libraries, each as a function from a path to `Elements`."""

import builtins
import contextlib
import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...base.errors import SweepgraphError, import_extra
from ...base.files import as_name
from ..topology.elements import Elements
from .meshio_meshes import from_meshio
from .mfem_meshes import from_mfem
from .netgen import read_netgen
from .openfoam import read_openfoam
from .vtk_bridge import READERS, from_vtk_parts, parts_of, read_with_vtk
from .xdmf import read_xdmf


def read_through(form: str, path: Path, scratch: Path) -> Elements:
    """Read a file with another library's reader.

    `form` is MFEM, one of VTK's `READERS`, or meshio's name for a format.
    """
    if form == "MFEM":
        mfem = import_extra("mfem.ser", "mfem", "an MFEM mesh")
        return from_mfem(mfem.Mesh(str(path), 1, 0, False))  # with no reordering of any corners
    if form == "OpenFOAM":
        return read_openfoam(path, scratch)
    if form in READERS:
        return from_vtk_parts(list(parts_of(read_with_vtk(form, path))))
    read_plain = partial(_through_meshio, form)
    prepared = {
        "su2": _read_su2,
        "xdmf": read_xdmf,
        "netgen": read_netgen,
        "nastran": _read_nastran,
    }
    return prepared[form](path, scratch, read_plain) if form in prepared else read_plain(path)


def _read_su2(path: Path, scratch: Path, read_plain: Callable[[Path], Elements]) -> Elements:
    """meshio keeps only markers that are numbers, so it is given numbers for names."""
    marker = re.compile(rb"(?m)^(\s*MARKER_TAG\s*=)[ \t]*(.*?)[ \t\r]*$")
    data = path.read_bytes()
    data = re.sub(rb"(?m)^\s*\w+\s*=", lambda keyword: keyword[0].upper(), data)
    names = [name for _, name in marker.findall(data)]
    numeric = all(name.isdigit() and int(name) for name in names)
    tags = {name: int(name) if numeric else names.index(name) + 1 for name in names}
    (given := scratch / "given.su2").write_bytes(
        marker.sub(lambda m: b"%s %d" % (m[1], tags[m[2]]), data)
    )
    found = read_plain(given)
    top = max(block.cells.dimension for block in found.blocks)
    found.tag_names = {(top - 1, tag): as_name(name) for name, tag in tags.items() if not numeric}
    for name, size in zip(names, re.findall(rb"(?m)^\s*MARKER_ELEMS\s*=\s*(\d+)", data)):
        found.declared.add(str(int(name)) if numeric else as_name(name), int(size))
    found.declared.cells = sum(map(int, re.findall(rb"(?m)^\s*NELEM\s*=\s*(\d+)", data)))
    return found


def _read_nastran(path: Path, scratch: Path, read_plain: Callable[[Path], Elements]) -> Elements:
    """meshio looks for the start of the bulk data, which Gmsh leaves out."""
    data = path.read_bytes()
    start = b"" if re.search(rb"(?m)^\s*BEGIN BULK", data) else b"BEGIN BULK\n"
    (given := scratch / "given.bdf").write_bytes(start + data)
    found = read_plain(given)
    if solids := re.findall(rb"(?m)^C(?:TETRA|HEXA|PENTA|PYRAM?)\b", data):
        found.declared.cells = len(solids)
    return found


def _through_meshio(form: str, path: Path) -> Elements:
    from meshio._helpers import reader_map

    if builtins.open is io.open:
        builtins.open = _ending(io.open)
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        try:
            found = from_meshio(reader_map[form](str(path)))
        except ImportError as error:
            raise SweepgraphError(f"the {form} format needs the package {error.name}") from error
    if remarks := " ".join(printed.getvalue().split()):
        found.warnings.append(
            f"meshio may have skipped cells, so check their count: {remarks[:300]}"
        )
    return found


def _ending(opener: Any) -> Any:
    """Wrap `open`, so that a reader that waits at the end of a file for more fails at once."""

    def open_ending(path: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if "b" not in mode and not arguments:  # a comment may be in any encoding
            options.setdefault("errors", "replace")
        file = opener(path, mode, *arguments, **options)
        misses = iter(range(1000))
        read_line = file.readline

        def readline(*size: int) -> Any:
            if not (line := read_line(*size)) and next(misses, None) is None:
                raise EOFError("the file ends too soon")
            return line

        file.readline = readline
        return file

    return open_ending
