"""The stages of a sweep across ranks: some cells to solve, and then an exchange."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Int32Array, groups

ByRank = dict[int, Int32Array]  # faces, in the same order on both sides; the ranks ascend


@dataclass(frozen=True, eq=False)
class Stage:
    """Some cells to solve, and what to exchange with other ranks afterwards.

    Both ranks list their faces in the same order. The ranks ascend, and exchanging in that order
    cannot deadlock.

    Attributes
    ----------
    number : int
        The stage's number, which is the same on all ranks.
    cells : ndarray of int32
        This rank's cells, in the order of a sweep: that of `serial_order`, if there is one.
    send : dict of int to ndarray
        By rank, the faces whose flux goes there.
    receive : dict of int to ndarray
        By rank, the faces whose flux comes from there.
    coupled : dict of int to ndarray
        By rank, the faces within cycles that span ranks. Repeat the stage, and exchange these each
        time, until their flux settles.
    coupled_ranks : tuple of int, or None
        The ranks that repeat the stage together, this one among them. They must agree on when it
        has settled. It is empty if the stage is not repeated here, and None if it is but a piece
        from before release 0.2.0 does not say with whom.

    Examples
    --------
    >>> local = sg.load_piece("core.sweeps.h5/1.h5")
    >>> stage = next(local[0].stages())
    >>> stage.cells.tolist(), stage.send[0].tolist()
    ([11, 12], [36, 38, 50, 51])
    """

    number: int
    cells: Int32Array
    send: ByRank
    receive: ByRank
    coupled: ByRank
    coupled_ranks: tuple[int, ...] | None = ()
    _levels: Int32Array = field(repr=False, kw_only=True)  # by own cell

    def levels(self) -> Iterator[Int32Array]:
        """Go through this stage's levels, upwind first.

        Returns
        -------
        iterator of ndarray
            Each level's cells, ascending. Its components do not depend on each other.
            `level_slots` hold for a sweep that takes the stages in turn, and in each these levels.

        Examples
        --------
        >>> local = sg.load_piece("core.sweeps.h5/1.h5")
        >>> [cells.tolist() for cells in next(local[0].stages()).levels()]
        [[11, 12]]
        """
        levels = self._levels[self.cells]
        return (np.sort(self.cells[chosen]) for _, chosen in groups(levels))


@dataclass(frozen=True, eq=False)
class MergedStage:
    """One stage of several ordinates, with one message for each neighbour.

    Both ranks list their rows in the same order.

    Attributes
    ----------
    number : int
        The stage's number, which is the same on all ranks.
    cells : dict of int to ndarray
        By ordinate, this rank's cells in the order of a sweep. There may be none.
    send : dict of int to ndarray of shape (n, 2)
        By rank, rows of an ordinate and a face whose flux goes there.
    receive : dict of int to ndarray of shape (n, 2)
        The same for the flux that comes.
    coupled : dict of int to ndarray of shape (n, 2)
        The same for the faces within cycles that span ranks.
    coupled_ranks : tuple of int, or None
        The ranks that repeat the stage together, as in `Stage`.

    Examples
    --------
    >>> local = sg.load_piece("core.sweeps.h5/1.h5")
    >>> stage = next(local.merged_stages([0, 1]))
    >>> stage.cells[0].tolist(), stage.send[0][0].tolist()
    ([11, 12], [0, 36])
    """

    number: int
    cells: dict[int, Int32Array]
    send: ByRank
    receive: ByRank
    coupled: ByRank
    coupled_ranks: tuple[int, ...] | None


def by_stage(rows: Int32Array) -> dict[int, ByRank]:
    """Group rows of a stage, a rank and a face."""
    return {
        stage: {rank: rows[at[own], 2] for rank, own in groups(rows[at, 1])}
        for stage, at in groups(rows[:, 0])
    }


def ranks_with(rank: int, stage: int, tables: list[Int32Array | None]) -> tuple[int, ...] | None:
    """Return the ranks that any of these sweeps' `coupled_ranks` tie to this one in a stage."""
    sets = []
    for table in tables:
        if table is None:
            return None
        _, ranks, lowest = table[table[:, 0] == stage].T
        sets += [set(ranks[members].tolist()) for _, members in groups(lowest)]
    tied = {rank}
    while joining := [each for each in sets if each & tied and each - tied]:
        tied.update(*joining)
    return tuple(sorted(tied))


def merged_faces(by_ordinate: Mapping[int, ByRank]) -> ByRank:
    """Return, by rank, rows of an ordinate and a face."""
    rows = defaultdict(list)
    for ordinate, by_rank in by_ordinate.items():
        for rank, faces in by_rank.items():
            rows[rank].append(np.stack([np.full_like(faces, ordinate), faces], axis=1))
    return {rank: np.concatenate(rows[rank]) for rank in sorted(rows)}
