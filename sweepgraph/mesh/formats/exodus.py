"""Exodus II, in classic netCDF (through SciPy) or netCDF-4 (through h5py).

meshio needs a further package for it, and gives HEX20 and HEX27 the wrong node order.
"""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array, offsets_of, ranges
from ...base.errors import InputError
from ...base.hdf5_library import h5py
from ...base.limits import check_expansion
from ..reference.cells import (
    HEXAHEDRON,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    cell_type,
)
from ..topology.connectivity import Cells, polygon_cells, uniform_cells
from ..topology.elements import Block, Elements
from ..topology.polyhedra import checked_polyhedra
from .exodus_sets import add_side_sets, names_of
from .netcdf import classic_variables
from .node_orders import from_exodus

Variables = Mapping[str, Any]

_SHAPES = {
    **dict.fromkeys(("SPH", "CIR", "NUL"), POINT),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), LINE),
    **dict.fromkeys(("QUA", "SHE"), QUAD),
    "TRI": TRIANGLE,
    "HEX": HEXAHEDRON,
    "TET": TETRA,
    "WED": WEDGE,
    "PYR": PYRAMID,
}
_IS_READ = r"coord|connect|facconn|fbconn|[ef]bepecnt|(eb|ss)_prop1|(elem|side)_ss|\w+_num_map"
_SHELLS = {2: LINE, 3: TRIANGLE, 6: TRIANGLE}  # by their number of nodes


def read_exodus(data: bytes) -> Elements:
    if data.startswith(b"CDF\x05"):
        raise InputError("CDF-5 files are not supported: convert it with `nccopy -k nc4`")
    if data.startswith(b"CDF"):
        return _elements(classic_variables(data, _IS_READ))
    with h5py.File(io.BytesIO(data)) as modern:
        geometry = (modern[name] for name in modern if name.startswith(("coord", "connect")))
        check_expansion(len(data), sum(variable.nbytes for variable in geometry))
        return _elements(modern)


def _elements(variables: Variables) -> Elements:
    if "coord" in variables:
        points = variables["coord"][:].T
    else:
        points = np.stack([variables[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in variables], 1)
    listed = _named(variables, "facconn") + _named(variables, "connect")  # nodes, if there are both
    tables = {int(match[1]): variables[match[0]] for match in listed}
    types = {number: _type_name(table) for number, table in tables.items()}
    dimensions = {number: _dimension(types[number], tables[number]) for number in tables}
    top = max(dimensions.values(), default=0)
    found = Elements(points, [])
    first = 0
    ids = _numbers(variables, "elem_num_map")
    names = names_of(variables, "eb_names")
    materials = _numbers(variables, "eb_prop1")
    firsts = []
    for number in sorted(tables):
        count = variables.get(f"ebepecnt{number}", tables[number]).shape[0]
        if dimensions[number] == top > 0:
            tag = number if materials is None else int(materials[number - 1])
            own = np.arange(first, first + count) + 1 if ids is None else ids[first : first + count]
            cells = _cells(variables, number, types[number], tables[number])
            found.blocks.append(Block(cells, own.reshape(len(cells)), np.full(count, tag)))
            found.tag_names[top, tag] = names.get(number, "")
            found.declared.add(names.get(number) or str(tag), count)
            firsts.append((first, types[number]))
        first += count
    found.declared.cells = sum(len(block.cells) for block in found.blocks)
    found.global_nodes = _numbers(variables, "node_num_map")
    if "ss_prop1" in variables and found.blocks:
        add_side_sets(found, variables, firsts)
    return found


def _named(variables: Variables, stem: str) -> list[re.Match[str]]:
    matches = (re.fullmatch(rf"{stem}(\d+)", name) for name in variables)
    return sorted(filter(None, matches), key=lambda match: int(match[1]))


def _numbers(variables: Variables, name: str) -> Array | None:
    return variables[name][:].astype(np.int64) if name in variables else None


def _type_name(table: Any) -> str:
    name = table.attrs["elem_type"] if hasattr(table, "attrs") else table.elem_type
    return (name.decode() if isinstance(name, bytes) else str(name)).upper()


def _dimension(name: str, table: Any) -> int:
    if name[:6] in ("NSIDED", "NFACED"):
        return 2 if name[:6] == "NSIDED" else 3
    if name[:3] not in _SHAPES:
        raise InputError(f"Exodus element type {name} is not supported: save the mesh as .vtu")
    return 1 if name[:3] == "SHE" and table.shape[-1] == 2 else _SHAPES[name[:3]].dimension


def _cells(variables: Variables, number: int, name: str, table: Any) -> Cells:
    entries = table[:].astype(np.int64) - 1
    counts = _numbers(variables, f"ebepecnt{number}")
    if counts is not None and name[:6] == "NSIDED":
        if counts.sum() != len(entries):
            raise InputError("damaged: the polygons' counts of nodes do not add up")
        return polygon_cells(counts, entries)
    if counts is not None and name[:6] == "NFACED":
        return _polyhedra(variables, counts, entries)
    shape = _SHELLS.get(table.shape[1], QUAD) if name[:3] == "SHE" else _SHAPES[name[:3]]
    kind = cell_type(shape, table.shape[1])
    if kind.order > 2:
        raise InputError("Exodus cells above order 2 are not supported")
    return uniform_cells(kind, entries[:, from_exodus(kind)])


def _polyhedra(variables: Variables, counts: Array, faces: Array) -> Cells:
    blocks = [
        (variables[m[0]][:], _numbers(variables, f"fbepecnt{m[1]}"))
        for m in _named(variables, "fbconn")
    ]
    nodes = np.concatenate([table.ravel() for table, _ in blocks]).astype(np.int64) - 1
    sizes = np.concatenate([np.full(len(t), t.shape[-1]) if n is None else n for t, n in blocks])
    if faces.min() < 0 or sizes.min() < 0 or sizes.sum() != len(nodes):
        raise InputError("damaged: the polyhedra's lists of faces and of nodes do not add up")
    return checked_polyhedra(
        counts, sizes[faces], nodes[ranges(offsets_of(sizes)[faces], sizes[faces])]
    )
