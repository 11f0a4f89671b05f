"""Filling the kernel cache, by running small cases that between them need every kernel."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..api import build
from ..base.arrays import Array
from ..base.errors import SweepgraphError
from ..distributed.build import build_distributed
from ..distributed.comm.collectives import Comm
from ..distributed.components.graph import DistributedGraph, VertexRanges
from ..flow.face_list import FaceList, make_faces
from ..formats.reading import make_mesh
from ..formats.vtk_cells import streamed_polyhedra
from ..graph.edge_lists import read_edge_list
from ..graph.generators import rmat_graph
from ..mesh.generators import generate_mesh
from ..partition.patches import matched, work_profiles
from ..partition.rank_graphs import analyse_partition
from ..runtime.kernel_cache import KernelCache
from ..runtime.progress import one_stage
from ..runtime.small_meshes import mark_warm, treat_none_as_small
from ..runtime.threads import SERIAL
from ..scc.graphs import articulation_vertices, strong_components, weak_components
from ..scc.registry import ALGORITHMS
from ..schedule.cpu.compact import packed_flow_of
from ..store.sweeps import Sweeps

_CELLS = 60


def warm() -> Path:
    """Compile every CPU kernel, so that no later run has to.

    That takes a minute or two. Call it once, where an image or a module is built.

    Returns
    -------
    pathlib.Path
        The folder of the kernel cache.

    Raises
    ------
    SweepgraphError
        If no folder can hold the kernels.

    Examples
    --------
    >>> sg.warm().is_dir()
    True
    """
    treat_none_as_small()
    cases = list(_cases())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number, case in enumerate(cases, 1):
            with one_stage(f"group {number} of {len(cases)}"):
                case()
    if KernelCache.unstored or (folder := mark_warm()) is None:
        raise SweepgraphError(
            "the kernels cannot be stored: set NUMBA_CACHE_DIR to a writable folder with room"
        )
    return folder


def _cases() -> Iterator[Callable[[], object]]:
    yield from (partial(_on_a_mesh, name) for name in ("toroid-hex", "box-tet", "mobius-strip"))
    for width in (4, 6, 8):
        yield from (partial(_on_a_table, width, chained) for chained in (False, True))
        yield partial(_abreast, width)
    yield from (partial(_by_algorithm, name) for name in ALGORITHMS)
    yield from (partial(_on_a_chain, cells) for cells in (2**8 + 1, 2**16 + 1))
    yield _on_a_matrix
    yield _on_a_system
    yield _the_rest


def _build(*arguments: Any, **options: Any) -> Sweeps:
    """Build, and have the arrays derived."""
    sweeps = build(*arguments, device="cpu", threads=1, **options)
    _ = sweeps[0].order, sweeps[0].heights
    return sweeps


def _on_a_chain(cells: int) -> None:
    """The type of the levels is the narrowest that holds them."""
    pairs = np.c_[: cells - 1, 1:cells]
    _build(make_faces(pairs, np.tile([1.0, 0, 0], (cells - 1, 1)), cells=cells), [[1, 0, 0]])


def _on_a_mesh(name: str) -> None:
    mesh = generate_mesh(name, 2)
    sweeps = _build(mesh, 8, break_cycles=True, slots=True, level_slots=True)
    halves = np.arange(mesh.cells, dtype=np.int32) % 2
    analyse_partition(sweeps, halves)
    profiles = work_profiles(
        sweeps, [packed_flow_of(sweeps[0])] * 8, halves, np.ones(mesh.cells), SERIAL
    )
    matched(profiles, 2)
    _ = mesh.volumes


def _on_a_table(width: int, chained: bool) -> None:
    """The table of neighbours has a type for each width, with and without chains of rows."""
    for in_rows in (False, True):
        faces = _ring(width, chained, in_rows)
        _build(faces, [[1, 0, 0], [-1, 0, 0]], break_cycles=True, slots=True)
        _build(faces, [[1, 0, 0], [0, 1, 0]])  # several flows are gathered by another kernel
        build_distributed(
            _Alone(), faces=faces, cell_ids=np.arange(faces.cells), ordinates=2, slots=True
        )


def _abreast(width: int) -> None:
    """A large set, on a table that is not in rows."""
    pairs = _ring_pairs(width, in_rows=False)
    centres = np.random.default_rng(0).random((_CELLS, 3))
    normals = centres[pairs[:, 1]] - centres[pairs[:, 0]]
    _build(make_faces(pairs, normals, cells=_CELLS, centroids=centres), 256)


def _ring_pairs(width: int, in_rows: bool) -> Array:
    cells = np.arange(_CELLS) * (1 if in_rows else 7) % _CELLS
    steps = range(1, width // 2 + 1)
    return np.concatenate([np.stack([cells, np.roll(cells, -step)], 1) for step in steps])


def _ring(width: int, chained: bool, in_rows: bool) -> FaceList:
    """Each cell has `width` neighbours. Beside them may be a wheel, whose hub has many more."""
    pairs = [_ring_pairs(width, in_rows)]
    pairs += [np.stack(np.broadcast_arrays(_CELLS, _CELLS + np.arange(1, 10)), 1)] * chained
    listed = np.concatenate(pairs)
    return make_faces(listed, np.tile([1.0, 0, 0], (len(listed), 1)), cells=_CELLS + 10)


def _by_algorithm(name: str) -> None:
    _build(generate_mesh("toroid-hex", 2), 2, algorithm=name)
    strong_components(rmat_graph(6), algorithm=name, device="cpu")


def _on_a_matrix() -> None:
    from ..matrices.operator import sweep_operator  # which loads SciPy's solvers

    for dtype in (float, complex):
        operator = sweep_operator(np.eye(2, dtype=dtype))
        operator.rmatmat(operator.matmat(np.ones((2, 2))))
        operator.matvec(np.ones(2))


def _on_a_system() -> None:
    from ..system.passes import WIDTHS
    from ..system.system import sweep_system

    sweeps = _build(generate_mesh("slab"), 2)
    for size in 1, 2:
        system = sweep_system(sweeps, [np.eye(2 * size)] * 2, cell_dofs=size, threads=1)
        for groups in WIDTHS:
            system.solve(np.ones((2 * size, groups)), 1)


def _the_rest() -> None:
    graph = rmat_graph(6)
    tetrahedron = np.array([4, 3, 0, 2, 1, 3, 0, 1, 3, 3, 1, 2, 3, 3, 2, 0, 3])
    triangle = make_faces([[0, 1], [1, 2], [2, 0]], np.ones((3, 3)), cells=3)
    _build(triangle, [[1, 0, 0]], break_cycles=True)
    _build(generate_mesh("box-tet", 3), 1, locality=True)  # more than one tile
    _build(generate_mesh("twisted-ring", 1), 8, break_cycles=True)  # it is cut across
    halves = make_mesh([[0], [1], [1], [2]], {"line": [[0, 1], [2, 3]]}, weld=True)
    halves.with_points(halves.points)
    make_mesh(np.eye(4, 3), {"polyhedron": [tetrahedron[1:].reshape(4, 4)[:, 1:]]})
    needle = np.array([[100, 100, 100], [0, 1, 0], [0, 0, 1], [0, 0, 0]])  # its faces get slabs
    make_mesh(needle, {"tetra": [[0, 1, 2, 3]]})
    read_edge_list(b"0 1")
    weak_components(graph)
    articulation_vertices(graph)
    streamed_polyhedra(tetrahedron, np.array([0]), np.array([len(tetrahedron)]))
    ends = np.arange(2, dtype=np.int64)
    DistributedGraph(VertexRanges(Comm(_Alone()), 2 * ends), ends, ends[::-1]).maxima()


class _Alone:
    """A communicator of one rank. Starting MPI could fail where an image is built."""

    def Get_rank(self) -> int:
        return 0

    def Get_size(self) -> int:
        return 1

    def Is_inter(self) -> bool:
        return False

    def Ialltoall(self, sent: Array, received: Array) -> Any:
        received[...] = sent
        return SimpleNamespace(Test=lambda: True)

    Iscan = Iallreduce = Ialltoall

    def Ialltoallv(self, sent: list, received: list) -> Any:
        return self.Ialltoall(sent[0], received[0])

    def allgather(self, value: object) -> list:
        return [value]
