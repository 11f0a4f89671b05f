"""Writing a mesh as binary Gmsh 4.1, which keeps every bit of the coordinates."""

import re
from itertools import pairwise
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, check_switches, groups, spans
from ..base.errors import InputError
from ..base.files import MARK, PathLike, check_ours, checked_path, replacing
from ..mesh.boundary import name_as_given
from ..mesh.checked import CheckedMesh
from ..mesh.reference.cells import CellType
from ..runtime.progress import stage
from .gmsh_types import NUMBERS
from .reading import MeshLike, as_checked

_Run = tuple[CellType, int, Array]  # type, entity and nodes


def write_mesh(mesh: MeshLike, path: PathLike, *, force: bool = False) -> None:
    """Save a mesh with its walls and materials, as binary Gmsh 4.1.

    Parameters
    ----------
    mesh : Mesh, path or another library's mesh
        A `Mesh`, or whatever `read_mesh` takes.
    path : path
        The file to write.
    force : bool, default False
        Replace a file that sweepgraph did not write.

    Raises
    ------
    InputError
        If the mesh has polygons or polyhedra, is welded or glued, or was curved by MFEM.

    Examples
    --------
    >>> sg.write_mesh(sg.generate_mesh("star"), "star.msh")
    >>> sg.read_mesh("star.msh").cells
    20
    """
    check_switches(force=force)
    path = checked_path(path)
    check_ours(path, force)
    _write(as_checked(mesh), path)


def _write(mesh: CheckedMesh, path: PathLike) -> None:
    stage("writing the mesh")
    runs = _marker_runs(mesh) + _cell_runs(mesh)
    if any(kind not in NUMBERS for kind, _, _ in runs):
        raise InputError("Gmsh's format cannot hold polygons or polyhedra")
    topology = mesh.topology
    if len(topology.glued) or (topology.node_ids != np.arange(len(mesh.points))).any():
        raise InputError("a mesh that is welded, glued or curved by MFEM cannot be written")
    if min(mesh.boundary.groups[:, 1].min(initial=0), mesh.labels.materials.min()) < 0:
        raise InputError("Gmsh's format cannot hold a negative tag, whose sign is an orientation")
    for name in (*mesh.boundary.names, *mesh.labels.material_names):
        if re.search(r'[\n\r"]', name):
            raise InputError(f"Gmsh's format cannot hold a line break or a quote, as in {name!r}")
    with replacing(path) as scratch, scratch.open("wb") as out:
        out.write(b"$MeshFormat\n4.1 1 8\n\1\0\0\0\n$EndMeshFormat\n")
        out.write(b"$Comments\n%s\n$EndComments\n" % MARK)
        _write_entities(out, mesh)
        count = len(mesh.points)
        out.write(b"$Nodes\n")
        _put(out, i8=[1, count, 1, count], i4=[mesh.dimension, 1, 0])
        _put(out, i8=np.append(count, np.arange(1, count + 1)))
        for some in spans(count):
            _put(out, f8=mesh.points[some])
        out.write(b"\n$EndNodes\n$Elements\n")
        total = sum(len(nodes) for _, _, nodes in runs)
        number = 1
        _put(out, i8=[len(runs), total, 1, total])
        for kind, entity, nodes in runs:
            _put(out, i4=[kind.shape.dimension, entity, NUMBERS[kind]], i8=[len(nodes)])
            for some in spans(len(nodes)):
                numbers = number + np.arange(some.start, some.stop)
                _put(out, i8=np.column_stack([numbers, nodes[some] + 1]))
            number += len(nodes)
        out.write(b"\n$EndElements\n")


def _put(out: BinaryIO, **arrays: ArrayLike) -> None:
    for code, values in arrays.items():
        out.write(np.ascontiguousarray(values, "<" + code).data)


def _write_entities(out: BinaryIO, mesh: CheckedMesh) -> None:
    """Make an entity of each wall and each material, in a physical group of that number."""
    top = mesh.dimension
    walls = _walls(mesh)
    materials = np.unique(mesh.labels.materials)
    named = (top - 1, mesh.boundary.names), (top, mesh.labels.material_names)
    names = [
        f'{dimension} {tag} "{name_as_given(name, tags)}"\n'
        for dimension, tags in named
        for name, tag in tags.items()
    ]
    if names:
        out.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode())
    out.write(b"$Entities\n")
    _put(out, i8=np.roll([len(walls), len(materials), 0, 0], top - 1))
    box = np.transpose([(column.min(), column.max()) for column in mesh.points.T])
    for dimension, entities in (top - 1, zip(walls, walls)), (top, enumerate(materials, 1)):
        for entity, tag in entities:
            _put(out, i4=[entity], f8=box if dimension else box[:1], i8=[1])
            _put(out, i4=[tag], i8=[0] if dimension else [])
    out.write(b"\n$EndEntities\n")


def _walls(mesh: CheckedMesh) -> list[int]:
    return np.unique(mesh.boundary.groups[:, 1]).tolist()


def _cell_runs(mesh: CheckedMesh) -> list[_Run]:
    cells = mesh.topology.cells
    runs = []
    entities = 1 + np.unique(mesh.labels.materials, return_inverse=True)[1]
    changes = np.flatnonzero(np.diff(cells.kinds) | np.diff(entities)) + 1
    for begin, end in pairwise([0, *changes, len(cells)]):
        nodes = cells.nodes[cells.offsets[begin] : cells.offsets[end]].reshape(end - begin, -1)
        runs.append((cells.types[cells.kinds[begin]], int(entities[begin]), nodes))
    return runs


def _marker_runs(mesh: CheckedMesh) -> list[_Run]:
    """A face's first group comes first, and so is its tag again when it is read."""
    topology = mesh.topology
    faces, tags = mesh.boundary.groups.T
    runs = []
    first = mesh.boundary.tags[faces] == tags
    for among in (first, ~first):
        sides = topology.faces.boundary[faces[among]]
        for tag, rows in groups(tags[among]):
            for patch, positions in topology.sides.by_patch(sides[rows]):
                runs.append((patch, tag, topology.sides.table(sides[rows[positions]], patch.size)))
    return runs
