"""Gzip, a byte-order mark, UTF-16 and CRLF make no difference, in files longer than any buffer."""

import gzip
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
from support import blocks_of, generated

import sweepgraph as sg

VARIANTS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode(), 1),
}
BY_GMSH = "msh", "msh2", "su2", "unv", "mesh", "inp", "bdf", "vtk"
BY_MESHIO = {
    "vtu": {"binary": False},
    "xdmf": {"data_format": "XML"},
    "vol": {},
    "avs": {},
    "ele": {},
    "dat": {},
    "mdpa": {},
    "post": {},
    "f3grid": {},
    "xml": {},
    "obj": {},
    "off": {},
    "ply": {"binary": False},
    "stl": {"binary": False},
}
SURFACES = "obj", "off", "ply", "stl"


def write(suffix):
    mesh = generated("box-triangle", 5) if suffix in SURFACES else generated("box-tet", 2)
    if suffix in BY_MESHIO:
        meshio.write(f"plain/a.{suffix}", meshio.Mesh(*blocks_of(mesh)), **BY_MESHIO[suffix])
        return
    sg.write_mesh(mesh, "box.msh")
    gmsh.initialize(["", "-v", "0"], interruptible=False)
    gmsh.open("box.msh")
    gmsh.write(f"plain/a.{suffix}")
    gmsh.finalize()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [*BY_GMSH, *BY_MESHIO])
def test_every_text_format(suffix):
    Path("plain").mkdir()
    write(suffix)
    assert sum(file.stat().st_size for file in Path("plain").iterdir()) > 70_000
    expected = sg.read_mesh(f"plain/a.{suffix}")
    for name, encode in VARIANTS.items():
        Path(name).mkdir()
        ending = ".gz" * (name == "gzip")
        for file in Path("plain").iterdir():
            Path(name, file.name + ending).write_bytes(encode(file.read_text()))
        found = sg.read_mesh(f"{name}/a.{suffix}{ending}")
        assert np.array_equal(found.points, expected.points), name
        assert np.array_equal(found.face_cells, expected.face_cells), name
        assert found.boundary.walls() == expected.boundary.walls(), name
