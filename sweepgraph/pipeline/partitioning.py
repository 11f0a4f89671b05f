"""Cutting a mesh into parts for ranks."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, as_count, as_finite
from ..base.errors import InputError
from ..base.limits import MAX_PARTS, MAX_PATCHES
from ..flow.domain import domain_of
from ..mesh.reference.rules import EXACT
from ..ordinates.sets import OrdinatesLike
from ..partition.columns import in_columns
from ..partition.parts import by_metis
from ..partition.patches import matched, work_profiles
from ..runtime.progress import stage
from ..runtime.threads import SERIAL, Workers
from ..schedule.cpu.compact import packed_flow_of
from ..store.sweeps import Sweeps
from .options import OPTIONS, Options, listing_options
from .plan import Source, Sweepable, as_source
from .settings import Settings, settings_of
from .to_memory import build_in_memory

_METHODS = "metis", "patches", "columns"
_FOR_FLOWS = "face_rule", "reflecting", "nearest_images", "geometry", "lag_periodic"
PARTITION_OPTIONS = {name: OPTIONS[name] for name in (*_FOR_FLOWS, "allow", "threads")}


@listing_options(PARTITION_OPTIONS)
def partition_mesh(
    mesh: Sweepable | Sweeps,
    parts: int,
    *,
    method: str | None = None,
    patches: int | None = None,
    ordinates: OrdinatesLike | None = None,
    weights: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Int32Array:
    """Cut a mesh into parts of nearly equal work, the same on every run.

    No part is empty, unless there are too few cells.

    Parameters
    ----------
    mesh : Mesh, FaceList, Sweeps, path or another library's mesh
        The mesh, a solver's own faces, or schedules that were built on either.
    parts : int
        The number of parts, one for each rank.
    method : {'metis', 'patches', 'columns'}, optional
        METIS cuts the fewest faces. 'patches' gives each rank a few of METIS's parts, matched so
        that it has work all through a sweep. Both come with the ``mpi`` extra. 'columns' needs to
        know where the cells are. The default is 'patches' if anything is given that only that
        method uses, and else 'metis'.
    patches : int, default 2
        How many patches a rank gets. More keep the ranks busier, and need more messages.
    ordinates : int, str, path, array_like or Ordinates, default 32
        The directions that the patches are matched for. Schedules bring their own.
    weights : array_like, shape (cells,), optional
        Each cell's work, in any unit. By default all are equal.
    OPTIONS

    Returns
    -------
    ndarray of int32, shape (cells,)
        Each cell's part, counted from 0.

    Raises
    ------
    SweepgraphError
        If METIS is not installed.

    Examples
    --------
    >>> np.bincount(sg.partition_mesh(sg.generate_mesh("beam-hex"), 2)).tolist()
    [4, 4]
    """
    settings = settings_of(options, PARTITION_OPTIONS)
    for_flows = ["ordinates"] * (ordinates is not None) + sorted(options.keys() & _FOR_FLOWS)
    if method is None:
        method = "patches" if for_flows or patches is not None else "metis"
    check_method(method, patches)
    if isinstance(mesh, Sweeps) and for_flows:
        raise InputError(f"schedules have been built already: give {for_flows[0]} to build")
    source = mesh if isinstance(mesh, Sweeps) else as_source(mesh, settings)
    ordinates = 32 if ordinates is None else ordinates
    return partitioned(source, parts, method, ordinates, settings, patches, weights)


def check_method(method: str, patches: int | None = None) -> None:
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"unknown method of partitioning {method!r}: use {', '.join(_METHODS)}")
    if patches is not None and method != "patches":
        raise InputError(f"the method {method} does not support patches")
    if patches is not None:
        as_count(patches, "patches", 1, MAX_PATCHES)


def partitioned(
    source: Source | Sweeps,
    count: int,
    method: str,
    ordinates: OrdinatesLike,
    settings: Settings,
    patches: int | None = None,
    weights: ArrayLike | None = None,
) -> Int32Array:
    """Return each cell's part. Only the patches of a mesh need `ordinates` and `settings`."""
    count = as_count(count, "the number of parts", 1, MAX_PARTS)
    graph = source if isinstance(source, Sweeps) else domain_of(source, EXACT)
    given = None if weights is None else _checked_weights(weights, graph.cells)
    work = np.ones(graph.cells) if given is None else given
    if method == "columns":
        if isinstance(graph, Sweeps) or (centres := graph.cell_centres(SERIAL)) is None:
            raise InputError("columns need the mesh itself, or faces with their cells' centroids")
        return in_columns(centres, min(count, graph.cells), work)
    each = min(patches or 2, graph.cells // (2 * count))
    if method == "metis" or count == 1 or each < 2:
        return by_metis(graph.cells, graph.face_cells, count, given)
    if not isinstance(source, Sweeps):
        source = lagged_sweeps(source, ordinates, settings)
    patch_of = by_metis(graph.cells, graph.face_cells, count * each, given)
    stage("matching the patches")
    flows = [packed_flow_of(sweep.acyclic or sweep) for sweep in source]
    with Workers(settings["threads"]) as workers:
        profiles = work_profiles(source, flows, patch_of, work, workers)
    return matched(profiles, count)[patch_of]


def lagged_sweeps(source: Source, ordinates: OrdinatesLike, settings: Settings) -> Sweeps:
    """Build no more than it takes to cut and judge a partition."""
    bare: Settings = {"dag": False, "locality": False, "slots": False, "level_slots": False}
    lagging: Settings = {"break_cycles": True, "keep_on_device": False}
    return build_in_memory(source, [ordinates], settings | bare | lagging)[0]


def _checked_weights(given: ArrayLike, cells: int) -> FloatArray:
    weights = as_finite(given, "weights")
    if weights.shape != (cells,):
        raise InputError(f"there is one weight for each of {cells:,} cells, not {weights.shape}")
    if not weights.any() or weights.min() < 0:
        raise InputError("weights cannot be negative, or all zero")
    return weights / 2.0 ** (np.frexp(weights.max())[1] - 1)  # exactly, and so that sums are finite
