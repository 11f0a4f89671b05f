"""Rechecking schedules with NumPy and SciPy alone. No code of the build is used."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, digest
from ..base.deferred import held_in
from ..base.errors import InputError
from ..ordinates.ordinates import hash_of
from ..runtime.progress import tracked
from ..runtime.threads import Workers
from ..schedule.header import Header
from ..schedule.results import Acyclic, Sweep, on_host
from ..store.access import InMemory
from ..store.sweeps import Sweeps, store_of
from .reference_graphs import Edges, are_longest_paths, edges_of, matrix_of, packed, runs_of
from .verify_orders import SweptFaces, order_problems
from .verify_ordinates import coupling_problems, inflow_problems
from .views import name_of, raise_first


def verify_schedules(sweeps: Sweeps, workers: Workers) -> None:
    """Raise an InputError that names the first thing that is wrong."""
    raise_first(sweeps, _header_problems(sweeps))

    def recheck(loaded: _Loaded) -> None:
        sweep = loaded.sweep
        place = f"/sweeps/{loaded.ordinate}"
        if loaded.is_new:
            problems = _problems(sweep, sweeps.face_cells, loaded.heights)
            raise_first(sweeps, problems, f"{place}: ")
        if (turns := sweeps.rotations) and sweep.boundary_flow is not None:
            problems = inflow_problems(turns, loaded.ordinate, sweep.boundary_flow)
            raise_first(sweeps, problems, f"{place}: ")
        if sweep.acyclic:
            problems = _acyclic_problems(sweep, sweep.acyclic, sweeps)
            raise_first(sweeps, problems, f"{place}/acyclic: ")

    for _ in tracked(workers.stream(recheck, _loaded(sweeps)), len(sweeps), "schedules"):
        pass


class _Loaded(NamedTuple):
    """One ordinate, read and ready for a thread to recheck."""

    ordinate: int
    sweep: Sweep
    is_new: bool  # whether no earlier ordinate has the very same arrays
    heights: Array | None


def _loaded(sweeps: Sweeps) -> Iterator[_Loaded]:
    seen = set()
    first_names = None
    has_heights = False
    for ordinate, sweep in enumerate(map(on_host, sweeps)):
        identity = store_of(sweeps).identity(ordinate)
        is_new = identity not in seen
        seen.add(identity)
        heights = store_of(sweeps).stored_heights(ordinate, sweep) if is_new else None
        has_heights = heights is not None if is_new else has_heights
        names = _names_in(sweep) | ({"heights"} if has_heights else set())
        first_names = first_names or names
        if unlike := sorted(names ^ first_names):
            lacking = 0 if unlike[0] in names else ordinate
            raise InputError(
                f"{name_of(sweeps)}: /sweeps/{lacking} lacks {unlike[0]}, which others have"
            )
        yield _Loaded(ordinate, sweep, is_new, heights)


def _names_in(sweep: Sweep) -> set[str]:
    held = held_in(sweep)
    if sweep.acyclic:
        held |= {f"acyclic/{name}": value for name, value in held_in(sweep.acyclic).items()}
    return {name for name, value in held.items() if value is not None}


def verify_angle_sets(sweeps: Sweeps) -> None:
    is_written = not isinstance(store_of(sweeps), InMemory)
    stored = store_of(sweeps).stored_angle_sets() if is_written else sweeps.angle_sets
    if stored is None:
        return
    names = ["face_flow", "boundary_flow"] if sweeps.boundary else ["face_flow"]
    known: dict[str, int] = {}
    for ordinate, number in enumerate(stored):
        flows = digest(*(store_of(sweeps).flow(ordinate, name) for name in names))
        if known.setdefault(flows, len(known)) != number:
            raise InputError(f"{name_of(sweeps)}: angle_sets are not the groups of equal flow")


def _header_problems(header: Header) -> Iterator[str]:
    with np.errstate(all="ignore"):
        if not np.allclose(np.linalg.norm(header.directions, axis=1), 1, rtol=0, atol=1e-12):
            yield "a direction is not a unit vector"
    if header.provenance.get("ordinates_hash") != hash_of(header):
        yield "the directions, weights, moments or pixels have changed since the build"
    yield from coupling_problems(header)
    stored = header.storage_order
    if stored is not None and not np.array_equal(np.sort(stored), np.arange(header.cells)):
        yield "/mesh/storage_order does not list each cell once"
    first, second = header.face_cells.T.astype(np.int64)
    unsorted = (first > second).any() or (np.diff(first * header.cells + second) < 0).any()
    if unsorted and header.face_local is not None:  # a solver's own faces keep their order
        yield "the faces are not sorted by their cells"


def _problems(sweep: Sweep, face_cells: Array, heights: Array | None) -> Iterator[str]:
    labels = sweep.labels
    edges = edges_of(face_cells, sweep.face_flow)
    if not _is_sorted_by(sweep.order, labels):
        yield "order is not the cells sorted by label"
    if not np.array_equal(labels.take(sweep.order), runs_of(sweep.component_offsets)):
        yield "component_offsets do not match the labels"
    smallest = sweep.order.take(sweep.component_offsets[:-1])
    condensed = edges.renamed(labels)
    if not _are_components(labels, smallest, edges, condensed):
        yield "labels are not the strongly connected components of face_flow"

    between = condensed.where(condensed.tails != condensed.heads)
    levels = runs_of(sweep.level_offsets)
    if not are_longest_paths(levels, between):
        yield "level_offsets are not the longest paths of face_flow"
    if not _rises(packed(levels, smallest)):
        yield "components are not numbered by (level, smallest cell)"
    if sweep.dag_offsets is not None and sweep.dag_targets is not None:
        expected = packed(*between)
        expected.sort()
        expected = np.delete(expected, np.flatnonzero(expected[1:] == expected[:-1]))
        if not np.array_equal(expected, packed(runs_of(sweep.dag_offsets), sweep.dag_targets)):
            yield "the DAG is not that of face_flow"
    if heights is not None and not are_longest_paths(heights, between.reversed()):
        yield "heights are not the longest paths from each component"
    faces = SweptFaces(face_cells, sweep.face_flow, np.zeros_like(sweep.face_flow))
    yield from order_problems(sweep, faces, labels, levels.take(labels))


def _rises(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _is_sorted_by(order: Array, keys: Array) -> bool:
    """Whether `order` lists every cell once, by key and then by number."""
    return len(order) == len(keys) and _rises(packed(keys.take(order), order))


def _are_components(labels: Array, smallest: Array, edges: Edges, condensed: Edges) -> bool:
    """If no edge leads to a lower label, no cycle leaves its label, so the rest can be left out."""
    if (condensed.tails <= condensed.heads).all():
        if len(smallest) == len(labels):
            return True
        edges = edges.where(condensed.tails == condensed.heads)
    count, found = connected_components(matrix_of(len(labels), edges), connection="strong")
    return count == len(smallest) and np.array_equal(found[smallest][labels], found)


def _acyclic_problems(sweep: Sweep, acyclic: Acyclic, header: Header) -> Iterator[str]:
    face_cells = header.face_cells
    if (acyclic.face_flow & ~sweep.face_flow).any():
        yield "face_flow has an edge that the ordinate lacks"
    if not np.array_equal(
        acyclic.lagged_faces, np.flatnonzero(acyclic.face_flow != sweep.face_flow)
    ):
        yield "lagged_faces are not the faces that lost a bit"
    chosen = acyclic.lagged_faces
    if header.provenance.get("lag_periodic") and header.periodic_faces is not None:
        if acyclic.face_flow[header.periodic_faces].any():
            yield "a periodic face is not lagged"
        chosen = np.setdiff1d(chosen, header.periodic_faces)
    may_be_anywhere = header.provenance.get("lag_ranks")
    if not may_be_anywhere and np.ptp(sweep.labels[face_cells[chosen]], axis=1).any():
        yield "a lagged face is on no cycle"
    levels = np.full(len(sweep.labels), -1, np.int32)
    levels[acyclic.order] = runs_of(acyclic.level_offsets)
    if not _is_sorted_by(acyclic.order, levels):
        yield "order is not the cells sorted by (level, cell)"
    if not are_longest_paths(levels, edges_of(face_cells, acyclic.face_flow)):
        yield "level_offsets are not the longest paths of an acyclic face_flow"
    faces = SweptFaces(face_cells, acyclic.face_flow, sweep.face_flow ^ acyclic.face_flow)
    yield from order_problems(acyclic, faces, np.arange(len(levels)), levels)
