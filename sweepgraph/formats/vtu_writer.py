"""Writing cells with their fields as a VTU file.

meshio cannot write polyhedra among other cells, nor Lagrange cells in VTK 9's order.
"""

import base64
import html
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from ..base.arrays import Array, FloatArray, distinct, owners
from ..base.files import MARK, PathLike, check_ours, replacing
from ..mesh.reference.cells import HEXAHEDRON, POLYHEDRON, PYRAMID, CellType
from ..mesh.reference.node_orders import from_vtk
from ..mesh.topology.connectivity import Cells
from . import vtk_cells

_TYPE_NAMES = {"f8": "Float64", "i4": "Int32", "i8": "Int64", "u1": "UInt8"}


def write_vtu(
    points: FloatArray, cells: Cells, fields: Mapping[str, Array], path: PathLike, force: bool
) -> None:
    check_ours(path, force)
    cell_arrays = _cell_arrays(cells)
    # VTK takes the nodes of a Lagrange hexahedron in an older order unless the version is 2.2.
    # meshio reads none after 1.0.
    version = b"2.2" if vtk_cells.LAGRANGE[HEXAHEDRON] in cell_arrays["types"] else b"1.0"
    with replacing(path) as scratch, scratch.open("wb") as out:
        out.write(b'<?xml version="1.0"?>\n<!-- %s -->\n' % MARK)
        out.write(b'<VTKFile type="UnstructuredGrid" version="%s" ' % version)
        out.write(
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % (len(points), len(cells))
        )
        _put(out, "Points", {"Points": points})
        _put(out, "Cells", cell_arrays)
        _put(out, "CellData", fields)
        out.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _put(out: BinaryIO, section: str, arrays: Mapping[str, Array]) -> None:
    out.write(f"<{section}>\n".encode())
    for name, array in arrays.items():
        code = array.dtype.str[1:]
        data = array.astype("<" + code).tobytes()
        components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
        called = html.escape(name)
        tag = f'<DataArray type="{_TYPE_NAMES[code]}" Name="{called}"{components} format="binary">'
        out.write(tag.encode())
        out.write(base64.b64encode(len(data).to_bytes(8, "little") + data) + b"</DataArray>\n")
    out.write(f"</{section}>\n".encode())


def _vtk_type(kind: CellType) -> tuple[int, Array]:
    """Return VTK's type, and which nodes it takes. It has no pyramid of higher order."""
    if kind.is_polygon:
        return vtk_cells.POLYGON, np.arange(kind.size)
    code = vtk_cells.CODES.get(kind)
    if code is None and kind.shape is PYRAMID:
        return vtk_cells.LINEAR[PYRAMID], np.arange(kind.corners)
    return code or vtk_cells.LAGRANGE[kind.shape], np.argsort(from_vtk(kind))


def _cell_arrays(cells: Cells) -> dict[str, Array]:
    types = np.full(len(cells), vtk_cells.POLYHEDRON, np.uint8)
    users = []
    nodes = []
    arrays = {}
    for kind, members in cells.by_type():
        if kind == POLYHEDRON:
            arrays = _face_stream(cells, members)
            part = cells.take(members)
            uses = distinct(members[owners(part.offsets)].astype(np.int64) << 32 | part.nodes)
            users.append(uses >> 32)
            nodes.append(uses & 0xFFFFFFFF)
        else:
            types[members], columns = _vtk_type(kind)
            users.append(np.repeat(members, len(columns)))
            nodes.append(cells.table(members, kind.size)[:, columns].ravel())
    user = np.concatenate(users)
    connectivity = np.concatenate(nodes)[np.argsort(user, kind="stable")]
    return {
        "connectivity": connectivity,
        "offsets": np.bincount(user).cumsum(),
        "types": types,
        **arrays,
    }


def _face_stream(cells: Cells, members: Array) -> dict[str, Array]:
    part = cells.take(members)
    assert part.face_starts is not None
    starts = np.flatnonzero(part.face_starts)
    sizes = np.diff(starts, append=len(part.nodes))
    first_faces = np.searchsorted(starts, part.offsets)
    counted = np.insert(part.nodes.astype(np.int64), starts, sizes)
    bounds = part.offsets + first_faces
    ends = np.full(len(cells), -1, np.int64)
    ends[members] = bounds[1:] + np.arange(1, len(bounds))
    return {"faces": np.insert(counted, bounds[:-1], np.diff(first_faces)), "faceoffsets": ends}
