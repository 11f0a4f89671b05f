"""sweep_operator: one sweep of a sparse matrix, as a SciPy `LinearOperator`."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..base.arrays import Array
from ..base.errors import FaceRuleWarning, InputError, counted, warn
from ..pipeline.settings import settings_of
from ..schedule.header import Header
from ..schedule.local.sweep import Staged
from ..schedule.results import Acyclic, Sweep
from .blocks import Blocks, blocks_of
from .dependencies import sweep_of_matrix
from .factors import Against, SingularBlock, factored, split
from .inputs import CellDofs, MatrixLike, Sparse, checked_matrix, checked_unknowns
from .substitution import swept


class SweepOperator(LinearOperator):
    """One sweep of a matrix, which `sweep_operator` makes.

    It is a SciPy `LinearOperator`. ``operator @ source`` takes a vector, or a column for each
    energy group, and ``operator.T`` is the adjoint sweep. Several threads may apply it at once.

    Examples
    --------
    >>> operator = sg.sweep_operator([[2, 0], [-1, 2]])
    >>> operator @ [4, 0], operator.T @ [0, 4]
    (array([2., 1.]), array([1., 2.]))
    """

    def __init__(
        self, matrix: MatrixLike, sweep: Sweep | Acyclic | None, cell_dofs: CellDofs
    ) -> None:
        rows = checked_matrix(matrix)
        size = len(rows.offsets) - 1
        super().__init__(rows.values.dtype, (size, size))
        self._unknowns = checked_unknowns(cell_dofs, size)
        self._finds_its_order = sweep is None
        self._lags = isinstance(sweep, Acyclic)
        blocks = self._blocks_of(rows) if sweep is None else blocks_of(sweep, self._unknowns)
        self._factor(rows, blocks)

    def update(self, matrix: MatrixLike) -> None:
        """Take a matrix's new values, and keep the order.

        Entries may become zero, or cease to be. An operator that was given no sweep finds a new
        order if it must. After an error, the operator is as it was.

        Parameters
        ----------
        matrix : scipy.sparse array or matrix
            The new matrix, of the same shape.

        Raises
        ------
        InputError
            If the shape differs, or a block is singular.

        Warns
        -----
        FaceRuleWarning
            If entries go against the `Sweep`.

        Examples
        --------
        >>> operator = sg.sweep_operator([[2, 0], [-1, 2]])
        >>> operator.update([[4, 0], [-1, 1]])
        >>> operator @ [4, 0]
        array([1., 1.])
        """
        rows = checked_matrix(matrix)
        size = len(rows.offsets) - 1
        if size != self.shape[0]:
            raise InputError(
                f"the new matrix has {size:,} rows, and the operator {self.shape[0]:,}"
            )
        self._factor(rows, self._factors.blocks)

    def _factor(self, rows: Sparse, blocks: Blocks) -> None:
        inflow, dense, against = split(rows, blocks)
        if against.entries and self._finds_its_order:
            blocks = self._blocks_of(rows)
            inflow, dense, against = split(rows, blocks)
        if against.entries and not self._lags:
            self._warn_of(against)
        try:
            self._factors = factored(rows, blocks, inflow, dense)
        except SingularBlock as singular:
            raise InputError(self._wording_of(blocks, *singular.args)) from None
        self.dtype = rows.values.dtype

    def _blocks_of(self, rows: Sparse) -> Blocks:
        sweep = sweep_of_matrix(rows, self._unknowns, settings_of({"device": "cpu", "dag": False}))
        return blocks_of(sweep, self._unknowns)

    def _cells_of(self, dofs: Any) -> Array:
        entries = np.flatnonzero(np.isin(self._unknowns.dofs, dofs))
        return np.unique(np.searchsorted(self._unknowns.offsets, entries, "right") - 1)

    def _warn_of(self, against: Against) -> None:
        (cell,) = self._cells_of(against.row)
        (upwind,) = self._cells_of(against.column)
        warn(
            f"{counted(against.entries, 'entry of the matrix goes', 'entries of the matrix go')} "
            f"against the sweep (first: cell {cell} needs cell {upwind}), so one pass is not a "
            "solve. Build with face_rule='exact', and check the ordinate and cell_dofs; or give no "
            "sweep, to take the order from the matrix",
            FaceRuleWarning,
        )

    def _wording_of(self, blocks: Blocks, block: int) -> str:
        cells = self._cells_of(blocks.dofs[blocks.offsets[block] : blocks.offsets[block + 1]])
        others = f", with the {counted(len(cells) - 1, 'other')} of its cycle," * (len(cells) > 1)
        return f"the block of cell {cells[0]}{others} is singular"

    def _apply(self, source: Any, transposed: bool) -> Array:
        factors = self._factors  # another thread may update them meanwhile
        dtype = factors.inverses.dtype
        source = np.asarray(source)
        columns = source.reshape(-1, 1) if source.ndim == 1 else source
        if len(columns) != self.shape[0]:
            raise InputError(f"the source has {len(columns):,} rows, not {self.shape[0]:,}")
        if source.dtype.kind == "c" and dtype.kind != "c":  # its two parts are two groups
            parts = np.ascontiguousarray(columns, complex).view(float)
            return swept(factors, parts, transposed).view(complex)
        return swept(factors, columns.astype(dtype, copy=False), transposed)

    def _matmat(self, source: Any) -> Array:
        return self._apply(source, transposed=False)

    def _rmatmat(self, source: Any) -> Array:
        if self.dtype.kind == "c":
            return self._apply(np.conj(source), transposed=True).conj()
        return self._apply(source, transposed=True)

    def _transpose(self) -> LinearOperator:
        """SciPy's own would conjugate, and so copy, both the source and the flux."""
        backward = partial(self._apply, transposed=True)
        forward = super()._transpose().rmatvec
        return LinearOperator(self.shape, backward, forward, matmat=backward, dtype=self.dtype)

    _matvec = _matmat
    _rmatvec = _rmatmat


def sweep_operator(
    matrix: MatrixLike, sweep: Sweep | Acyclic | None = None, *, cell_dofs: CellDofs = None
) -> SweepOperator:
    """Make the operator that does one sweep of a sparse matrix.

    Parameters
    ----------
    matrix : scipy.sparse array or matrix, shape (n, n)
        The system of one ordinate. Its values are copied.
    sweep : Sweep or Acyclic, optional
        With a `Sweep`, the operator goes by components, and is the matrix's inverse. With an
        `Acyclic`, it goes cell by cell and leaves out the entries that go against that order, so it
        is a preconditioner. It follows `serial_order` if there is one. By default the order is
        found from the matrix, and the operator is its inverse.
    cell_dofs : int, array_like of shape (cells, k), or list of lists, optional
        Each cell's unknowns: a count for consecutive blocks, or their numbers. By default each
        cell has one.

    Returns
    -------
    SweepOperator
        A SciPy `LinearOperator`, with an `update` for new values.

    Raises
    ------
    InputError
        If a block is singular, the sizes do not agree, or the sweep is a rank's.

    Warns
    -----
    FaceRuleWarning
        If entries go against a `Sweep`. Those up to 1e-10 of their row's largest are round-off.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> sweep = sg.build(mesh, [[1, 0, 0]])[0]
    >>> matrix = diags_array([2.0, -1.0], offsets=[0, -1], shape=(3, 3))
    >>> sg.sweep_operator(matrix, sweep) @ np.ones(3)
    array([0.5  , 0.75 , 0.875])
    """
    if isinstance(sweep, Staged):
        raise InputError(
            f"sweep_operator does not support a rank's sweep ({type(sweep).__name__}), whose "
            "stages need messages: follow its stages()"
        )
    if isinstance(sweep, Header):
        raise InputError("sweep_operator takes one ordinate's sweep, such as sweeps[0], not all")
    if not isinstance(sweep, Sweep | Acyclic | None):
        raise InputError(f"the sweep is a Sweep, an Acyclic or None, not {type(sweep).__name__}")
    return SweepOperator(matrix, sweep, cell_dofs)
