"""Writing a mesh as binary Gmsh 4.1, which keeps every bit of the coordinates."""

from itertools import pairwise
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import MARK, PathLike, check_ours, replacing
from .checked import CheckedMesh
from .formats.gmsh_types import NUMBERS
from .mesh import Mesh, unwrap
from .reference.cells import CellType

_Run = tuple[CellType, int, Array]  # type, entity and nodes


def write_mesh(mesh: Mesh, path: PathLike, *, force: bool = False) -> None:
    """Save a mesh and its boundary tags as a Gmsh file. Only `force` replaces another's file."""
    check_ours(path, force)
    _write(unwrap(mesh), path)


def _write(mesh: CheckedMesh, path: PathLike) -> None:
    runs = _marker_runs(mesh) + _cell_runs(mesh)
    if any(kind not in NUMBERS for kind, _, _ in runs):
        raise InputError("Gmsh's format cannot hold polygons or polyhedra")
    topology = mesh.topology
    if topology.links or (topology.node_ids != np.arange(len(mesh.points))).any():
        raise InputError("a mesh that is welded, glued or curved by MFEM cannot be written")
    with replacing(path) as scratch, scratch.open("wb") as out:
        out.write(b"$MeshFormat\n4.1 1 8\n\1\0\0\0\n$EndMeshFormat\n")
        out.write(b"$Comments\n%s\n$EndComments\n" % MARK)
        _write_entities(out, mesh)
        count = len(mesh.points)
        out.write(b"$Nodes\n")
        _put(out, i8=[1, count, 1, count], i4=[mesh.dimension, 1, 0])
        _put(out, i8=np.append(count, np.arange(1, count + 1)), f8=mesh.points)
        out.write(b"\n$EndNodes\n$Elements\n")
        total, number = sum(len(nodes) for _, _, nodes in runs), 1
        _put(out, i8=[len(runs), total, 1, total])
        for kind, entity, nodes in runs:
            _put(out, i4=[kind.shape.dimension, entity, NUMBERS[kind]], i8=[len(nodes)])
            _put(out, i8=np.column_stack([np.arange(number, number + len(nodes)), nodes + 1]))
            number += len(nodes)
        out.write(b"\n$EndElements\n")


def _put(out: BinaryIO, **arrays: ArrayLike) -> None:
    for code, values in arrays.items():
        out.write(np.ascontiguousarray(values, "<" + code).tobytes())


def _write_entities(out: BinaryIO, mesh: CheckedMesh) -> None:
    """Make one entity of the cells and one of each boundary tag, with a physical group each."""
    top, tags = mesh.dimension, np.setdiff1d(mesh.boundary.tags, 0).tolist()
    names = [f'{top - 1} {tag} "{name}"\n' for name, tag in mesh.boundary.names.items()]
    if names:
        out.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode())
    out.write(b"$Entities\n")
    _put(out, i8=[0, len(tags), 1, 0] if top == 2 else [0, 0, len(tags), 1])
    box = [mesh.points.min(axis=0), mesh.points.max(axis=0)]
    for tag in [*tags, 1]:
        _put(out, i4=[tag], f8=box, i8=[1])
        _put(out, i4=[tag], i8=[0])
    out.write(b"\n$EndEntities\n")


def _cell_runs(mesh: CheckedMesh) -> list[_Run]:
    cells, runs = mesh.topology.cells, []
    for begin, end in pairwise([0, *np.flatnonzero(np.diff(cells.kinds)) + 1, len(cells)]):
        nodes = cells.nodes[cells.offsets[begin] : cells.offsets[end]]
        runs.append((cells.types[cells.kinds[begin]], 1, nodes.reshape(end - begin, -1)))
    return runs


def _marker_runs(mesh: CheckedMesh) -> list[_Run]:
    topology, runs = mesh.topology, []
    for tag in np.setdiff1d(mesh.boundary.tags, 0).tolist():
        tagged = topology.faces.boundary[mesh.boundary.tags == tag]
        for patch, positions in topology.sides.by_patch(tagged):
            runs.append((patch, tag, topology.sides.table(tagged[positions], patch.size)))
    return runs
