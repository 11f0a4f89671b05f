"""Rechecking schedules with NumPy and SciPy alone. No code of the build is used."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, FloatArray, UInt8Array, digest
from ..base.errors import InputError
from ..schedule.header import Header
from ..schedule.results import Acyclic, Sweep
from ..schedule.walls.coupling import Reflections, Rotations
from .subject import Subject


def verify_schedules(subject: Subject) -> None:
    """Raise an InputError that names the first thing that is wrong."""
    checked, face_cells = set(), subject.header.face_cells
    _report(subject, "", _header_problems(subject.header))
    for ordinate, sweep in enumerate(subject):
        if (identity := subject.identity(ordinate)) not in checked:
            checked.add(identity)
            heights = subject.stored_heights(ordinate, len(sweep.component_offsets) - 1)
            _report(subject, f"/sweeps/{ordinate}: ", _problems(sweep, face_cells, heights))
        if (turns := subject.header.rotations) and sweep.boundary_flow is not None:
            problems = _inflow_problems(turns, ordinate, sweep.boundary_flow)
            _report(subject, f"/sweeps/{ordinate}: ", problems)
        if sweep.acyclic:
            problems = _acyclic_problems(sweep, sweep.acyclic, face_cells)
            _report(subject, f"/sweeps/{ordinate}/acyclic: ", problems)


def _report(subject: Subject, place: str, problems: Iterator[str]) -> None:
    for problem in problems:
        raise InputError(f"{subject.name}: {place}{problem}")


def _header_problems(header: Header) -> Iterator[str]:
    with np.errstate(all="ignore"):
        if not np.allclose(np.linalg.norm(header.directions, axis=1), 1, rtol=0, atol=1e-12):
            yield "a direction is not a unit vector"
    if header.provenance.get("ordinates_hash") != digest(header.directions, header.weights):
        yield "the directions or weights have changed since the build"
    if header.reflections:
        yield from _reflection_problems(header.reflections, header.directions)
    if header.rotations:
        yield from _rotation_problems(header.rotations, header.directions)
    first, second = header.face_cells.T.astype(np.int64)
    unsorted = (first > second).any() or (np.diff(first * header.cells + second) < 0).any()
    if unsorted and header.face_local is not None:  # a solver's own faces keep their order
        yield "the faces are not sorted by their cells"


def _reflection_problems(mirrors: Reflections, directions: FloatArray) -> Iterator[str]:
    if not np.array_equal(np.sort(mirrors.order), np.arange(len(directions))):
        yield "/reflections/order does not list each ordinate once"
    position = np.argsort(mirrors.order)
    for mirror, (normal, images) in enumerate(zip(mirrors.normals, mirrors.images)):
        with np.errstate(all="ignore"):
            cosines = directions @ normal
            reflected = directions - 2 * np.outer(cosines, normal)
        if not np.allclose(directions[images], reflected, rtol=0, atol=2e-6):
            yield f"/reflections/images are not those of mirror {mirror}"
        early = np.flatnonzero((cosines < 0) & (position[images] > position))
        if not np.isin(early, mirrors.lagged[mirrors.lagged[:, 0] == mirror, 1]).all():
            yield "/reflections/order has an ordinate before the image that feeds it"


def _rotation_problems(turns: Rotations, directions: FloatArray) -> Iterator[str]:
    if not np.array_equal(np.sort(turns.order), np.arange(len(directions))):
        yield "/rotations/order does not list each ordinate once"
    for wall, (matrix, images) in enumerate(zip(turns.matrices, turns.images)):
        with np.errstate(all="ignore"):
            if not np.allclose(directions[images], directions @ matrix.T, rtol=0, atol=2e-6):
                yield f"/rotations/images are not those of wall {wall}"


def _inflow_problems(turns: Rotations, ordinate: int, boundary_flow: Array) -> Iterator[str]:
    entered = np.unique(turns.walls[boundary_flow[turns.faces[:, 0]] & 2 > 0])
    waiting = np.setdiff1d(entered, turns.lagged[turns.lagged[:, 1] == ordinate, 0])
    earlier = turns.order[: np.argmax(turns.order == ordinate)]
    if not np.isin(turns.images[waiting, ordinate], earlier).all():
        yield "/rotations/order has this ordinate before an image that feeds it"


def _edges(face_cells: Array, flow: UInt8Array) -> Array:
    return np.concatenate([face_cells[flow & 1 > 0], face_cells[flow & 2 > 0, ::-1]])


def _matrix(size: int, edges: Array) -> csr_array:
    return csr_array((np.ones(len(edges), bool), tuple(edges.T)), shape=(size, size))


def _runs(offsets: Array) -> Array:
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def _are_longest_paths(lengths: Array, edges: Array) -> bool:
    """Only the longest paths of an acyclic graph satisfy their own recurrence."""
    expected = np.zeros_like(lengths)
    np.maximum.at(expected, edges[:, 1], lengths[edges[:, 0]] + 1)
    return np.array_equal(expected, lengths)


def _problems(sweep: Sweep, face_cells: Array, heights: Array | None) -> Iterator[str]:
    cells, labels = len(sweep.labels), sweep.labels
    edges = _edges(face_cells, sweep.face_flow)
    if not np.array_equal(sweep.order, np.argsort(labels, kind="stable")):
        yield "order is not the cells sorted by label"
    if not np.array_equal(labels[sweep.order], _runs(sweep.component_offsets)):
        yield "component_offsets do not match the labels"
    smallest = sweep.order[sweep.component_offsets[:-1]]
    count, found = connected_components(_matrix(cells, edges), connection="strong")
    if count != len(smallest) or not np.array_equal(found[smallest][labels], found):
        yield "labels are not the strongly connected components of face_flow"

    between = labels[edges]
    between = between[between[:, 0] != between[:, 1]]
    levels = _runs(sweep.level_offsets)
    if not _are_longest_paths(levels, between):
        yield "level_offsets are not the longest paths of face_flow"
    if (np.diff(levels * cells + smallest) <= 0).any():
        yield "components are not numbered by (level, smallest cell)"
    if sweep.dag_offsets is not None and sweep.dag_targets is not None:
        dag = _matrix(count, between)
        if not (
            np.array_equal(dag.indptr, sweep.dag_offsets)
            and np.array_equal(dag.indices, sweep.dag_targets)
        ):
            yield "the DAG is not that of face_flow"
    if heights is not None and not _are_longest_paths(heights, between[:, ::-1]):
        yield "heights are not the longest paths from each component"


def _acyclic_problems(sweep: Sweep, acyclic: Acyclic, face_cells: Array) -> Iterator[str]:
    if (acyclic.face_flow & ~sweep.face_flow).any():
        yield "face_flow has an edge that the ordinate lacks"
    if not np.array_equal(
        acyclic.lagged_faces, np.flatnonzero(acyclic.face_flow != sweep.face_flow)
    ):
        yield "lagged_faces are not the faces that lost a bit"
    if np.ptp(sweep.labels[face_cells[acyclic.lagged_faces]], axis=1).any():
        yield "a lagged face is on no cycle"
    levels = np.full(len(sweep.labels), -1)
    levels[acyclic.order] = _runs(acyclic.level_offsets)
    if levels.min() < 0 or not np.array_equal(acyclic.order, np.argsort(levels, kind="stable")):
        yield "order is not the cells sorted by (level, cell)"
    if not _are_longest_paths(levels, _edges(face_cells, acyclic.face_flow)):
        yield "level_offsets are not the longest paths of an acyclic face_flow"
