"""The readers of other libraries, each as a function from a path to `Elements`."""

import builtins
import contextlib
import io
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import SweepgraphError, import_extra
from ..mesh.findings import Finding, one_piece
from ..mesh.topology.elements import Elements
from .meshio_meshes import from_meshio
from .mfem_meshes import from_mfem
from .netgen import read_netgen
from .vtk_bridge import READERS, from_vtk_parts, parts_of, read_with_vtk
from .xdmf import read_xdmf


def read_through(form: str, path: Path, scratch: Path) -> Elements:
    """Read a file with another library's reader.

    `form` is MFEM, one of VTK's `READERS`, or meshio's name for a format.
    """
    if form == "MFEM":
        mfem = import_extra("mfem.ser", "mfem", "an MFEM mesh")
        found = from_mfem(mfem.Mesh(str(path), 1, 0, False))  # with no reordering of any corners
        if re.search(rb"\ntotal_shared_vertices\s+[1-9]", path.read_bytes()):
            found.findings.append(one_piece("save it whole, with PrintAsSerial"))
        return found
    if form in READERS:
        return from_vtk_parts(list(parts_of(read_with_vtk(form, path))))
    read_plain = partial(_through_meshio, form)
    prepared = {"xdmf": read_xdmf, "netgen": read_netgen}
    return prepared[form](path, scratch, read_plain) if form in prepared else read_plain(path)


def _through_meshio(form: str, path: Path) -> Elements:
    from meshio._helpers import reader_map

    if builtins.open is io.open:
        builtins.open = _ending(io.open)
    # meshio prints its own remarks. Python's warnings are of other things, such as NumPy's sums.
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stderr(io.StringIO()) as printed,
    ):
        try:
            found = from_meshio(reader_map[form](str(path)))
        except ImportError as error:
            raise SweepgraphError(f"the {form} format needs the package {error.name}") from error
    if remarks := " ".join(printed.getvalue().split()):
        message = f"meshio may have skipped cells ({remarks[:300]}): save the mesh as Gmsh 4.1"
        found.findings.append(Finding("missing_cells", 1, message))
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
