"""The doors for a mesh: a file, another library's mesh, or arrays."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import InputError, naming, parsing
from ..base.files import as_utf8, plain_name, read_bytes
from ..base.threads import Workers
from .assemble import assemble
from .formats.abaqus import read_abaqus
from .formats.exodus import read_exodus
from .formats.foreign import read_foreign
from .formats.gmsh import read_gmsh
from .formats.meshio_meshes import from_arrays, from_meshio
from .formats.mfem_meshes import from_mfem
from .formats.obj import read_obj
from .formats.vtk_legacy import is_unstructured, read_legacy_vtk
from .formats.vtu import read_vtu
from .mesh import Mesh, warn_of
from .topology.elements import Elements

_EXODUS_SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")


def read_mesh(
    source: Any, *, weld: bool = False, periodic: bool = False, threads: int | None = None
) -> Mesh:
    """Read a mesh from a path, a `meshio.Mesh` or an `mfem.Mesh`.

    `weld` joins boundary nodes that are in the same place. `periodic` glues the faces that the
    mesh pairs by translation. Faults are reported as `MeshWarning`.
    """
    mesh = read_quietly(source, weld, periodic, threads)
    warn_of(mesh._findings, str(source) if isinstance(source, str | os.PathLike) else "")
    return mesh


def read_quietly(source: Any, weld: bool, periodic: bool, threads: int | None) -> Mesh:
    with Workers(threads) as workers:
        if isinstance(source, str | os.PathLike):
            with naming(source):
                return assemble(_read_file(Path(source)), weld, periodic, workers)
        if hasattr(source, "cell_data") and hasattr(source, "cells"):
            with parsing("a meshio mesh"):
                elements = from_meshio(source)
        elif hasattr(source, "GetElementTransformation"):
            elements = from_mfem(source)
        else:
            raise InputError(
                f"a mesh is a path, a meshio.Mesh or an mfem.Mesh, not {type(source).__name__}"
            )
        return assemble(elements, weld, periodic, workers)


def make_mesh(
    points: ArrayLike,
    cells: Mapping[str, Any] | Iterable[tuple[str, Any]],
    *,
    weld: bool = False,
    threads: int | None = None,
) -> Mesh:
    """Make a mesh from (nodes, 2 or 3) points and blocks of cells, such as `{"tetra": array}`.

    Type names and node orders are meshio's. Cells are numbered through the blocks in order.
    """
    with parsing("pairs of a cell type and an array"):
        elements = from_arrays(points, cells.items() if isinstance(cells, Mapping) else cells)
    with Workers(threads) as workers:
        mesh = assemble(elements, weld, False, workers)
    warn_of(mesh._findings)
    return mesh


def _read_file(path: Path) -> Elements:
    """Tell the format by the content where that is possible, and else by the name."""
    raw, name = read_bytes(path), plain_name(path)
    data, suffix = as_utf8(raw), name.suffix.lower()
    head = data[:4096].lstrip()
    # Damaged numbers overflow on their way to being refused.
    with parsing(f"a {suffix or 'mesh'} file"), np.errstate(all="ignore"):
        if re.match(rb"\$(MeshFormat|Comments|NOD)", head) or b"\n$MeshFormat" in head:
            return read_gmsh(data)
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
