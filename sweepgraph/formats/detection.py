"""Telling a file's format, and handing it to its reader."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError, SweepgraphError, parsing
from ..base.files import as_text, plain_name
from ..base.hdf5_library import h5py, with_hdf5
from ..mesh.topology.elements import Elements, joined
from .abaqus import read_abaqus
from .adf import is_adf
from .cgns import LeftToVtk, declared_in, read_cgns
from .exodus import read_exodus
from .fluent import has_fluent_faces, read_fluent
from .foam_cases import poly_mesh_of
from .foreign import read_foreign
from .med import read_med
from .medit import read_medit
from .nastran import read_nastran
from .obj import read_obj
from .openfoam import read_openfoam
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
    folder, faults = case
    with parsing("an OpenFOAM mesh"):
        found = read_openfoam(folder)
    found.findings += faults
    return found


def read_detected(path: Path, suffix: str, data: bytes) -> Elements:
    """Tell the format by the content where that is possible, and else by the name."""
    read = _read_hdf5 if data.startswith(b"\x89HDF") else _read_any
    return read(path, suffix, data)


def _read_any(path: Path, suffix: str, data: bytes) -> Elements:
    return _read_own(path, suffix, data) or _first(_forms(suffix, data), path, data)


@with_hdf5
def _read_hdf5(path: Path, suffix: str, data: bytes) -> Elements:
    with parsing("a mesh in HDF5"):
        return _read_any(path, suffix, data)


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
    if re.search(rb"<VTKFile[^>]*\stype\s*=\s*.Collection", head):
        listed = re.findall(r"""\sfile\s*=\s*["']([^"']*)""", as_text(data))
        raise InputError(
            "it is a collection, which lists a mesh for each time: give one of those"
            + "".join(f", such as {path.parent / name}" for name in listed[:1])
        )
    if head.startswith(b"(") and has_fluent_faces(data):
        return read_fluent(data)
    names = _hdf5_names(data)
    if {"sweeps", "ordinates"} <= names:
        raise InputError("it is a schedule file, and no mesh")
    if "meshes" in names and suffix == ".h5":
        raise InputError(
            "Fluent's HDF5 files are not supported: write it again in Fluent's legacy format, "
            "with Write Binary Files off, or export it as CGNS"
        )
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
    if suffix in (".bdf", ".fem", ".nas") or (
        suffix == ".dat" and re.search(rb"(?im)^BEGIN +BULK", data)
    ):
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
        found.is_periodic = True
        found.unread_periodic.append("its periodic connections are not read above order 2")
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
