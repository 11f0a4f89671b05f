"""sweep_operator: one sweep of a sparse matrix, as a SciPy `LinearOperator`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..base.arrays import Array, digest
from ..base.errors import FaceRuleWarning, InputError, counted, warn
from ..schedule.header import Header
from ..schedule.local.sweep import Staged
from ..schedule.results import Acyclic, Sweep
from .blocks import Blocks, blocks_of, order_of
from .factors import ROUND_OFF, Against, SingularBlock, factored, split
from .inputs import CellDofs, MatrixLike, Sparse, checked_matrix, checked_unknowns
from .ordering import large_cycles, own_order, split_cycles
from .substitution import swept


class SweepOperator(LinearOperator):
    """One sweep of a matrix, which `sweep_operator` makes.

    It is a SciPy `LinearOperator`. ``operator @ source`` takes a vector, or a column for each
    right-hand side, and ``operator.T`` is the adjoint sweep. Several threads may apply it at once.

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
        self._lags = isinstance(sweep, Acyclic)
        self._order = None if sweep is None else order_of(sweep, self._unknowns)
        # Those of the sweep, or else of the last matrix, whose pattern is then kept too.
        self._blocks = None if self._order is None else blocks_of(self._order, self._unknowns)
        self._pattern = ""
        self._factor(rows)

    def update(self, matrix: MatrixLike) -> None:
        """Take a matrix's new values, and become what a new operator would be.

        Entries may become zero, or cease to be. After an error, the operator is as it was.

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
        self._factor(rows)

    def _factor(self, rows: Sparse) -> None:
        blocks = self._blocks_for(rows)
        inflow, dense, against = split(rows, blocks)
        if against.entries and not self._lags:
            blocks = blocks_of(own_order(rows, self._unknowns, ROUND_OFF), self._unknowns)
            inflow, dense, _ = split(rows, blocks)
        try:
            factors = factored(rows, blocks, inflow, dense)
        except SingularBlock as singular:
            raise InputError(self._wording_of(blocks, *singular.args)) from None
        if against.significant and not self._lags:
            self._warn_of(against)
        self._factors = factors
        self.dtype = rows.values.dtype

    def _blocks_for(self, rows: Sparse) -> Blocks:
        """Return the sweep's blocks with the large cycles split, or else the matrix's own."""
        unknowns = self._unknowns
        if self._order is None:
            pattern = digest(rows.offsets, rows.columns, rows.values != 0)
            if self._blocks is None or pattern != self._pattern:
                self._blocks = blocks_of(own_order(rows, unknowns, 0.0), unknowns)
                self._pattern = pattern
            return self._blocks
        assert self._blocks is not None
        if not len(large := large_cycles(self._order, self._blocks)):
            return self._blocks
        return blocks_of(split_cycles(self._order, large, rows, unknowns, ROUND_OFF), unknowns)

    def _cells_of(self, dofs: Any) -> Array:
        entries = np.flatnonzero(np.isin(self._unknowns.dofs, dofs))
        return np.unique(np.searchsorted(self._unknowns.offsets, entries, "right") - 1)

    def _warn_of(self, against: Against) -> None:
        (cell,) = self._cells_of(against.row)
        (upwind,) = self._cells_of(against.column)
        warn(
            f"{counted(against.significant, 'matrix entry goes', 'matrix entries go')} "
            f"against the sweep (first: cell {cell} needs cell {upwind}), so the operator takes "
            "its order from the matrix. The schedule does not suit this matrix: check the "
            "ordinate, cell_dofs and the face rule",
            FaceRuleWarning,
        )

    def _wording_of(self, blocks: Blocks, block: int) -> str:
        cells = self._cells_of(blocks.dofs[blocks.offsets[block] : blocks.offsets[block + 1]])
        others = f", with the {counted(len(cells) - 1, 'other')} of its cycle," * (len(cells) > 1)
        return f"the block of cell {cells[0]}{others} is singular"

    def _on_columns(self, source: Any, transposed: bool) -> Array:
        """Sweep (..., unknowns, columns). SciPy has passed such batches since version 1.18."""
        factors = self._factors  # another thread may update them meanwhile
        dtype = factors.inverses.dtype
        by_unknown = np.moveaxis(np.asarray(source), -2, 0)
        if len(by_unknown) != self.shape[0]:
            raise InputError(f"the source has {len(by_unknown):,} rows, not {self.shape[0]:,}")
        columns = by_unknown.reshape(len(by_unknown), math.prod(by_unknown.shape[1:]))
        if columns.dtype.kind == "c" and dtype.kind != "c":  # its two parts are two columns
            parts = np.ascontiguousarray(columns, complex).view(float)
            flux = swept(factors, parts, transposed).view(complex)
        else:
            flux = swept(factors, columns.astype(dtype, copy=False), transposed)
        return np.moveaxis(flux.reshape(by_unknown.shape), 0, -2)

    def _on_vectors(self, source: Any, transposed: bool) -> Array:
        """Sweep (..., unknowns), or one column."""
        source = np.asarray(source)
        if source.shape == (self.shape[0], 1):
            return self._on_columns(source, transposed)
        return self._on_columns(source[..., None], transposed)[..., 0]

    def _matmat(self, source: Any) -> Array:
        return self._on_columns(source, transposed=False)

    def _matvec(self, source: Any) -> Array:
        return self._on_vectors(source, transposed=False)

    def _rmatmat(self, source: Any) -> Array:
        return self._adjoint_of(self._on_columns, source)

    def _rmatvec(self, source: Any) -> Array:
        return self._adjoint_of(self._on_vectors, source)

    def _adjoint_of(self, sweep: Callable[[Any, bool], Array], source: Any) -> Array:
        if self.dtype.kind == "c":
            return sweep(np.conj(source), True).conj()
        return sweep(source, True)

    def _transpose(self) -> LinearOperator:
        """SciPy's own would conjugate, and so copy, both the source and the flux."""
        return LinearOperator(
            self.shape,
            matvec=partial(self._on_vectors, transposed=True),
            rmatvec=super()._transpose().rmatvec,
            matmat=partial(self._on_columns, transposed=True),
            dtype=self.dtype,
        )


def sweep_operator(
    matrix: MatrixLike, sweep: Sweep | Acyclic | None = None, *, cell_dofs: CellDofs = None
) -> SweepOperator:
    """Make the operator that does one sweep of a sparse matrix.

    Parameters
    ----------
    matrix : scipy.sparse array or matrix, shape (n, n)
        The system of one ordinate. Its values are copied.
    sweep : Sweep or Acyclic, optional
        With a `Sweep`, the operator is the matrix's inverse, and follows the sweep unless entries
        go against it. With an `Acyclic`, it goes cell by cell and leaves out the entries that go
        against that order, so it is a preconditioner. It follows `serial_order` if there is one. By
        default the order is found from the matrix, and the operator is its inverse.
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
        If entries go against a `Sweep`, so that the order is taken from the matrix.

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
            "stages need messages: use sweep_system"
        )
    if isinstance(sweep, Header):
        raise InputError("sweep_operator takes one ordinate's sweep, such as sweeps[0], not all")
    if not isinstance(sweep, Sweep | Acyclic | None):
        raise InputError(f"the sweep is a Sweep, an Acyclic or None, not {type(sweep).__name__}")
    return SweepOperator(matrix, sweep, cell_dofs)
