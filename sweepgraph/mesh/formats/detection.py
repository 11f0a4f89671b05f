"""Telling a file's format, and handing it to its reader."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...base.errors import InputError, SweepgraphError, parsing
from ...base.files import plain_name
from ...base.hdf5_library import h5py
from ..topology.elements import Elements, joined
from .abaqus import read_abaqus
from .adf import is_adf
from .cgns import LeftToVtk, declared_in, read_cgns
from .exodus import read_exodus
from .foam_cases import poly_mesh_of
from .foreign import read_foreign
from .med import read_med
from .medit import read_medit
from .nastran import read_nastran
from .obj import read_obj
from .su2 import read_su2
from .tetgen import SUFFIXES, read_tetgen
from .unv import read_unv
from .vtk_legacy import is_unstructured, read_legacy_vtk
from .vtu import piece_paths, read_piece, read_vtu

_EXODUS_SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")
# Patterns of a file's start. meshio comes first where it may do, since it needs no extra.
_FOREIGN = {
    rb"MFEM ": ["MFEM"],
    rb"(?i)# vtk datafile": ["vtk", "VTK legacy"],
    rb"(#.*\n\s*)*(\d+[ \t]+){4}\d+\s*\n": ["avsucd", "AVS UCD"],
    rb"(?i)(#.*\n\s*)*FORMAT\s+type:\s*ensight": ["EnSight"],
}
_WITH_OTHER_FILES = "xdmf", "EnSight", "VTK XML", "VTKHDF", "CGNS"


def read_foam_case(path: Path) -> Elements | None:
    with parsing("an OpenFOAM case"):
        case = poly_mesh_of(path)
    if not case:
        return None
    folder, warnings = case
    found = read_foreign("OpenFOAM", folder)
    found.warnings += warnings
    return found


def read_detected(path: Path, suffix: str, data: bytes) -> Elements:
    """Tell the format by the content where that is possible, and else by the name."""
    return _read_own(path, suffix, data) or _first(_forms(suffix, data), path, data)


def _read_own(path: Path, suffix: str, data: bytes) -> Elements | None:
    head = data[:4096].lstrip()
    if kind := re.search(rb"<VTKFile[^>]*\stype\s*=\s*.(P?)UnstructuredGrid", head):
        return (
            joined([*map(read_piece, piece_paths(data, path.parent))])
            if kind[1]
            else read_vtu(data)
        )
    if head.lower().startswith(b"# vtk datafile") and is_unstructured(data):
        return read_legacy_vtk(data.lstrip())
    names = _hdf5_names(data)
    if head.startswith(b"CDF") or {"coord", "coordx"} & names:
        return read_exodus(data)
    if "ENS_MAA" in names:
        return read_med(data)
    if "CGNSLibraryVersion" in names or is_adf(data):
        return _read_cgns(path, data)
    if re.match(rb"-1\s*\n\s*\d+\s*\n", head):
        return read_unv(data)
    if re.search(rb"(?im)^\s*MeshVersionFormatted", head):
        return read_medit(data)
    if suffix == ".inp" and not any(re.match(start, head) for start in _FOREIGN):
        return read_abaqus(data, path.parent)
    if suffix in (".bdf", ".fem", ".nas"):
        return read_nastran(data, path.parent)
    if suffix in SUFFIXES:
        return read_tetgen(path)
    if suffix == ".su2":
        return read_su2(data)
    return read_obj(data) if suffix == ".obj" else None


def _read_cgns(path: Path, data: bytes) -> Elements:
    """VTK reads cells above order 2. What it loses is then counted."""
    with suppress(LeftToVtk):
        return read_cgns(path, data)
    found = _first(["CGNS"], path, data)
    found.declared = declared_in(path, data)
    if b"Periodic_t" in data:
        found.warnings.append(
            "its periodic connections are not read, since it has cells above order 2: name the "
            "walls, with --periodic-walls"
        )
    return found


def _hdf5_names(data: bytes) -> set[str]:
    if not data.startswith(b"\x89HDF"):
        return set()
    with h5py.File(io.BytesIO(data)) as file:
        return set(file)


def _forms(suffix: str, data: bytes) -> Sequence[str]:
    import meshio

    head = data[:4096].lstrip()
    known = meshio.extension_to_filetypes.get(suffix, [])
    if b"<VTKFile" in head:
        return ["VTK XML"]
    if "VTKHDF" in _hdf5_names(data):
        return ["VTKHDF"]
    for start, forms in _FOREIGN.items():
        if re.match(start, head) and (
            forms[0] != "avsucd" or known[:1] in ([], ["abaqus"], ["avsucd"])
        ):
            return forms
    if suffix in (".msh", ".cas") and head.startswith(b"("):
        if re.search(rb"\((20|30)?13\s*\(\s*[1-9a-f]", data):
            raise InputError(
                "Fluent meshes are not supported, since VTK's reader loses their walls and half "
                "their digits: export it as CGNS, or convert it with fluentMeshToFoam"
            )
        return ["ansys"]
    if suffix in (".msh", ".mesh", ".vtk", ".vtu", *_EXODUS_SUFFIXES):
        raise InputError(f"not a mesh: it does not begin as a {suffix} file does")
    if not known:
        raise InputError("not a mesh: neither its content nor its extension is of a known format")
    return known[:1]


def _first(forms: Sequence[str], path: Path, data: bytes) -> Elements:
    """Return what the first reader that succeeds has found."""
    name = plain_name(path)
    form = forms[0]
    try:
        if form in _WITH_OTHER_FILES and name.name == path.name:
            return read_foreign(form, path)
        text = data if b"\0" in data else data.replace(b"\r\n", b"\n")
        text = text.lstrip() if form == "MFEM" else text
        return read_foreign(form, name, text.lower() if form == "avsucd" else text)
    except SweepgraphError:
        if len(forms) == 1:
            raise
    return _first(forms[1:], path, data)
