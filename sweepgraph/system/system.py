"""sweep_system: the block system of all ordinates, and its sweeps for any number of groups."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import (
    FloatArray,
    Int32Array,
    as_finite,
    as_integers,
    check_switches,
    first_outside,
)
from ..base.errors import InputError
from ..distributed.comm.collectives import Comm, Communicator
from ..matrices.inputs import CellDofs, MatrixLike
from ..pipeline.settings import check_tolerance
from ..runtime.threads import Workers, thread_count
from ..schedule.local.sweeps import LocalSweeps
from ..store.sweeps import Sweeps
from .calls import Call
from .packing import BlockRow, FieldLayout, pack_tasks
from .passes import Equations
from .settling import settle
from .steps import plan_steps


class SweepSystem:
    """The equations of all ordinates, which `sweep_system` makes.

    Its arrays have a column for each energy group. If `source` is a vector, there is one group, and
    all others lack that axis too. On ranks, all must make each call together.

    Attributes
    ----------
    lagged_size : int
        How many values of the angular flux a pass takes from the one before. On a rank, its own.

    Examples
    --------
    >>> slab = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
    >>> system = sg.sweep_system(sg.build(slab, [[1, 0, 0, 1]]), [[[1, 0], [-1, 1]]])
    >>> system.lagged_size
    0
    """

    def __init__(
        self,
        equations: Equations,
        inflows: int,
        by_moment: tuple[bool, bool],
        threads: int,
        comm: Any,
    ) -> None:
        self.lagged_size = len(equations.program.lagged)
        self._equations = equations
        self._inflows = inflows  # rows, for each ordinate
        self._by_moment = by_moment  # whether the source has that axis, and whether the flux has
        self._threads = threads
        self._communicator = comm

    def solve(
        self,
        source: ArrayLike,
        removal: ArrayLike,
        *,
        inflow: ArrayLike | None = None,
        angular: bool = False,
        tolerance: float = 1e-13,
    ) -> Any:
        """Solve the system. That takes one pass, unless something is lagged.

        Parameters
        ----------
        source : array_like, shape (unknowns, groups)
            The right-hand side of every ordinate. With `to_ordinates`, the moments come first.
        removal : array_like, shape (cells, groups)
            What multiplies the mass, as a rule the total cross section. An axis may have length 1.
        inflow : array_like, shape (ordinates, unknowns of `inflow_cells`, groups), optional
            What is added to the right-hand side there.
        angular : bool, default False
            Return the angular flux of `angular_cells` too.
        tolerance : float, default 1e-13
            How much a further pass may change each group's lagged flux, as a share of it.

        Returns
        -------
        flux : ndarray, shape (unknowns, groups)
            The sum of weight times ψ. With `to_moments`, the moments come first.
        psi : ndarray, shape (ordinates, unknowns of `angular_cells`, groups)
            Only with `angular`.

        Raises
        ------
        InputError
            If a shape is wrong, or a cell's block or the whole system is singular.

        Examples
        --------
        >>> slab = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
        >>> system = sg.sweep_system(sg.build(slab, [[1, 0, 0, 1]]), [[[1, 0], [-1, 1]]])
        >>> system.solve(np.ones((2, 2)), [[0, 1]]).tolist()
        [[1.0, 0.5], [2.0, 0.75]]
        """
        check_switches(angular=angular)
        with self._calling(source, removal, inflow) as call:
            check_tolerance(tolerance)
            start = np.zeros((self.lagged_size, call.groups))
            respond = partial(call.passes.without_sources, inflows=len(call.inflow))
            settle(call.sweep, respond, start, call.total, tolerance)
        return (call.flux, call.psi()) if angular else call.flux

    def sweep(
        self,
        source: ArrayLike,
        removal: ArrayLike,
        lagged: ArrayLike,
        *,
        inflow: ArrayLike | None = None,
        angular: bool = False,
    ) -> tuple[FloatArray, ...]:
        """Make one pass, which is linear in the source, the lagged flux and the inflow.

        The lagged flux is among the unknowns. A Krylov method must have it in its vectors, beside
        the flux.

        Parameters
        ----------
        source : array_like, shape (unknowns, groups)
            As for `solve`.
        removal : array_like, shape (cells, groups)
            As for `solve`.
        lagged : array_like, shape (lagged_size, groups)
            What the last pass has returned, or zeros at first.
        inflow : array_like, optional
            As for `solve`.
        angular : bool, default False
            As for `solve`.

        Returns
        -------
        flux : ndarray, shape (unknowns, groups)
            As for `solve`, once the lagged flux has settled.
        lagged : ndarray, shape (lagged_size, groups)
            For the next pass.
        psi : ndarray
            Only with `angular`.

        Raises
        ------
        InputError
            If a shape is wrong, or a cell's block is singular.

        Examples
        --------
        >>> slab = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
        >>> ring = sg.sweep_system(sg.build(slab, [[1, 0, 0, 1]]), [[[1, -1], [-1, 1]]])
        >>> flux, lagged = ring.sweep([1, 1], 1, np.zeros(ring.lagged_size))
        >>> flux.tolist(), lagged.tolist()
        ([0.5, 0.75], [0.75])
        """
        check_switches(angular=angular)
        with self._calling(source, removal, inflow) as call:
            swept = call.sweep(call.checked(lagged, "lagged", self.lagged_size))
        found = call.flux, call.as_given(swept)
        return (*found, call.psi()) if angular else found

    @contextmanager
    def _calling(
        self, source: ArrayLike, removal: ArrayLike, inflow: ArrayLike | None
    ) -> Iterator[Call]:
        comm = None if self._communicator is None else Comm(self._communicator)
        with comm.together() if comm else nullcontext(), Workers(self._threads) as workers:
            call = Call(self._equations, self._by_moment, source, comm)
            if inflow is not None and not self._inflows and np.size(inflow):
                raise InputError("there is an inflow, but sweep_system was given no inflow_cells")
            call.prepare(removal, inflow, self._inflows, workers)
            yield call

    def __repr__(self) -> str:
        equations = self._equations
        sizes = f"{equations.layout.size:,} unknowns, {len(equations.to_moments)} ordinates"
        return f"<SweepSystem: {sizes}, {self.lagged_size:,} lagged>"


def sweep_system(
    sweeps: Sweeps | LocalSweeps,
    matrices: Iterable[BlockRow],
    *,
    mass: MatrixLike | None = None,
    cell_dofs: CellDofs = None,
    to_ordinates: ArrayLike | None = None,
    to_moments: ArrayLike | None = None,
    inflow_cells: ArrayLike = (),
    angular_cells: ArrayLike = (),
    threads: int | None = None,
    comm: Communicator | None = None,
) -> SweepSystem:
    """Make the block system of all ordinates, to be swept for any number of energy groups.

    For each ordinate k and group g, ``Σ_j A[k][j] ψ_j + removal[:, g] mass ψ_k = source[:, g]``. So
    mirrors, sectors and the angular derivative are all blocks. The ordinates and the cells go in
    the best order that the sweeps have, and whatever is not known when it is needed is lagged.

    Parameters
    ----------
    sweeps : Sweeps or LocalSweeps
        The schedules of the ordinates.
    matrices : iterable
        For each ordinate k in turn, ``A[k][k]`` or a dict ``{j: A[k][j]}``. None is kept. On a rank
        the columns go on through the ghosts, and then through a cell for each row of
        ``rotations.faces``, which is that of its partner.
    mass : array_like of shape (unknowns,) or scipy.sparse array, optional
        The diagonal of the mass matrix, or all of it. It has no entries between cells. By default
        it is the identity.
    cell_dofs : int, array_like of shape (cells, k), or list of lists, optional
        Each cell's unknowns, as for `sweep_operator`. On a rank, those of all the columns.
    to_ordinates : array_like, shape (ordinates, moments), optional
        What each moment of the source adds to each ordinate's right-hand side.
    to_moments : array_like, shape (moments, ordinates), optional
        What each ordinate's ψ adds to each moment of the flux, in place of its weight.
    inflow_cells : array_like of int, optional
        The cells that get an `inflow`, such as ``boundary.cells``. One may be there several times.
    angular_cells : array_like of int, optional
        The cells whose angular flux a call may return, as for a grey wall or a detector.
    threads : int, optional
        The number of CPU threads. By default that of `build`, and on a rank one. The flux is the
        same on any number.
    comm : mpi4py.MPI.Comm, optional
        With a `LocalSweeps`, the ranks that built it. All of them make this call.

    Returns
    -------
    SweepSystem
        It has `solve` and `sweep`.

    Raises
    ------
    InputError
        If the blocks do not fit the sweeps, or are not real and finite.

    Examples
    --------
    >>> slab = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
    >>> sweeps = sg.build(slab, [[1, 0, 0, 1], [-1, 0, 0, 1]], reflecting="xmin")
    >>> rightwards = {0: [[1, 0], [-1, 1]], 1: [[-1, 0], [0, 0]]}  # the mirror feeds cell 0
    >>> leftwards = [[1, -1], [0, 1]]
    >>> system = sg.sweep_system(sweeps, [rightwards, leftwards], mass=slab.volumes)
    >>> system.solve([1, 1], removal=1).tolist()
    [1.625, 1.4375]
    """
    ranks = _ranks_of(sweeps, comm)
    with ranks.together() if ranks else nullcontext():
        if isinstance(sweeps, LocalSweeps) and ranks:
            _check_rank(sweeps, ranks)
        count = thread_count(1 if threads is None and ranks else threads)
        layout = FieldLayout(sweeps, cell_dofs)
        cells = layout.cells_with(mass)
        to_source = _by_ordinate(to_ordinates, np.ones(len(sweeps)), "to_ordinates", 0)
        to_flux = _by_ordinate(to_moments, sweeps.weights, "to_moments", 1)
        inflows = _unknowns_of(inflow_cells, layout, "inflow_cells")
        angular = _unknowns_of(angular_cells, layout, "angular_cells")
        packed = pack_tasks(sweeps, matrices, layout, inflows)
        program = plan_steps(sweeps, packed, layout, len(inflows), angular, ranks)
    equations = Equations(layout, cells, packed.tasks, program, to_source, to_flux)
    by_moment = to_ordinates is not None, to_moments is not None
    return SweepSystem(equations, len(inflows), by_moment, count, comm if ranks else None)


def _ranks_of(sweeps: object, communicator: Communicator | None) -> Comm | None:
    if not isinstance(sweeps, Sweeps | LocalSweeps):
        raise InputError(
            f"sweep_system takes a Sweeps or a LocalSweeps, not {type(sweeps).__name__}"
        )
    comm = None if communicator is None else Comm(communicator)
    if isinstance(sweeps, Sweeps):
        if comm and comm.size > 1:
            raise InputError(
                "comm goes with a LocalSweeps, but these are the sweeps of a whole mesh"
            )
        return None
    if comm is None:
        raise InputError("a LocalSweeps is one rank's share: give comm, the ranks that built it")
    return comm


def _check_rank(sweeps: LocalSweeps, comm: Comm) -> None:
    rank, ranks = sweeps.provenance["rank"], sweeps.provenance["ranks"]
    if (rank, ranks) != (comm.rank, comm.size):
        raise InputError(
            f"the sweeps are of rank {rank} of {ranks}, not of rank {comm.rank} of {comm.size}"
        )


def _by_ordinate(given: ArrayLike | None, default: FloatArray, name: str, axis: int) -> FloatArray:
    """Return a matrix as (ordinates, moments). It was given with the ordinates along `axis`."""
    if given is None:
        return np.array(default, np.float64)[:, None].copy()
    matrix = as_finite(given, name)
    if matrix.ndim != 2 or matrix.shape[axis] != len(default) or not matrix.size:
        shape = ("({}, moments)", "(moments, {})")[axis].format(len(default))
        raise InputError(f"{name} must have the shape {shape}, not {matrix.shape}")
    return np.moveaxis(matrix, axis, 0).copy()


def _unknowns_of(given: ArrayLike, layout: FieldLayout, name: str) -> Int32Array:
    cells = as_integers(given, name).ravel()
    if (entry := first_outside(cells, layout.cells)) is not None:
        raise InputError(f"{name} has cell {cells[entry]}, but there are {layout.cells:,}, from 0")
    return layout.unknowns_of(cells.astype(np.int64))
