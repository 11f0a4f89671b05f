"""Exodus II, in classic netCDF (through SciPy) or netCDF-4 (through h5py).

meshio needs a further package for it, and gives HEX20 and HEX27 the wrong node order.
"""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array, offsets_of
from ...base.errors import InputError
from ..reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    Shape,
    cell_type,
    rows,
)
from ..topology.connectivity import uniform_cells
from ..topology.elements import Block, Elements, SideSet
from .node_orders import from_exodus

_SHAPES = {
    "HEX": HEXAHEDRON,
    "TET": TETRA,
    "WED": WEDGE,
    "PYR": PYRAMID,
    "QUA": QUAD,
    "SHE": QUAD,
    "TRI": TRIANGLE,
}
_NOT_CELLS = ("BAR", "BEA", "TRU", "EDG", "ROD", "SPH", "CIR", "NUL")
_SIDES = {
    HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
    TETRA: "013 123 032 021",
    WEDGE: "0143 1254 0352 021 345",
    PYRAMID: "014 124 234 304 0321",
    QUAD: "01 12 23 30",
    TRIANGLE: "01 12 20",
}


def read_exodus(data: bytes) -> Elements:
    if data.startswith(b"CDF\x05"):
        raise InputError("CDF-5 files are not supported: convert it with `nccopy -k nc4`")
    if data.startswith(b"CDF"):
        from scipy.io import netcdf_file

        with netcdf_file(io.BytesIO(data), mmap=False) as classic:
            return _elements(classic.variables)
    import h5py

    with h5py.File(io.BytesIO(data)) as modern:
        return _elements(modern)


def _elements(variables: Mapping[str, Any]) -> Elements:
    if "coord" in variables:
        points = variables["coord"][:].T
    else:
        points = np.stack([variables[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in variables], 1)
    numbers = sorted(int(name[7:]) for name in variables if name.startswith("connect"))
    tables = [variables[f"connect{number}"] for number in numbers]
    firsts = offsets_of(np.array([table.shape[0] for table in tables], np.int64))
    ids = variables["elem_num_map"][:] if "elem_num_map" in variables else np.arange(firsts[-1]) + 1
    found = Elements(points, [])
    shapes = [_shape(table) for table in tables]
    for shape, table, first in zip(shapes, tables, firsts):
        if shape is not LINE:
            kind = cell_type(shape, table.shape[1])
            if kind.order > 2:
                raise InputError("Exodus cells above order 2 are not supported")
            cells = uniform_cells(kind, table[:][:, from_exodus(kind)].astype(np.int64) - 1)
            found.blocks.append(Block(cells, ids[first : first + len(cells)].reshape(len(cells))))
    if "ss_prop1" in variables and found.blocks:
        _add_side_sets(found, variables, shapes, firsts)
    return found


def _shape(table: Any) -> Shape:
    name = table.attrs["elem_type"] if hasattr(table, "attrs") else table.elem_type
    name = (name.decode() if isinstance(name, bytes) else str(name)).upper()
    if name[:3] in _NOT_CELLS or (name[:3] == "SHE" and table.shape[-1] == 2):
        return LINE
    if name[:3] not in _SHAPES:
        raise InputError(f"Exodus element type {name} is not supported: save the mesh as .vtu")
    return TRIANGLE if name[:3] == "SHE" and table.shape[1] in (3, 6) else _SHAPES[name[:3]]


def _add_side_sets(
    found: Elements, variables: Mapping[str, Any], shapes: list[Shape], firsts: Array
) -> None:
    dimension = max(shape.dimension for shape in shapes)
    is_cell = np.repeat([shape.dimension == dimension for shape in shapes], np.diff(firsts))
    cell_of = np.cumsum(is_cell) - 1
    local = np.full((len(shapes), 9), -1)  # by block and Exodus side number
    for row, shape in zip(local, shapes):
        if shape.dimension == dimension:
            faces = [set(face) for face in shape.faces]
            # A shell's first two sides are its top and bottom.
            first = 3 if dimension == 2 and found.points.shape[1] == 3 else 1
            row[first : first + len(faces)] = [faces.index(set(s)) for s in rows(_SIDES[shape])]
    for number, tag in enumerate(variables["ss_prop1"][:].tolist(), 1):
        if f"elem_ss{number}" in variables:
            elements = variables[f"elem_ss{number}"][:] - 1
            block = np.searchsorted(firsts, elements, "right") - 1
            sides = local[block, variables[f"side_ss{number}"][:]]
            found.side_sets.append(SideSet(tag, cell_of[elements], sides))
        if "ss_names" in variables:
            name = variables["ss_names"][number - 1].tobytes().split(b"\0")[0].strip()
            if name:
                found.tag_names[dimension - 1, tag] = name.decode(errors="replace")
