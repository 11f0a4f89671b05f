"""Telling a file's format, and handing it to its reader."""

import re
from pathlib import Path

import numpy as np

from ...base.errors import InputError, parsing
from ...base.files import as_utf8, mapped, plain_name, read_bytes
from ...base.threads import Workers
from ..topology.elements import Elements
from .abaqus import read_abaqus
from .exodus import read_exodus
from .foreign import read_foreign
from .gmsh import read_gmsh
from .obj import read_obj
from .vtk_legacy import is_unstructured, read_legacy_vtk
from .vtu import read_vtu

_EXODUS_SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")


def read_file(path: Path, workers: Workers) -> Elements:
    """Tell the format by the content where that is possible, and else by the name."""
    name = plain_name(path)
    suffix, whole = name.suffix.lower(), mapped(path)
    if whole and re.match(rb"\$MeshFormat\s+\S+ 1 ", whole):
        with parsing(f"a {suffix or 'mesh'} file"), np.errstate(all="ignore"):
            return read_gmsh(whole, workers)
    data = as_utf8(read_bytes(path))
    head = data[:4096].lstrip()
    # Damaged numbers overflow on their way to being refused.
    with parsing(f"a {suffix or 'mesh'} file"), np.errstate(all="ignore"):
        if re.match(rb"\$(MeshFormat|Comments|NOD)", head) or b"\n$MeshFormat" in head:
            return read_gmsh(data, workers)
        if b"<VTKFile" in head:
            return read_vtu(data)
        if head.lower().startswith(b"# vtk datafile"):
            if is_unstructured(data):
                return read_legacy_vtk(data.lstrip())
            return read_foreign("vtk", name, data)
        if head.startswith(b"CDF") or (head.startswith(b"\x89HDF") and suffix in _EXODUS_SUFFIXES):
            return read_exodus(data)
        if head.startswith(b"MFEM "):
            return read_foreign("mfem", name, data.replace(b"\r\n", b"\n").lstrip())
        if suffix == ".inp":
            return read_abaqus(data, path.parent)
        if suffix == ".obj":
            return read_obj(data)
        form = _meshio_format(suffix, data)
        if form in ("xdmf", "tetgen") and name.name == path.name:  # they refer to files beside them
            return read_foreign(form, path)
        return read_foreign(form, name, data)


def _meshio_format(suffix: str, data: bytes) -> str:
    import meshio

    if suffix == ".msh" and data[:64].lstrip().startswith(b"("):
        return "ansys"
    if suffix == ".mesh" and b"MeshVersionFormatted" in data[:4096]:
        if not re.search(rb"\sEnd\s", data[-4096:] + b" "):
            raise InputError("truncated: a Medit file closes with End")
        return "medit"
    if suffix in (".msh", ".mesh", ".vtk", ".vtu", *_EXODUS_SUFFIXES):
        raise InputError(f"not a mesh: it does not begin as a {suffix} file does")
    if suffix not in meshio.extension_to_filetypes:
        raise InputError("not a mesh: neither its content nor its extension is of a known format")
    return meshio.extension_to_filetypes[suffix][0]
