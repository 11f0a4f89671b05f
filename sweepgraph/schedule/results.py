"""A sweep schedule, with its arrays named as in the file."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import (
    AnyArray,
    FloatArray,
    Int32Array,
    converted,
    frozen,
)
from ..base.deferred import Deferred, Deferring, afresh, amended, held_in
from ..base.docstrings import listing_inherited
from ..base.errors import InputError
from ..flow.bits import FlowKey, flow_edges
from ..flow.graphs import FaceLists, face_lists
from ..graph.csr import Graph, simple_graph
from ..runtime.comparing import Comparable
from ..runtime.cuda.device import gpu_holding, to_host
from .levels import heights_of

Job = tuple[int, ...]  # a row of a batch, and perhaps the row that has the opposite flow


@dataclass(frozen=True, eq=False)
class Batch:
    """The flow of some ordinates, a row for each."""

    directions: FloatArray  # they only steer the search, so a bundle's mean will do
    flow: AnyArray
    keys: list[FlowKey]
    boundary_flow: AnyArray | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Orders(Deferring, Comparable):
    """The arrays that options add to any sweep: lagged or not, whole or on a rank.

    Attributes
    ----------
    serial_order : ndarray of int32, shape (cells,), or None
        With `locality`: a sweep for one thread, which suits the cache.
    face_slots : ndarray of int32, shape (faces, 2), or None
        With `slots`: where in a buffer each face's forward and backward flux is kept during that
        sweep. It is -1 without an edge, and on a face to a ghost.
    slot_count : int or None
        The length of that buffer.
    level_slots : ndarray of int32, shape (faces, 2), or None
        With `level_slots`: the same for a sweep in which the cells of a level run at once.
        A rank takes each of its stages level by level.
    level_slot_count : int or None
        The length of their buffer.
    """

    serial_order: AnyArray | None = None
    face_slots: AnyArray | None = None
    level_slots: AnyArray | None = None

    @property
    def slot_count(self) -> int | None:
        """The length of the buffer that `face_slots` index."""
        return _slot_count(self.face_slots)

    @property
    def level_slot_count(self) -> int | None:
        """The length of the buffer that `level_slots` index."""
        return _slot_count(self.level_slots)


SHARED_WITH_ACYCLIC = "face_flow", "order", "level_offsets", *(each.name for each in fields(Orders))


@dataclass(frozen=True, eq=False)
class Schedule(Orders):
    """Those arrays of a `Sweep` that follow from the interior flow alone, and so may be shared.

    All but those of `Orders` may be deferred. `dataclasses.replace` would make them, so copy a
    schedule with `amended`.
    """

    face_flow: AnyArray
    labels: AnyArray
    order: AnyArray
    component_offsets: AnyArray
    level_offsets: AnyArray
    dag_offsets: AnyArray | None = None
    dag_targets: AnyArray | None = None

    @property
    def has_cycles(self) -> bool:
        """Whether any component has more than one cell."""
        held = vars(self)["order"]
        return (
            len(self.component_offsets) <= len(held) if hasattr(held, "shape") else held.has_cycles
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Lagged:
    """What breaking the cycles has cost, on a whole mesh or on a rank.

    Attributes
    ----------
    face_flow : ndarray of uint8, shape (faces,)
        The ordinate's flow, less the lagged edges.
    lagged_faces : ndarray of int32
        The faces that have lost an edge, ascending.
    lagged_flux : float
        The integral of Ω·n over the lagged edges.
    total_flux : float
        The same over all edges.
    minimal : bool
        Whether every lagged edge is needed. It is false if a limit of work ended the search for
        edges to put back.
    """

    lagged_faces: AnyArray
    lagged_flux: float = 0.0
    total_flux: float = 0.0
    minimal: bool = True


@listing_inherited
@dataclass(frozen=True, eq=False)
class Acyclic(Orders, Lagged):
    """A sweep cell by cell, made possible by lagging a few faces.

    The flux through a *lagged* edge is taken from the last iteration. A lagged edge has a slot
    too, and keeps it from one sweep to the next.

    Attributes
    ----------
    order : ndarray of int32, shape (cells,)
        The cells by level: a valid sweep.
    level_offsets : ndarray of int32, shape (levels + 1,)
        Where each level starts in `order`.

    Examples
    --------
    >>> ring = sg.make_faces([[0, 1], [1, 2], [2, 0]], [[2, 0], [3, 0], [1, 0]], cells=3)
    >>> acyclic = sg.build(ring, [[1, 0, 0]], break_cycles=True)[0].acyclic
    >>> acyclic.lagged_faces.tolist(), acyclic.lagged_flux
    ([2], 1.0)
    """

    face_flow: AnyArray
    order: AnyArray
    level_offsets: AnyArray

    def levels(self) -> Iterator[AnyArray]:
        """Go through the levels, upwind first.

        Returns
        -------
        iterator of ndarray
            Each level's cells. They do not depend on each other.

        Examples
        --------
        >>> ring = sg.make_faces([[0, 1], [1, 2], [2, 0]], [[2, 0], [3, 0], [1, 0]], cells=3)
        >>> acyclic = sg.build(ring, [[1, 0, 0]], break_cycles=True)[0].acyclic
        >>> [cells.tolist() for cells in acyclic.levels()]
        [[0], [1], [2]]
        """
        return _slices(self.order, self.level_offsets)


class Directed:
    """One ordinate's flow, and the neighbours that it gives each cell, on a mesh or on a rank.

    Attributes
    ----------
    direction : ndarray of float64, shape (3,)
        The ordinate's unit direction.
    weight : float
        Its quadrature weight.
    face_flow : ndarray of uint8, shape (faces,)
        Bit 0 is set if flux goes from a face's first cell to its second, and bit 1 if it goes
        back.
    boundary_flow : ndarray of uint8, shape (boundary faces,), or None
        Bit 0 is set for outflow, and bit 1 for inflow.
    """

    face_flow: AnyArray
    order: AnyArray
    _face_cells: Int32Array

    def upwind(self, flow: AnyArray | None = None) -> FaceLists:
        """List each cell's inflow faces, and the cells beyond them.

        Parameters
        ----------
        flow : ndarray of uint8, shape (faces,), optional
            Another flow than `face_flow`, such as that of `acyclic`.

        Returns
        -------
        FaceLists
            The faces and the cells.

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
        >>> sweep = sg.build(mesh, [[-1, 0, 0]])[0]
        >>> sweep.upwind().cells.tolist()
        [1, 2]
        """
        return self._lists(flow, upwind=True)

    def downwind(self, flow: AnyArray | None = None) -> FaceLists:
        """List each cell's outflow faces, and the cells beyond them.

        Parameters
        ----------
        flow : ndarray of uint8, shape (faces,), optional
            Another flow than `face_flow`, such as that of `acyclic`.

        Returns
        -------
        FaceLists
            The faces and the cells.

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
        >>> sweep = sg.build(mesh, [[-1, 0, 0]])[0]
        >>> sweep.downwind().cells.tolist()
        [0, 1]
        """
        return self._lists(flow, upwind=False)

    def _lists(self, flow: AnyArray | None, upwind: bool) -> FaceLists:
        given = np.asarray(to_host(self.face_flow if flow is None else flow))
        if given.shape != self.face_flow.shape or given.dtype != np.uint8:
            raise InputError(f"a flow is {len(self.face_flow):,} bytes, one for each interior face")
        return face_lists(len(self.order), self._face_cells, given, upwind)


@listing_inherited
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sweep(Schedule, Directed):
    """One ordinate's schedule.

    A *component* is one cell, or cells that all depend on each other. A *level* is a set of
    components that depend only on earlier levels. The arrays are read-only, since ordinates with
    the same flow share them. Each is made when it is first used.

    Attributes
    ----------
    labels : ndarray of int32, shape (cells,)
        Each cell's component. They are numbered by level, and then by smallest cell.
    order : ndarray of int32, shape (cells,)
        The cells by component: a valid sweep.
    component_offsets : ndarray of int32, shape (components + 1,)
        Where each component starts in `order`.
    level_offsets : ndarray of int32, shape (levels + 1,)
        The first component of each level.
    dag_offsets : ndarray of int32, shape (components + 1,), or None
        With `dag`: where each component's entries start in `dag_targets`.
    dag_targets : ndarray of int32 or None
        With `dag`: the components that are directly downwind, ascending.
    heights : ndarray of int32, shape (components,)
        The length of the longest path from each component, which makes a good priority.
    has_cycles : bool
        Whether any component has more than one cell.
    acyclic : Acyclic or None
        With `break_cycles`: a sweep cell by cell.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> sweep = sg.build(mesh, [[-1, 0, 0]])[0]
    >>> sweep.order.tolist(), sweep.face_flow.tolist()
    ([2, 1, 0], [2, 2])
    """

    direction: FloatArray
    weight: float
    boundary_flow: AnyArray | None = None
    acyclic: Acyclic | None = None
    _face_cells: Int32Array = field(repr=False)  # so that `heights` needs no DAG

    def levels(self) -> Iterator[AnyArray]:
        """Go through the levels, upwind first.

        Returns
        -------
        iterator of ndarray
            Each level's cells, grouped by component. Its components do not depend on each other.

        Examples
        --------
        >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
        >>> sweep = sg.build(mesh, [[-1, 0, 0]])[0]
        >>> [cells.tolist() for cells in sweep.levels()]
        [[2], [1], [0]]
        """
        with gpu_holding(self.order):
            return _slices(self.order, self.component_offsets[self.level_offsets])

    def components(self) -> Iterator[AnyArray]:
        """Go through the components, upwind first.

        Returns
        -------
        iterator of ndarray
            Each component's cells, which must be solved together.

        Examples
        --------
        >>> ring = sg.make_faces([[0, 1], [1, 2], [2, 0]], [[2, 0], [3, 0], [1, 0]], cells=3)
        >>> [cells.tolist() for cells in sg.build(ring, [[1, 0, 0]])[0].components()]
        [[0, 1, 2]]
        """
        return _slices(self.order, self.component_offsets)

    @cached_property
    def heights(self) -> Int32Array:
        """Each component's b-level: the length of the longest path that starts at it."""
        return frozen(heights_of(dag_of(afresh(self), self._face_cells)))

    def __hash__(self) -> int:
        return hash(tuple(self.direction.tolist()))

    def __repr__(self) -> str:
        components = len(self.component_offsets) - 1
        levels = len(self.level_offsets) - 1
        return f"<Sweep: {len(self.order):,} cells, {components:,} components, {levels:,} levels>"


class KeyedSweep(NamedTuple):
    """An ordinate's sweep on its way to memory or to a file. They come in no particular order."""

    ordinate: int
    key: Any  # ordinates with one key share the arrays of `Schedule`; in a build it is a `FlowKey`
    sweep: Sweep


def identity_of(schedule: Schedule) -> tuple[int, ...]:
    """Return a key that two schedules in memory share only if they share every array."""
    return tuple(map(id, held_in(schedule, Schedule).values()))


def without_lagging(schedule: Schedule) -> Acyclic:
    """Take a schedule without cycles for a cell-by-cell sweep."""
    held = {name: vars(schedule)[name] for name in SHARED_WITH_ACYCLIC}
    is_deferred = isinstance(held["order"], Deferred)
    return Acyclic(lagged_faces=np.empty(0, np.int32) if is_deferred else held["order"][:0], **held)


def is_its_own_acyclic(sweep: Sweep) -> bool:
    """Whether its `acyclic` has the very arrays that `without_lagging` gives it."""
    return all(vars(sweep)[name] is vars(sweep.acyclic)[name] for name in SHARED_WITH_ACYCLIC)


def _slot_count(slots: AnyArray | None) -> int | None:
    if slots is None:
        return None
    with gpu_holding(slots):
        return int(slots.max()) + 1 if slots.size else 0


def _slices(array: AnyArray, offsets: AnyArray) -> Iterator[AnyArray]:
    return (array[begin:end] for begin, end in pairwise(to_host(offsets).tolist()))


def dag_of(schedule: Schedule, face_cells: Int32Array) -> Graph:
    """Return the condensed DAG on the host, from the flow if the schedule was built without it."""
    if schedule.dag_offsets is not None:
        return Graph(to_host(schedule.dag_offsets).copy(), to_host(schedule.dag_targets).copy())
    _, sources, targets = flow_edges(face_cells, to_host(schedule.face_flow))
    labels = to_host(schedule.labels)
    return simple_graph(len(schedule.component_offsets) - 1, labels[sources], labels[targets])


def on_host(sweep: Sweep) -> Sweep:
    """Return a copy for one use. What is derived for it goes when it does."""
    acyclic = sweep.acyclic and converted(sweep.acyclic, to_host)
    return afresh(amended(converted(sweep, to_host), acyclic=acyclic))
