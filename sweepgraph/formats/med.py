"""MED, as Salome and Gmsh write it.

meshio fails on polygons, on polyhedra, and on a family that is in no group.
"""

import io
import re
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.files import as_text
from ..base.hdf5_library import h5py
from ..base.limits import check_expansion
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
from ..mesh.reference.node_orders import from_med
from ..mesh.topology.connectivity import Cells, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements, add_groups
from ..mesh.topology.polyhedra import checked_polyhedra
from .meshio_meshes import family_groups

# A type's name is one of these, and then its number of nodes.
_SHAPES = {"PO": POINT, "SE": LINE, "TR": TRIANGLE, "QU": QUAD, "TE": TETRA, "T": TETRA}
_SHAPES |= {"PY": PYRAMID, "PE": WEDGE, "HE": HEXAHEDRON, "H": HEXAHEDRON}
_NAME_BYTES = 80


def read_med(data: bytes) -> Elements:
    with h5py.File(io.BytesIO(data)) as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            raise InputError(f"it has {len(names)} meshes ({', '.join(names)}): save one alone")
        mesh = file["ENS_MAA"][names[0]]
        step = mesh if "NOE" in mesh else next(iter(mesh.values()))
        if "COO" not in step["NOE"] or "MAI" not in step:
            raise InputError("a structured MED mesh is not supported: save it unstructured")
        arrays = [
            step["NOE/COO"],
            *(array for kind in step["MAI"].values() for array in kind.values()),
        ]
        check_expansion(len(data), sum(getattr(array, "nbytes", 0) for array in arrays))
        points = step["NOE/COO"][()].reshape(int(mesh.attrs["ESP"]), -1).T
        found = Elements(points, [])
        for name, group in step["MAI"].items():
            families = group["FAM"][()] if "FAM" in group else None
            found.blocks.append(Block(_cells(name, group), tags=families))
        top = found.dimension
        found.declared.cells = sum(
            _count(name, group)
            for block, (name, group) in zip(found.blocks, step["MAI"].items())
            if block.cells.dimension == top
        )
        _add_groups(found, step["FAS"] if "FAS" in step else file.get(f"FAS/{names[0]}", {}))
    return found


def _count(name: str, group: Any) -> int:
    index = {"POE": "IFN", "POG": "INN"}.get(name)
    return int(group[index].attrs["NBR"]) - 1 if index else int(group["NOD"].attrs["NBR"])


def _cells(name: str, group: Any) -> Cells:
    nodes = group["NOD"][()].astype(np.int64) - 1
    if name == "POE":
        return checked_polyhedra(np.diff(group["IFN"][()]), np.diff(group["INN"][()]), nodes)
    if name == "POG":
        sizes = np.diff(group["INN"][()])
        if sizes.sum() != len(nodes):
            raise InputError("damaged: the polygons' counts of nodes do not add up")
        return polygon_cells(sizes, nodes)
    match = re.fullmatch(r"([A-Z]+)(\d+)", name)
    shapes = _SHAPES | {"P": PYRAMID if name == "P13" else WEDGE}
    if not match or match[1] not in shapes:
        raise InputError(f"MED's element type {name} is not supported: save it as Gmsh 4.1")
    kind = cell_type(shapes[match[1]], int(match[2]))
    return uniform_cells(kind, nodes.reshape(kind.size, -1).T[:, from_med(kind)])


def _add_groups(found: Elements, families: Any) -> None:
    """Each element is in one *family*, and a group is some families. Small groups come first."""
    members: dict[str, list[int]] = {}
    for family in families.get("ELEME", {}).values():
        text = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(text), _NAME_BYTES):
            name = as_text(text[start : start + _NAME_BYTES].split(b"\0")[0].strip())
            members.setdefault(name, []).append(int(family.attrs["NUM"]))
    if not members:
        return
    rows = family_groups(found, members)
    add_groups(found, rows)
    for name, each in rows.items():
        found.declared.add(name, len(each))
