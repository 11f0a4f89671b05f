"""Reading a mesh from a file, another library's mesh, or arrays."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ..base.arrays import check_switches
from ..base.errors import InputError, naming, parsing
from ..base.files import PathLike
from ..mesh.assemble import assemble
from ..mesh.checked import CheckedMesh, Reading
from ..mesh.findings import AllowLike, as_allowed
from ..mesh.mesh import Mesh, unwrap
from ..mesh.mfem_cells import MfemMesh
from ..mesh.periodic.request import PeriodicLike, as_periodic
from ..mesh.topology.elements import Elements, joined
from ..runtime.progress import stage
from ..runtime.threads import Workers
from .files import read_file
from .given_walls import GivenWalls, add_walls, names_of, tags_of
from .material_choice import MaterialsLike, as_patterns, narrow_tags, settle_materials
from .meshio_meshes import CellBlocks, MeshioMesh, from_arrays, from_meshio, set_materials
from .mfem_meshes import from_mfem
from .split import chosen_pieces, pieces_of, read_numbered, refuse_lone_pieces
from .vtk_bridge import VtkGrid, from_vtk_parts, parts_of

MeshSource = PathLike | MeshioMesh | MfemMesh | VtkGrid
MeshLike = Mesh | MeshSource

_RECIPES = {
    "skfem": "scikit-fem",
    "ngsolve": "NGSolve",
    "netgen": "NGSolve's Netgen",
    "dolfinx": "DOLFINx",
    "fipy": "FiPy",
}


def read_mesh(
    source: MeshSource,
    *,
    weld: bool = False,
    periodic: PeriodicLike = None,
    materials: MaterialsLike = None,
    allow: AllowLike = (),
    threads: int | None = None,
) -> Mesh:
    """Read a mesh from a file, or take one of another library.

    Parameters
    ----------
    source : path, meshio.Mesh, mfem.Mesh, or a VTK or PyVista grid
        The mesh. A file's format is told by its content where that is possible.
    weld : bool, default False
        Join boundary nodes that are in the same place.
    periodic : bool or list, optional
        How the mesh repeats. True takes that from its file. A list has translations such as
        ``[1.5, 0, 0]``, rotations such as ``{"axis": [0, 0, 1], "degrees": 60}``, or pairs of walls
        such as ``("left", "right")``. The faces that a translation pairs are glued, and those of a
        rotation are listed. By default, the periodic walls of MFEM, OpenFOAM, Fluent and CGNS
        are glued.
    materials : str or list of str, optional
        What gives the materials, in place of the format's usual source: the name of an array of
        the cells, or names or patterns of sets of cells, such as "fuel*". `check_mesh` lists them.
    allow : list of str, optional
        The kinds of fault to go on with, such as "unmerged_nodes". Any other is refused.
    threads : int, optional
        The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

    Returns
    -------
    Mesh
        The checked mesh, with its cells in the order of the file.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown format, or the mesh has a fault.

    Examples
    --------
    >>> sg.write_mesh(sg.generate_mesh("box-tet"), "box.msh")
    >>> sg.read_mesh("box.msh")
    <Mesh: 3D, 48 cells, 72 faces>
    """
    check_switches(weld=weld)
    if isinstance(source, Mesh):
        raise InputError(_refusal_of(source))
    return Mesh(as_checked(source, reading_of(weld, periodic, allow, materials), threads))


def reading_of(
    weld: bool = False,
    periodic: PeriodicLike = None,
    allow: AllowLike = (),
    materials: MaterialsLike = None,
) -> Reading:
    """Check what a caller says of how a mesh is to be read."""
    return Reading(bool(weld), as_periodic(periodic), as_allowed(allow), as_patterns(materials))


def as_checked(
    mesh: MeshLike, reading: Reading | None = None, threads: int | None = None
) -> CheckedMesh:
    """Take a `Mesh` as it is. Read anything else, and refuse it if it has a fault."""
    if isinstance(mesh, Mesh):
        return unwrap(mesh)
    checked = read_unjudged(mesh, reading or Reading(), threads)
    with naming(mesh) if isinstance(mesh, str | os.PathLike) else nullcontext():
        return checked.judged()


def read_unjudged(source: MeshSource, reading: Reading, threads: int | None = None) -> CheckedMesh:
    """Read a mesh whatever its faults."""
    with Workers(threads) as workers:
        if isinstance(source, str | os.PathLike):
            stage("reading the mesh")
            refuse_lone_pieces(Path(source))
            with naming(source):
                return _assembled(read_file(Path(source), workers), reading, workers)
        if isinstance(source, VtkGrid):
            elements = from_vtk_parts(list(parts_of(source)))
        elif isinstance(source, MeshioMesh):
            with parsing("a meshio mesh"):
                elements = from_meshio(source)
        elif isinstance(source, MfemMesh):
            elements = from_mfem(source)
        else:
            raise InputError(_refusal_of(source))
        return _assembled(elements, reading, workers)


def _assembled(elements: Elements, reading: Reading, workers: Workers) -> CheckedMesh:
    settle_materials(elements, reading.materials)
    narrow_tags(elements)
    return assemble(elements, reading, workers)


def _refusal_of(source: object) -> str:
    kind = type(source)
    refusal = f"a mesh is a path, or one of meshio, MFEM or VTK, not {kind.__name__}"
    packages = [base.__module__.partition(".")[0] for base in kind.__mro__]
    if known := [_RECIPES[package] for package in packages if package in _RECIPES]:
        return f"{refusal} of {known[0]}: give its arrays to make_mesh, as docs/recipes.md shows"
    if packages[0] in ("builtins", "numpy", "sweepgraph"):
        return refusal
    return f"{refusal} of {packages[0]}: give its points and cells to make_mesh"


def read_whole(source: MeshSource, pieces: int, reading: Reading) -> CheckedMesh:
    """Read a mesh that is saved in so many pieces, or whole, with its cells in the order of ids."""
    if not isinstance(source, str | os.PathLike):
        return read_unjudged(source, reading)
    with Workers() as workers:
        paths = chosen_pieces(Path(source), pieces) if pieces_of(Path(source)) else [Path(source)]
        elements = joined([read_numbered(path, reading.materials, workers) for path in paths])
        if all(block.ids is not None for block in elements.blocks):
            elements.blocks[:] = [replace(block, positions=block.ids) for block in elements.blocks]
        with naming(source):
            return assemble(elements, reading, workers)


def make_mesh(
    points: ArrayLike,
    cells: CellBlocks,
    *,
    materials: ArrayLike | None = None,
    walls: GivenWalls | None = None,
    weld: bool = False,
    periodic: PeriodicLike = None,
    allow: AllowLike = (),
    threads: int | None = None,
) -> Mesh:
    """Make a mesh from arrays.

    Parameters
    ----------
    points : array_like, shape (nodes, 1 to 3)
        The nodes' coordinates.
    cells : dict or list of pairs
        Blocks of cells, each a type's name and an array of nodes counted from 0, such as
        ``{"tetra": nodes}``. Names and node orders are meshio's: "tetra10" has VTK's order, but
        "tetra20" Gmsh's. "VTK_LAGRANGE_TETRAHEDRON" and its like have VTK's at any order. A
        "polygon" is a list of nodes, and a "polyhedron" a list of such faces. Many of either are
        quicker as a dict of flat arrays: "nodes", a polyhedron's "face_offsets" into those, and
        "cell_offsets" into the nodes or the faces. If cells share faces, "faces" numbers each's.
    materials : array_like of int, optional
        A number for each cell.
    walls : dict, optional
        For each wall's name or tag, its faces, each as a row of nodes. Names get the least tags
        that are free.
    weld : bool, default False
        Join boundary nodes that are in the same place.
    periodic : list, optional
        Translations, rotations or pairs of walls, as for `read_mesh`.
    allow : list of str, optional
        The kinds of fault to go on with, such as "unmerged_nodes". Any other is refused.
    threads : int, optional
        The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

    Returns
    -------
    Mesh
        The checked mesh. Its cells are numbered through the blocks in order.

    Raises
    ------
    InputError
        If a type is unknown, a node is missing, or the mesh has a fault.

    Examples
    --------
    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    >>> sg.make_mesh(points, {"quad": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]})
    <Mesh: 2D, 2 cells, 1 faces>
    """
    check_switches(weld=weld)
    with parsing("pairs of a cell type and an array"):
        elements = from_arrays(points, cells.items() if isinstance(cells, Mapping) else cells)
    if materials is not None:
        set_materials(elements, materials)
    if walls is not None:
        add_walls(elements, walls, tags_of(names_of(walls)))
    with Workers(threads) as workers:
        return Mesh(assemble(elements, reading_of(weld, periodic, allow), workers).judged())
