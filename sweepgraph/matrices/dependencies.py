"""build_from_matrix: the schedule of the dependencies that a matrix has."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import FloatArray, Int32Array, owners
from ..base.errors import InputError
from ..flow.face_list import GivenFaces, GivenNormals
from ..mesh.topology.neighbours import Adjacency
from ..pipeline.options import OPTIONS, listing_options
from ..pipeline.settings import Settings, check_tolerance, settings_of
from ..pipeline.to_memory import build_in_memory
from ..runtime.jit import kernel, u32
from ..schedule.results import Sweep
from .factors import largest_in
from .inputs import CellDofs, MatrixLike, Sparse, Unknowns, checked_matrix, checked_unknowns

_LISTED = [name for name, option in OPTIONS.items() if not option.is_geometric]
_LIGHTEST, _HEAVIEST = 1e-140, 1e140  # so that a weight's square is a number too


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MatrixSweep(Sweep):
    """The schedule of a matrix: a `Sweep` whose faces are the pairs of cells that entries couple.

    It has no ordinate, so its `direction` and `weight` are zero and its `boundary_flow` is None.
    The flux along an edge is the sum of the sizes of its entries.

    Attributes
    ----------
    face_cells : ndarray of int32, shape (faces, 2)
        The pairs of cells, ascending, each with its lower cell first.
    storage_order : ndarray of int32, shape (cells,), or None
        With `locality`: the cells as a solver should store them.

    Examples
    --------
    >>> sweep = sg.build_from_matrix([[2, -1], [0, 2]])
    >>> sweep.face_cells.tolist(), sweep.face_flow.tolist()
    ([[0, 1]], [2])
    """

    face_cells: Int32Array
    storage_order: Int32Array | None


@listing_options(_LISTED, rest="refused")
def build_from_matrix(
    matrix: MatrixLike, *, cell_dofs: CellDofs = None, tolerance: float = 0.0, **options: Any
) -> MatrixSweep:
    """Schedule the dependencies of a solver's own matrix, with no mesh or ordinate.

    Row i depends on column j. An entry that is stored as zero is no dependency. Lagging weighs an
    edge by the sum of the sizes of its entries.

    Parameters
    ----------
    matrix : scipy.sparse array or matrix, shape (n, n)
        The system of one ordinate.
    cell_dofs : int, array_like of shape (cells, k), or list of lists, optional
        Each cell's unknowns: a count for consecutive blocks, or their numbers. By default each
        cell has one.
    tolerance : float, default 0
        An entry is no dependency unless it is above this share of its row's largest. That keeps
        round-off, as on faces that lie along the ordinate, from making cycles.
    OPTIONS
    **refused : dict, optional
        The options of `build` that need a mesh or an ordinate are refused by name.

    Returns
    -------
    MatrixSweep
        The schedule, with the arrays and methods of a `Sweep`.

    Raises
    ------
    InputError
        If the matrix is not square and finite, or `cell_dofs` does not list each unknown once.

    Examples
    --------
    >>> sweep = sg.build_from_matrix([[2, -1, 0], [-1, 2, -1], [0, 0, 2]])
    >>> [cells.tolist() for cells in sweep.components()]
    [[2], [0, 1]]
    """
    for name in options.keys() & OPTIONS.keys():
        if OPTIONS[name].is_geometric:
            raise InputError(f"build_from_matrix does not support {name}, which needs a mesh")
    settings = settings_of(options)
    check_tolerance(tolerance)
    rows = checked_matrix(matrix)
    unknowns = checked_unknowns(cell_dofs, len(rows.offsets) - 1)
    return sweep_of_matrix(rows, unknowns, settings, float(tolerance))


def sweep_of_matrix(
    rows: Sparse, unknowns: Unknowns, settings: Settings, tolerance: float = 0.0
) -> MatrixSweep:
    """An entry counts only if it is above `tolerance` times its row's largest."""
    (sweeps,) = build_in_memory(_as_faces(rows, unknowns, tolerance), [[[1, 0, 0]]], settings)
    arrays: dict[str, Any] = vars(sweeps[0]) | {"direction": np.zeros(3), "weight": 0.0}
    return MatrixSweep(**arrays, face_cells=sweeps.face_cells, storage_order=sweeps.storage_order)


def _as_faces(rows: Sparse, unknowns: Unknowns, tolerance: float) -> GivenFaces:
    """Make a face of each pair of cells, whose two samples along x are the weights of its edges."""
    cell_of = np.empty_like(unknowns.dofs)
    cell_of[unknowns.dofs] = owners(unknowns.offsets)
    ends = np.empty((2, len(rows.columns)), np.int32)
    weights = np.empty(len(rows.columns))
    latest = np.full(unknowns.cells, -1, np.int32)
    count = _list_edges(rows, unknowns, tolerance, cell_of, latest, ends, weights)
    sources, targets = ends[:, :count]
    keys = np.minimum(sources, targets).astype(np.int64) << 32 | np.maximum(sources, targets)
    keys, faces = np.unique(keys, return_inverse=True)
    is_backward = sources > targets
    sizes = weights[:count].clip(_LIGHTEST, _HEAVIEST)
    samples = np.zeros((2, 3, len(keys)))
    samples[is_backward.astype(int), 0, faces] = np.where(is_backward, -sizes, sizes)
    pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
    return GivenFaces(Adjacency(unknowns.cells, pairs), GivenNormals(samples))


@kernel
def _list_edges(
    rows: Sparse,
    unknowns: Unknowns,
    tolerance: float,
    cell_of: Int32Array,
    latest: Int32Array,
    ends: Int32Array,
    weights: FloatArray,
) -> int:
    """Return the number of edges. `latest` has, by cell, the last edge from it that was listed."""
    count = 0
    for cell in range(len(unknowns.offsets) - 1):
        first = count
        for row in unknowns.dofs[unknowns.offsets[cell] : unknowns.offsets[cell + 1]]:
            least = tolerance * largest_in(rows, row) if tolerance else 0.0
            for entry in range(u32(rows.offsets[row]), u32(rows.offsets[row + 1])):
                upwind = cell_of[u32(rows.columns[entry])]
                if upwind == cell or abs(rows.values[entry]) <= least:
                    continue
                if latest[upwind] < first:
                    latest[upwind] = count
                    ends[0, count], ends[1, count] = upwind, cell
                    weights[count] = 0
                    count += 1
                weights[latest[upwind]] += abs(rows.values[entry])
    return count
