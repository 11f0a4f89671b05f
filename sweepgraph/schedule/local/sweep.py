"""One ordinate's sweep on one rank."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, UInt8Array, distinct
from ...base.docstrings import listing_inherited
from ..results import Directed, Lagged, Orders
from .stages import Stage, by_stage, ranks_with


@dataclass(frozen=True, eq=False, repr=False)
class Staged(Orders):
    """A rank's cells by stage, and its messages.

    Attributes
    ----------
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
    """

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
        >>> local = sg.load_piece("core.sweeps.h5/1.h5")
        >>> [len(stage.cells) for stage in local[0].stages()]
        [2, 0, 3, 2, 5, 2, 6, 1, 3, 2]
        """
        tables = [by_stage(rows) for rows in (self.sends, self.receives, self.coupled)]
        order = self.order if self.serial_order is None else self.serial_order
        for number, cells in enumerate(np.split(order, self.stage_offsets[1:-1])):
            send, receive, coupled = (table.get(number, {}) for table in tables)
            if len(cells) or send or receive:
                ranks = ranks_with(self._rank, number, [self.coupled_ranks]) if coupled else ()
                yield Stage(number, cells, send, receive, coupled, ranks, _levels=self.levels)


@listing_inherited
@dataclass(frozen=True, eq=False, repr=False)
class LocalAcyclic(Staged, Lagged):
    """A sweep cell by cell on one rank, made possible by lagging a few faces.

    Its last stage also exchanges the lagged faces, for the next sweep. The three figures are those
    of the whole mesh.

    Attributes
    ----------
    levels : ndarray of int32, shape (own cells,)
        The length of the longest path of that flow to each cell, on the whole mesh.
    heights : ndarray of int32, shape (own cells,)
        The same for the paths from each cell.
    coupled : ndarray of int32, shape (0, 3)
        It is empty, since no cycle is left and no stage is repeated.

    Examples
    --------
    >>> local = sg.load_piece("core.sweeps.h5/1.h5")
    >>> local[0].acyclic.minimal
    True
    """


@listing_inherited
@dataclass(frozen=True, eq=False, repr=False)
class LocalSweep(Staged, Directed):
    """One ordinate's schedule on one rank.

    Attributes
    ----------
    component_offsets : ndarray of int32
        Where each component starts in `order`. Of a cycle that spans ranks, this rank's cells
        count as one.
    labels : ndarray of int32 or int64, shape (own cells,), or None
        With `labels`: each cell's component, numbered as in a serial build.
    acyclic : LocalAcyclic or None
        With `break_cycles` or `lag_ranks`: a sweep cell by cell.

    Examples
    --------
    >>> local = sg.load_piece("core.sweeps.h5/1.h5")
    >>> local[0].levels[:4].tolist()
    [8, 7, 6, 4]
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
        >>> local = sg.load_piece("core.sweeps.h5/1.h5")
        >>> next(local[0].components()).tolist()
        [11]
        """
        return iter(np.split(self.order, self.component_offsets[1:-1]) if len(self.order) else ())
