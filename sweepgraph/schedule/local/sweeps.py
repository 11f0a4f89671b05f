"""The sweeps of an ordinate set on one rank, and what they have in common."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import (
    FloatArray,
    Int32Array,
    Int64Array,
    as_integers,
    check_switches,
    first_outside,
)
from ...base.docstrings import listing_inherited
from ...base.errors import InputError
from ...mesh.cell_faces import CellFaces, list_cell_faces
from ...ordinates.ordinates import bundles_of
from ..header import Header
from ..walls.coupling import feeding_pairs
from .stages import MergedStage, Stage, merged_faces, ranks_with
from .sweep import LocalSweep, Staged

MEASURES = "volumes", "centroids", "face_areas", "boundary_areas"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalHeader(Header):
    """The header of a rank's own cells, with its ghosts. `LocalSweeps` explains the fields."""

    cell_ids: Int64Array
    ghost_ids: Int64Array
    ghost_owners: Int32Array
    _measures: object = None  # it has the `MEASURES` as attributes, and may make them on demand

    @property
    def volumes(self) -> FloatArray | None:
        """Each own cell's volume."""
        return getattr(self._measures, "volumes", None)

    @property
    def centroids(self) -> FloatArray | None:
        """Each own cell's centre of volume."""
        return getattr(self._measures, "centroids", None)

    @property
    def face_areas(self) -> FloatArray | None:
        """The integral of each face's normal, out of its first cell."""
        return getattr(self._measures, "face_areas", None)

    @property
    def boundary_areas(self) -> FloatArray | None:
        """The integral of each boundary face's outward normal."""
        return getattr(self._measures, "boundary_areas", None)


@listing_inherited
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalSweeps(LocalHeader):
    """One rank's share of the schedules of an ordinate set.

    Index it, or iterate over it, for each ordinate's `LocalSweep`. The rank's own cells are
    numbered from 0 as it gave them, and its *ghosts*, the other ranks' cells that they touch,
    follow. What a solver's own faces cannot tell is None.

    Attributes
    ----------
    cells : int
        The number of own cells.
    cell_ids : ndarray of int64, shape (own cells,)
        The global number of each own cell.
    ghost_ids : ndarray of int64, shape (ghosts,)
        That of each ghost.
    ghost_owners : ndarray of int32, shape (ghosts,)
        Each ghost's rank.
    face_cells : ndarray of int32, shape (faces, 2)
        Every face that an own cell has with another cell. A ghost is second, unless a solver has
        listed the faces itself.
    boundary : Boundary or None
        The own cells' faces on the boundary of the whole mesh.
    reflections : Reflections or None
        With `reflecting`: the mirrors, with this rank's faces.
    rotations : Rotations or None
        This rank's faces of a periodic sector, with the rank of each one's partner.
    face_ids : None
        Only a mesh that was read whole from MFEM has them.
    curvilinear : Curvilinear or None
        With `geometry`: the polar levels, with this rank's faces on the axis.
    volumes : ndarray of float64, shape (own cells,), or None
        Each own cell's volume. It is made on demand, as the next three are. A solver's own faces
        give none of them.
    centroids : ndarray of float64, shape (own cells, 3), or None
        Each own cell's centre of volume.
    face_areas : ndarray of float64, shape (faces, 3), or None
        The integral of each face's normal, out of its first cell.
    boundary_areas : ndarray of float64, shape (boundary faces, 3), or None
        The integral of each boundary face's outward normal.
    angle_sets : ndarray of int32, shape (ordinates,), or None
        Each ordinate's set, the same on all ranks. Those of one set have the same flow on the whole
        mesh. Only a piece from before release 0.2.0 lacks it.
    provenance : dict
        How it was built, with the rank and the number of ranks.
    bytes_sent : int
        What this rank sent to others during the build.
    messages : int
        In how many messages, those of collective calls included.
    rounds : int
        In how many exchanges.

    Examples
    --------
    >>> local = sg.load_piece("core.sweeps.h5/1.h5")
    >>> local
    <LocalSweeps: 26 cells, 22 ghosts, 2 ordinates>
    """

    angle_sets: Int32Array | None = None
    bytes_sent: int = 0
    messages: int = 0
    rounds: int = 0
    _sweeps: tuple[LocalSweep, ...] = field(default=())

    def _parts(self) -> Iterator[tuple[str, Any]]:
        yield from ((name, getattr(self, name)) for name in MEASURES)
        yield from super()._parts()

    def __getitem__(self, ordinate: int) -> LocalSweep:
        return self._sweeps[ordinate]

    def __iter__(self) -> Iterator[LocalSweep]:
        return iter(self._sweeps)

    def cell_faces(self) -> CellFaces:
        """List each own cell's faces, interior and boundary, with the cells or ghosts beyond them.

        Returns
        -------
        CellFaces
            As those of a `Mesh`.

        Examples
        --------
        >>> local = sg.load_piece("core.sweeps.h5/1.h5")
        >>> np.diff(local.cell_faces().offsets)[:3].tolist()
        [6, 6, 6]
        """
        return list_cell_faces(self.cells, self.face_cells, self.face_local, self.boundary)

    def merged_stages(
        self, ordinates: ArrayLike, *, acyclic: bool = False
    ) -> Iterator[MergedStage]:
        """Go through the stages of several ordinates at once.

        All ranks must choose the same ordinates. Nothing is sent to work this out. If the stages
        were built with `stage_size`, those of all ordinates' `acyclic` are the balanced sweep. A
        stage's `cells` lists each ordinate after those that feed it.

        Parameters
        ----------
        ordinates : array_like of int
            The ordinates to sweep together, such as those of an angle set.
        acyclic : bool, default False
            Merge the stages of their `acyclic` sweeps.

        Returns
        -------
        iterator of MergedStage
            The stages in which this rank has anything to do.

        Raises
        ------
        InputError
            If there is no such ordinate, or cycles were not broken. Or if one of the ordinates
            feeds another, by a mirror, a sector or an axis, and their stages do not wait for that.

        Examples
        --------
        >>> local = sg.load_piece("core.sweeps.h5/1.h5")
        >>> list(next(local.merged_stages([0, 1])).cells)
        [0, 1]
        """
        check_switches(acyclic=acyclic)
        plans = self._plans(ordinates, acyclic)
        by_number: dict[int, dict[int, Stage]] = defaultdict(dict)
        for ordinate, plan in plans.items():
            for stage in plan.stages():
                by_number[stage.number][ordinate] = stage
        return (self._merged(number, by_number[number], plans) for number in sorted(by_number))

    def _plans(self, ordinates: ArrayLike, acyclic: bool) -> dict[int, Staged]:
        chosen = np.unique(as_integers(ordinates, "ordinates"))
        if (wrong := first_outside(chosen, len(self))) is not None:
            raise InputError(f"the ordinates are 0 to {len(self) - 1}, not {chosen[wrong]}")
        if coupling := self.reflections or self.rotations or self.curvilinear:
            chosen = coupling.order[np.isin(coupling.order, chosen)]
        plans: dict[int, Staged] = {}
        for ordinate in chosen.tolist():
            plan = self[ordinate].acyclic if acyclic else self[ordinate]
            if plan is None:
                raise InputError("there is no acyclic sweep: build with break_cycles=True")
            plans[ordinate] = plan
        is_balanced = acyclic and "stage_size" in self.provenance
        if coupling and not is_balanced and self.provenance["ranks"] > 1:
            self._check_feeding(plans)
        return plans

    def _check_feeding(self, plans: dict[int, Staged]) -> None:
        """One ordinate's stages wait for another's flux only if both have the same stages."""

        def is_lagged(ordinate: int) -> bool:
            return getattr(plans[ordinate], "lagged_flux", 0) > 0

        pairs = feeding_pairs(bundles_of(self), self.reflections, self.rotations, self.curvilinear)
        sets = self.angle_sets
        for one, other in pairs[np.isin(pairs, list(plans)).all(axis=1)].tolist():
            if sets is None or sets[one] != sets[other] or is_lagged(one) or is_lagged(other):
                raise InputError(
                    f"ordinate {one} feeds ordinate {other} by a mirror, a sector or an axis, and "
                    "these stages do not wait for that: build with stage_size and merge with "
                    "acyclic=True, or merge only ordinates that do not feed each other"
                )

    def _merged(
        self, number: int, stages: dict[int, Stage], plans: dict[int, Staged]
    ) -> MergedStage:
        none = np.empty(0, np.int32)
        coupled = merged_faces({k: stage.coupled for k, stage in stages.items()})
        tables = [plan.coupled_ranks for plan in plans.values()]
        return MergedStage(
            number=number,
            cells={k: stages[k].cells if k in stages else none for k in plans},
            send=merged_faces({k: stage.send for k, stage in stages.items()}),
            receive=merged_faces({k: stage.receive for k, stage in stages.items()}),
            coupled=coupled,
            coupled_ranks=ranks_with(self.provenance["rank"], number, tables) if coupled else (),
        )

    def __repr__(self) -> str:
        sizes = f"{self.cells:,} cells, {len(self.ghost_ids):,} ghosts"
        return f"<LocalSweeps: {sizes}, {len(self)} ordinates>"


def gathered(header: LocalHeader, sweeps: Mapping[int, LocalSweep], **more: Any) -> LocalSweeps:
    """Join a header, the sweeps by ordinate, and `more` fields of `LocalSweeps`."""
    in_order = tuple(sweeps[ordinate] for ordinate in range(len(header)))
    return LocalSweeps(**vars(header), **more, _sweeps=in_order)
