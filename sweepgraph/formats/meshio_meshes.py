"""Meshes as meshio holds them, and arrays that follow its names and node orders."""

import re
import struct
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial, reduce
from operator import iconcat
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import (
    Array,
    FloatArray,
    as_integers,
    distinct,
    first_outside,
    groups,
    offsets_of,
    ranges,
)
from ..base.errors import InputError
from ..base.limits import MAX_CELLS, MAX_INDEX, check_limit
from ..mesh.geometry.points import checked_points
from ..mesh.reference.cells import HEXAHEDRON, PYRAMID, SHAPES, WEDGE, CellType, cell_type
from ..mesh.reference.node_orders import best_fitting, from_vtk
from ..mesh.topology.connectivity import Cells, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements, Link, add_groups
from ..mesh.topology.polyhedra import checked_polyhedra
from .vtk_cells import prisms, tag_array

# By type name. A polygon is a list of nodes, and a polyhedron a list of polygons. Or they are flat.
CellTable = ArrayLike | Sequence[Sequence[Sequence[int]]] | Mapping[str, ArrayLike]
CellBlocks = Mapping[str, CellTable] | Iterable[tuple[str, CellTable]]

_OF_POLYHEDRA = {"nodes", "face_offsets", "cell_offsets"}
_ALIASES = {"quadrilateral": "quad", "tetrahedron": "tetra", "curve": "line"}
_CHUNK = 512  # polyhedra, whose Python objects stay in the cache from one pass to the next


@runtime_checkable
class MeshioMesh(Protocol):
    """What tells a `meshio.Mesh`, without the cost of importing meshio."""

    points: Any
    cells: Any
    cell_data: Any


def from_meshio(mesh: Any) -> Elements:
    tags = mesh.cell_data[chosen] if (chosen := tag_array(mesh.cell_data)) else None
    found = from_arrays(mesh.points, [(block.type, block.data) for block in mesh.cells], tags)
    top = found.dimension
    filled = [index for index, block in enumerate(mesh.cells) if has_cells(block.data)]
    of_cells = [i for i, block in zip(filled, found.blocks) if block.cells.dimension == top]
    for name, arrays in mesh.cell_data.items():
        own = [np.asarray(arrays[index]) for index in of_cells]
        if all(each.size == len(each) for each in own):
            found.cell_arrays[name] = partial(np.concatenate, own, axis=None)
    if "gmsh:physical" in mesh.cell_data:
        for name, entry in mesh.field_data.items():
            if np.shape(entry) == (2,):
                found.tag_names[int(entry[1]), int(entry[0])] = name
    elif named := _named_groups(mesh, found, chosen):
        add_groups(found, named)
        for name, rows in named.items():
            found.declared.add(name, len(rows))
    for _, _, _, pairs in getattr(mesh, "gmsh_periodic", None) or ():
        pairs = np.asarray(pairs, np.int64).reshape(-1, 2)
        found.links.append(Link(pairs[((pairs >= 0) & (pairs < len(found.points))).all(axis=1)]))
    return found


def _named_groups(mesh: Any, found: Elements, chosen: str | None) -> dict[str, Array]:
    """Return MED's groups, or meshio's sets if no array of tags was `chosen`."""
    if chosen == "cell_tags":
        members: dict[str, list[int]] = {}
        for family, names in (getattr(mesh, "cell_tags", None) or {}).items():
            for name in names:
                members.setdefault(name, []).append(family)
        return family_groups(found, members)
    sets = {} if chosen else getattr(mesh, "cell_sets", {})
    starts = offsets_of(np.array([len(block.data) for block in mesh.cells]))
    return {
        name: distinct(starts[:0], *map(_rows, listed, starts, starts[1:]))
        for name, listed in sets.items()
        if not name.startswith("gmsh:") and len(listed) == len(mesh.cells)
    }


def family_groups(found: Elements, members: Mapping[str, Sequence[int]]) -> dict[str, Array]:
    """Return the elements of groups that each list some of the elements' tags, the least first."""
    tags = [np.zeros(len(each.cells)) if each.tags is None else each.tags for each in found.blocks]
    by_family = dict(groups(np.concatenate(tags).astype(np.int64)))
    none = np.empty(0, np.int64)
    return {
        name: distinct(*(by_family.get(family, none) for family in families))
        for name, families in sorted(members.items(), key=lambda item: len(item[1]))
    }


def _rows(listed: Any, start: int, end: int) -> Array:
    rows = start + np.asarray([] if listed is None else listed, np.int64)
    return rows[(rows >= start) & (rows < end)]


def from_arrays(
    points: Any, cells: Iterable[tuple[str, Any]], tags: Sequence[Array] | None = None
) -> Elements:
    points = checked_points(points)
    blocks = []
    for index, (name, data) in enumerate(cells):
        if has_cells(data):
            marks = None if tags is None else np.asarray(tags[index]).reshape(len(data), -1)[:, 0]
            blocks.append(Block(_cells(str(name), data, points), tags=marks))
    return Elements(points, blocks)


def set_materials(found: Elements, materials: ArrayLike) -> None:
    top = max((block.cells.dimension for block in found.blocks), default=0)
    counts = [len(block.cells) * (block.cells.dimension == top) for block in found.blocks]
    tags = as_integers(materials, "materials")
    if tags.shape != (sum(counts),) or not np.array_equal(tags, tags.astype(np.int32)):
        raise InputError(f"materials must be {sum(counts):,} whole numbers of 32 bits, one a cell")
    parts = zip(found.blocks, np.split(tags, np.cumsum(counts)))
    found.blocks[:] = [replace(block, tags=own) for block, own in parts]


def check_size(data: Any) -> None:
    """Refuse a block of cells or faces that is past a limit, before any of it is copied."""
    is_flat = isinstance(data, Mapping)
    if not is_flat and isinstance(data, Sized):
        check_limit(len(data), MAX_CELLS, "cells or faces")
    arrays = data.values() if is_flat else [data]
    for array in arrays:
        if isinstance(array, np.ndarray):
            check_limit(array.size, MAX_INDEX, "references to nodes")


def _cells(name: str, data: Any, points: FloatArray) -> Cells:
    check_size(data)
    if isinstance(data, Mapping):
        return _from_offsets(name, data)
    if name.startswith("polyhedron"):
        return _from_faces(data)
    if name.startswith("polygon"):
        return polygon_cells(*ragged(data))
    nodes = as_integers(data, f"{name} cells")
    nodes = nodes.reshape(-1, 1) if name == "vertex" else nodes
    if nodes.ndim != 2:
        raise InputError(f"{name} cells must have the shape (cells, nodes), not {nodes.shape}")
    if (name, nodes.shape[1]) in (("penta_prism", 10), ("hexa_prism", 12)):
        return prisms(nodes)
    match = re.fullmatch(r"(vtk_lagrange_)?([a-z]+)(\d*)", name.lower())
    shape = SHAPES.get(_ALIASES.get(match[2], match[2])) if match else None
    if match is None or shape is None:
        raise InputError(
            f"unknown cell type {name!r}: use {', '.join(SHAPES)}, polygon or polyhedron"
        )
    if not match[1] and nodes.shape[1] != int(match[3] or len(shape.corners)):
        raise InputError(f"{name} cells cannot have {nodes.shape[1]} nodes")
    kind = cell_type(shape, nodes.shape[1])
    orders = _possible_orders(kind, lagrange=bool(match[1]))
    if len(orders) > 1:
        orders = [best_fitting(kind, nodes, points, orders)]
    return uniform_cells(kind, nodes if kind.order == 1 else nodes[:, orders[0]])


def _from_faces(cells: Any) -> Cells:
    """Take polyhedra that are each a list of faces, and those each a list of nodes."""
    face_counts = np.fromiter(map(len, cells), np.int64)
    if isinstance(cells, np.ndarray) and cells.ndim == 3:
        return checked_polyhedra(face_counts, *ragged(cells.reshape(-1, cells.shape[2])))
    listed = list(cells)
    chunks = (listed[first : first + _CHUNK] for first in range(0, len(listed), _CHUNK))
    sizes, nodes = zip(*(ragged(_flattened(chunk)) for chunk in chunks))
    return checked_polyhedra(
        face_counts, np.concatenate(sizes), np.concatenate(nodes, dtype=np.int64)
    )


def _from_offsets(name: str, arrays: Mapping[str, ArrayLike]) -> Cells:
    """Take polygons or polyhedra as flat arrays."""
    if name.startswith("polygon") and arrays.keys() == {"nodes", "cell_offsets"}:
        nodes = as_integers(arrays["nodes"], "nodes").ravel()
        return polygon_cells(_sizes(arrays, "cell_offsets", len(nodes)), nodes)
    if not name.startswith("polyhedron") or arrays.keys() - {"faces"} != _OF_POLYHEDRA:
        raise InputError(
            'as flat arrays, a "polygon" has "nodes" and "cell_offsets", and a "polyhedron" also '
            '"face_offsets" and perhaps "faces"'
        )
    nodes = as_integers(arrays["nodes"], "nodes").ravel()
    sizes = _sizes(arrays, "face_offsets", len(nodes))
    if "faces" in arrays:
        faces = as_integers(arrays["faces"], "faces").ravel()
        if (entry := first_outside(faces, len(sizes))) is not None:
            raise InputError(f"faces has {faces[entry]}, but there are {len(sizes):,}, from 0")
        nodes = nodes[ranges(offsets_of(sizes)[faces], sizes[faces])]
        sizes = sizes[faces]
    return checked_polyhedra(_sizes(arrays, "cell_offsets", len(sizes)), sizes, nodes)


def _sizes(arrays: Mapping[str, ArrayLike], name: str, total: int) -> Array:
    offsets = as_integers(arrays[name], name).ravel().astype(np.int64)
    sizes = np.diff(offsets)
    if not len(offsets) or offsets[0] != 0 or offsets[-1] != total or (sizes < 1).any():
        raise InputError(f"{name} must rise from 0 to {total:,}")
    return sizes


def has_cells(data: Any) -> bool:
    """Whether a block of `CellBlocks` has any."""
    return bool(np.size(data.get("nodes", 1)) if isinstance(data, Mapping) else len(data))


def _possible_orders(kind: CellType, lagrange: bool) -> list[Array]:
    """meshio turns most quadratic cells into VTK's order, and leaves the rest as it found them."""
    gmsh = np.arange(kind.size)
    if lagrange:
        return [from_vtk(kind), *([from_vtk(kind, True)] if kind.shape is HEXAHEDRON else [])]
    if kind in (CellType(WEDGE, 2), CellType(PYRAMID, 2)):
        return [from_vtk(kind), gmsh]
    return [from_vtk(kind) if kind.order == 2 else gmsh]


def ragged(rows: Any) -> tuple[Array, Array]:
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return np.full(len(rows), rows.shape[1]), as_integers(rows, "nodes").ravel()
    sizes = np.fromiter(map(len, rows), np.int64)
    entries = _flattened(rows)
    try:  # this is the quickest way that takes no fraction for a whole number
        return sizes, np.frombuffer(struct.pack(f"{len(entries)}q", *entries), np.int64)
    except (TypeError, struct.error):
        nodes = as_integers(entries, "nodes")
        return sizes, nodes.reshape(len(nodes))


def _flattened(rows: Any) -> list[Any]:
    return reduce(iconcat, rows, [])
