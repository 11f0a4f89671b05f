"""One ordinate's sweep on one rank."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, distinct
from ..results import Directed, Orders
from .stages import Stage, by_stage, ranks_with


@dataclass(frozen=True, eq=False, repr=False)
class Staged(Orders):
    """A rank's cells by stage, and its messages. `LocalSweep` explains the fields."""

    face_flow: UInt8Array
    order: Int32Array
    levels: Int32Array
    heights: Int32Array
    stage_offsets: Int32Array
    sends: Int32Array
    receives: Int32Array
    coupled: Int32Array
    coupled_ranks: Int32Array | None = field(default=None, kw_only=True)
    _rank: int = field(default=0, kw_only=True)

    @property
    def coupled_stages(self) -> Int32Array | None:
        """The stages that any rank repeats, ascending."""
        return None if self.coupled_ranks is None else distinct(self.coupled_ranks[:, 0])

    def stages(self) -> Iterator[Stage]:
        """Go through the stages in which this rank has anything to do.

        Yields
        ------
        Stage
            Some cells to solve, and the faces to exchange afterwards.

        Examples
        --------
        >>> from mpi4py import MPI
        >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
        >>> local = sg.build_distributed(
        ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
        ...     ordinates=[[-1, 0, 0]], break_cycles=True,
        ... )
        >>> [stage.number for stage in local[0].stages()]
        [0]
        """
        tables = [by_stage(rows) for rows in (self.sends, self.receives, self.coupled)]
        order = self.order if self.serial_order is None else self.serial_order
        for number, cells in enumerate(np.split(order, self.stage_offsets[1:-1])):
            send, receive, coupled = (table.get(number, {}) for table in tables)
            if len(cells) or send or receive:
                ranks = ranks_with(self._rank, number, [self.coupled_ranks]) if coupled else ()
                yield Stage(number, cells, send, receive, coupled, ranks, _levels=self.levels)


@dataclass(frozen=True, eq=False, repr=False)
class LocalAcyclic(Staged):
    """A sweep cell by cell on one rank, made possible by lagging a few faces.

    Its last stage also exchanges the lagged faces, for the next sweep. The three figures are those
    of the whole mesh.

    Attributes
    ----------
    face_flow : ndarray of uint8, shape (faces,)
        The ordinate's flow, less the lagged edges.
    order : ndarray of int32, shape (own cells,)
        The cells by stage: a valid sweep.
    levels : ndarray of int32, shape (own cells,)
        The length of the longest path of that flow to each cell, on the whole mesh.
    heights : ndarray of int32, shape (own cells,)
        The same for the paths from each cell.
    stage_offsets : ndarray of int32, shape (stages + 1,)
        Where each stage starts in `order`.
    sends : ndarray of int32, shape (n, 3)
        As in `LocalSweep`, with the lagged faces in the last stage.
    receives : ndarray of int32, shape (n, 3)
        The same for the flux that comes.
    coupled : ndarray of int32, shape (0, 3)
        It is empty, since no cycle is left and no stage is repeated.
    coupled_ranks : ndarray of int32, shape (0, 3), or None
        It is empty too.
    coupled_stages : ndarray of int32, shape (0,), or None
        It is empty too.
    serial_order : ndarray of int32, shape (own cells,), or None
        As in `LocalSweep`, for this flow.
    face_slots : ndarray of int32, shape (faces, 2), or None
        As in `LocalSweep`. A lagged edge between own cells keeps its slot from sweep to sweep.
    slot_count : int or None
        The length of their buffer.
    level_slots : ndarray of int32, shape (faces, 2), or None
        The same for a sweep that takes each stage level by level.
    level_slot_count : int or None
        The length of their buffer.
    lagged_faces : ndarray of int32
        The faces that have lost an edge, ascending.
    lagged_flux : float
        The integral of Ω·n over the lagged edges.
    total_flux : float
        The same over all edges.
    minimal : bool
        Whether every lagged edge is needed. It is false if a limit of work ended the search for
        edges to put back.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
    >>> local = sg.build_distributed(
    ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
    ...     ordinates=[[-1, 0, 0]], break_cycles=True,
    ... )
    >>> local[0].acyclic.lagged_flux
    0.0
    """

    lagged_faces: Int32Array
    lagged_flux: float
    total_flux: float
    minimal: bool


@dataclass(frozen=True, eq=False, repr=False)
class LocalSweep(Staged, Directed):
    """One ordinate's schedule on one rank.

    Attributes
    ----------
    direction : ndarray of float64, shape (3,)
        The ordinate's unit direction.
    weight : float
        Its quadrature weight.
    face_flow : ndarray of uint8, shape (faces,)
        Bit 0 is set if flux goes from a face's first cell to its second, and bit 1 if it goes
        back.
    order : ndarray of int32, shape (own cells,)
        The cells by stage: a valid sweep, with each component's cells together.
    levels : ndarray of int32, shape (own cells,)
        Each cell's level, as in a serial build.
    heights : ndarray of int32, shape (own cells,)
        The length of the longest path from each cell's component.
    stage_offsets : ndarray of int32, shape (stages + 1,)
        Where each stage starts in `order`.
    sends : ndarray of int32, shape (n, 3)
        Rows of a stage, a rank and a face whose flux goes there after that stage.
    receives : ndarray of int32, shape (n, 3)
        The same for the flux that comes.
    coupled : ndarray of int32, shape (n, 3)
        The same for the faces within cycles that span ranks.
    coupled_ranks : ndarray of int32, shape (n, 3), or None
        The same on all ranks: rows of a stage, a rank that repeats it, and the lowest of the ranks
        that repeat it together with that one. Only a piece from before release 0.2.0 lacks it.
    coupled_stages : ndarray of int32 or None
        The stages that any rank repeats.
    serial_order : ndarray of int32, shape (own cells,), or None
        With `locality`: a sweep that suits the cache. `stage_offsets` hold for it too.
    face_slots : ndarray of int32, shape (faces, 2), or None
        With `slots`: where in a buffer each face's forward and backward flux is kept during that
        sweep. It is -1 without an edge, and on a face to a ghost.
    slot_count : int or None
        The length of that buffer.
    level_slots : ndarray of int32, shape (faces, 2), or None
        With `level_slots`: the same for a sweep that takes each stage level by level.
    level_slot_count : int or None
        The length of their buffer.
    boundary_flow : ndarray of uint8, shape (boundary faces,), or None
        Bit 0 is set for outflow, and bit 1 for inflow.
    component_offsets : ndarray of int32
        Where each component starts in `order`. Of a cycle that spans ranks, this rank's cells
        count as one.
    labels : ndarray of int32 or int64, shape (own cells,), or None
        With `labels`: each cell's component, numbered as in a serial build.
    acyclic : LocalAcyclic or None
        With `break_cycles` or `lag_ranks`: a sweep cell by cell.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
    >>> local = sg.build_distributed(
    ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
    ...     ordinates=[[-1, 0, 0]], break_cycles=True,
    ... )
    >>> local[0].levels.tolist()
    [1, 0]
    """

    component_offsets: Int32Array
    direction: FloatArray
    weight: float
    labels: Array | None = None
    boundary_flow: UInt8Array | None = None
    acyclic: LocalAcyclic | None = None
    _face_cells: Int32Array = field(kw_only=True)

    def components(self) -> Iterator[Int32Array]:
        """Go through the components on this rank, upwind first.

        Returns
        -------
        iterator of ndarray
            This rank's cells of each component.

        Examples
        --------
        >>> from mpi4py import MPI
        >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
        >>> local = sg.build_distributed(
        ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
        ...     ordinates=[[-1, 0, 0]], break_cycles=True,
        ... )
        >>> [cells.tolist() for cells in local[0].components()]
        [[1], [0]]
        """
        return iter(np.split(self.order, self.component_offsets[1:-1]) if len(self.order) else ())
