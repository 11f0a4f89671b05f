"""The sweeps of an ordinate set on one rank, and what they have in common."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import (
    Array,
    FloatArray,
    Int32Array,
    Int64Array,
    as_integers,
    first_outside,
    frozen,
)
from ...base.errors import InputError
from ...base.switches import checking_switches
from ..header import Header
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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalSweeps(LocalHeader):
    """One rank's share of the schedules of an ordinate set.

    Index it, or iterate over it, for each ordinate's `LocalSweep`. The rank's own cells are
    numbered from 0 as it gave them, and its *ghosts*, the other ranks' cells that they touch,
    follow.

    Attributes
    ----------
    cells : int
        The number of own cells.
    dimension : int
        That of the whole mesh, as in `Sweeps`.
    directions : ndarray of float64, shape (ordinates, 3)
        The unit direction of each ordinate.
    weights : ndarray of float64, shape (ordinates,)
        Their quadrature weights.
    moments : ndarray of float64, shape (ordinates, 3)
        The integral of Ω over each control angle. For other sets, direction times weight.
    pixels : ndarray of float64, shape (ordinates, pixels, 3), or None
        If each ordinate is a bundle: its unit directions.
    cell_ids : ndarray of int64, shape (own cells,)
        The global number of each own cell.
    ghost_ids : ndarray of int64, shape (ghosts,)
        That of each ghost.
    ghost_owners : ndarray of int32, shape (ghosts,)
        Each ghost's rank.
    face_cells : ndarray of int32, shape (faces, 2)
        Every face that an own cell has with another cell. A ghost is second, unless a solver has
        listed the faces itself.
    face_local : ndarray of int32, shape (faces, 2), or None
        Each face's index within its two cells.
    materials : ndarray of int32, shape (own cells,), or None
        Each cell's material.
    material_names : dict of str to int, or None
        The materials that have a name.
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
    periodic_faces : ndarray of int32 or None
        The faces that are glued across a translation, ascending.
    storage_order : ndarray of int32, shape (own cells,), or None
        With `locality`: the own cells as a solver should store them.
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
    labels : ndarray, shape (ordinates, own cells), or None
        The `labels` of all sweeps.
    levels : ndarray of int32, shape (ordinates, own cells)
        The `levels` of all sweeps.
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
    >>> from mpi4py import MPI
    >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
    >>> local = sg.build_distributed(
    ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
    ...     ordinates=[[-1, 0, 0]], break_cycles=True,
    ... )
    >>> local
    <LocalSweeps: 2 cells, 0 ghosts, 1 ordinates>
    """

    labels: Array | None
    levels: Int32Array
    angle_sets: Int32Array | None = None
    bytes_sent: int = 0
    messages: int = 0
    rounds: int = 0
    _sweeps: tuple[LocalSweep, ...] = field(default=())

    def __getitem__(self, ordinate: int) -> LocalSweep:
        return self._sweeps[ordinate]

    def __iter__(self) -> Iterator[LocalSweep]:
        return iter(self._sweeps)

    @checking_switches
    def merged_stages(
        self, ordinates: ArrayLike, *, acyclic: bool = False
    ) -> Iterator[MergedStage]:
        """Go through the stages of several ordinates at once.

        All ranks must choose the same ordinates. Nothing is sent to work this out. If the stages
        were built with `stage_size`, those of all ordinates' `acyclic` are the balanced sweep. A
        stage's `cells` then lists each ordinate after those that feed it.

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
            If there is no such ordinate, or cycles were not broken.

        Examples
        --------
        >>> from mpi4py import MPI
        >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
        >>> local = sg.build_distributed(
        ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
        ...     ordinates=[[-1, 0, 0], [1, 0, 0]],
        ... )
        >>> [stage.number for stage in local.merged_stages([0, 1])]
        [0]
        """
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
        coupling = self.reflections or self.curvilinear
        if coupling and "stage_size" in self.provenance:
            chosen = coupling.order[np.isin(coupling.order, chosen)]
        plans: dict[int, Staged] = {}
        for ordinate in chosen.tolist():
            plan = self[ordinate].acyclic if acyclic else self[ordinate]
            if plan is None:
                raise InputError("there is no acyclic sweep: build with break_cycles=True")
            plans[ordinate] = plan
        return plans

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


def gathered(header: LocalHeader, found: Iterable[tuple[int, LocalSweep]]) -> LocalSweeps:
    """Keep the labels and levels as the rows of one array each."""
    shape = (len(header), header.cells)
    sweeps: dict[int, LocalSweep] = {}
    levels = np.empty(shape, np.int32)
    labels = None
    previous = None
    for ordinate, given in found:
        levels[ordinate] = given.levels
        sweep = _sharing(replace(given, levels=levels[ordinate]), given.levels, levels[ordinate])
        if previous:  # an ordinate follows its opposite, whose levels are its heights
            other, its_levels = previous
            sweep = _sharing(sweep, its_levels, levels[other])
            sweeps[other] = _sharing(sweeps[other], given.levels, levels[ordinate])
        if sweep.labels is not None:
            if labels is None:
                labels = np.empty(shape, sweep.labels.dtype)
            labels[ordinate] = sweep.labels
            sweep = replace(sweep, labels=labels[ordinate])
        sweeps[ordinate] = sweep
        previous = ordinate, given.levels
    each = tuple(sweeps[ordinate] for ordinate in range(len(header)))
    return LocalSweeps(**vars(header), labels=labels, levels=levels, _sweeps=each)


def _sharing(sweep: LocalSweep, array: Int32Array, copy: Int32Array) -> LocalSweep:
    """Let a sweep hold the copy wherever it holds the array, which can then be freed."""

    def copies_for(holder: Staged) -> dict[str, Any]:
        held = {"levels": holder.levels, "heights": holder.heights}
        return {name: frozen(copy) for name in held if np.may_share_memory(held[name], array)}

    if sweep.acyclic:
        sweep = replace(sweep, acyclic=replace(sweep.acyclic, **copies_for(sweep.acyclic)))
    return replace(sweep, **copies_for(sweep))
