"""Exodus II, in classic netCDF (through SciPy) or netCDF-4 (through h5py).

meshio needs a further package for it, and gives HEX20 and HEX27 the wrong node order.
"""

import io
import re
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..base.arrays import Array, offsets_of, ranges
from ..base.errors import InputError
from ..base.hdf5_library import h5py, with_hdf5
from ..base.limits import check_expansion
from ..mesh.findings import one_piece
from ..mesh.reference.cells import (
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
from ..mesh.reference.node_orders import from_exodus
from ..mesh.topology.connectivity import Cells, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements
from ..mesh.topology.polyhedra import checked_polyhedra
from .bubbles import has_bubbles, with_bubbles, without_middle
from .exodus_sets import add_node_sets, add_side_sets, add_wall_block, free_tags, names_of
from .material_choice import are_whole, materials_as_sets, take_array
from .netcdf import classic_steps, classic_variables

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
_IS_READ = (
    r"coord|connect|facconn|fbconn|[ef]bepecnt|(eb|ss|ns)_prop1|(elem|side)_ss|node_ns|\w+_num_map"
)
_SHELLS = {2: LINE, 3: TRIANGLE, 6: TRIANGLE, 7: TRIANGLE}  # by their number of nodes


def read_exodus(data: bytes) -> Elements:
    if data.startswith(b"CDF\x05"):
        raise InputError("CDF-5 files are not supported: convert it with `nccopy -k nc4`")
    if data.startswith(b"CDF"):
        return _elements(classic_variables(data, _IS_READ), data)
    with h5py.File(io.BytesIO(data)) as modern:
        geometry = (modern[name] for name in modern if name.startswith(("coord", "connect")))
        check_expansion(len(data), sum(variable.nbytes for variable in geometry))
        return _elements(modern, data)


def _elements(variables: Variables, data: bytes) -> Elements:
    if "coord" in variables:
        points = variables["coord"][:].T
    else:
        points = np.stack([variables[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in variables], 1)
    listed = _named(variables, "facconn") + _named(variables, "connect")  # nodes, if there are both
    tables = {int(match[1]): variables[match[0]] for match in listed}
    types = {number: _type_name(table) for number, table in tables.items()}
    dimensions = {number: _dimension(types[number], tables[number]) for number in tables}
    top = max(dimensions.values(), default=0)
    found = Elements(points, [], global_nodes=_numbers(variables, "node_num_map"))
    first = 0
    ids = _numbers(variables, "elem_num_map")
    names = names_of(variables, "eb_names")
    materials = _numbers(variables, "eb_prop1")
    firsts = []
    sizes = {}
    walls = []
    for number in sorted(tables):
        count = variables.get(f"ebepecnt{number}", tables[number]).shape[0]
        tag = number if materials is None else int(materials[number - 1])
        if dimensions[number] == top > 0:
            own = np.arange(first, first + count) + 1 if ids is None else ids[first : first + count]
            cells = _cells(found, variables, number, types[number], tables[number])
            found.blocks.append(Block(cells, own.reshape(len(cells)), np.full(count, tag)))
            found.tag_names[top, tag] = names.get(number, "")
            found.declared.add(names.get(number) or str(tag), count)
            firsts.append((first, types[number]))
            sizes[number] = count
        elif dimensions[number] == top - 1 > 0:
            walls.append((number, tag))
        first += count
    found.declared.cells = sum(sizes.values())
    if not found.cell_blocks:
        return found
    if "el_blk_cnt_global" in variables and variables["el_blk_cnt_global"][:].sum() > first:
        found.findings.append(one_piece())
    if "ss_prop1" in variables:
        add_side_sets(found, variables, firsts)
    free = free_tags(variables)
    spare = list(islice(free, max(tables) if materials is None else len(materials)))
    for number, tag in walls:
        markers = _cells(found, variables, number, types[number], tables[number])
        add_wall_block(found, markers, tag, names.get(number, ""), spare[number - 1])
    if "ns_prop1" in variables:
        add_node_sets(found, variables, free)
    _offer_variables(found, names_of(variables, "name_elem_var"), sizes, data)
    return found


def _offer_variables(
    found: Elements, names: dict[int, str], sizes: dict[int, int], data: bytes
) -> None:
    """Griffin keeps the materials in an element variable, and the blocks for other things."""
    blocks = [np.asarray(block.tags) for block in found.blocks[: len(sizes)]]
    found.cell_arrays["block_id"] = partial(np.concatenate, blocks)
    for variable, name in names.items():
        by_block = {f"vals_elem_var{variable}eb{block}": size for block, size in sizes.items()}
        read = _classic_values if data.startswith(b"CDF") else _modern_values
        found.cell_arrays[name] = partial(read, data, by_block)
    if "material_id" in found.cell_arrays:
        values = found.cell_arrays["material_id"]()
        if are_whole(values) and values.any():
            found.cell_sets = materials_as_sets(found)
            take_array(found, "material_id", values)


def _classic_values(data: bytes, sizes: dict[str, int]) -> Array:
    return _last_step(classic_steps(data, list(sizes)), sizes)


@with_hdf5
def _modern_values(data: bytes, sizes: dict[str, int]) -> Array:
    with h5py.File(io.BytesIO(data)) as file:
        return _last_step(file, sizes)


def _last_step(variables: Variables, sizes: dict[str, int]) -> Array:
    """libMesh takes that step too. A block without the variable has 0."""
    steps = (variables.get(name, ()) for name in sizes)
    return np.concatenate(
        [own[-1] if len(own) else np.zeros(size) for own, size in zip(steps, sizes.values())]
    )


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


def _cells(found: Elements, variables: Variables, number: int, name: str, table: Any) -> Cells:
    entries = table[:].astype(np.int64) - 1
    counts = _numbers(variables, f"ebepecnt{number}")
    if counts is not None and name[:6] == "NSIDED":
        if counts.sum() != len(entries):
            raise InputError("damaged: the polygons' counts of nodes do not add up")
        return polygon_cells(counts, entries)
    if counts is not None and name[:6] == "NFACED":
        return _polyhedra(variables, counts, entries)
    shape = _SHELLS.get(table.shape[1], QUAD) if name[:3] == "SHE" else _SHAPES[name[:3]]
    size = without_middle(shape, table.shape[1])
    if has_bubbles(shape, size):
        return with_bubbles(found, shape, entries[:, :size])
    kind = cell_type(shape, size)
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
