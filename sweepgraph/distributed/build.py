"""Builds under MPI: for a mesh that is already distributed, and for one file from many ranks."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Int32Array, Int64Array, as_integers
from ..base.devices import open_cuda
from ..base.errors import DeviceError, InputError, parsing
from ..base.threads import Workers, thread_count
from ..mesh.assemble import cells_of
from ..mesh.checks.faults import shape_faults
from ..mesh.formats.meshio_meshes import from_arrays
from ..mesh.geometry.geometry import MeshNormals
from ..mesh.geometry.nearby import local_order
from ..mesh.mesh import warn_of
from ..ordinates.mirrors import by_axis
from ..ordinates.sets import OrdinatesLike, quadrature
from ..pipeline.plan import Plan, Settings
from ..schedule.each_ordinate import Solved, next_batch
from .domain_mode import DomainSolver
from .ghosts import Parcel, piece_of
from .local_sweeps import LocalSweeps, local_sweeps
from .ordinate_mode import BATCH, SharingSolver
from .team import Team


def build_distributed(
    communicator: Any,
    points: ArrayLike,
    cells: Mapping[str, Any] | Iterable[tuple[str, Any]],
    *,
    cell_ids: ArrayLike,
    node_ids: ArrayLike,
    ordinates: OrdinatesLike = 32,
    face_rule: str = "gauss",
    tolerance: float = 1e-10,
    threads: int | None = 1,
) -> LocalSweeps:
    """Return the labels and levels of this rank's cells. Every rank of the communicator calls it.

    `points` and `cells` are this rank's own, without ghosts, as `make_mesh` takes them; there may
    be none. `cell_ids` and `node_ids` are the global numbers of those cells and points. An error on
    any rank is raised on all.
    """
    team = Team(communicator)
    with team.together(), Workers(threads) as workers:
        rule, _, _ = Settings(device="cpu", face_rule=face_rule, tolerance=tolerance).resolve(
            workers
        )
        checked = quadrature(ordinates)
        team.check_same(
            (str(rule), tolerance, checked.directions.tobytes()), "ordinates or options"
        )
        own = _parcel(points, cells, cell_ids, node_ids)
        piece, geometry, ours = piece_of(team, own, workers)
        warn_of(shape_faults(geometry) if geometry else [], f"rank {team.rank}")
        normals = MeshNormals(geometry, rule) if geometry else None
        found = local_sweeps(team, piece, normals, ours, checked, float(tolerance), workers)
    if own:  # back to the order in which the cells were given
        for row in (*found.labels, *found.levels):
            row[:] = row[own.homes]
    return found


def _parcel(
    points: ArrayLike, cells: Any, cell_ids: ArrayLike, node_ids: ArrayLike
) -> Parcel | None:
    with parsing("pairs of a cell type and an array"):
        blocks = list(cells.items() if isinstance(cells, Mapping) else cells)
        if not any(len(data) for _, data in blocks):
            return None
        elements = from_arrays(points, blocks)
    own, _ = cells_of(elements)
    nodes = _ids(node_ids, len(elements.points), "node_ids")
    homes = np.argsort(local_order(own, elements.points)).astype(np.int32)
    return Parcel(own, elements.points, nodes, _ids(cell_ids, len(own), "cell_ids"), homes)


def _ids(given: ArrayLike, count: int, name: str) -> Int64Array:
    ids = as_integers(given, name).astype(np.int64)
    if ids.shape != (count,) or ids.min() < 0:
        raise InputError(f"{name} must be {count:,} numbers from 0 up, not of shape {ids.shape}")
    return ids


def share_node(team: Team, settings: Settings) -> Settings:
    """Give the ranks on one machine equal shares of its cores, and different GPUs."""
    place = os.uname().nodename if hasattr(os, "uname") else ""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    everyone = team.swap([(place, cores)] * team.size)
    if settings.device != "cpu":
        try:
            cuda = open_cuda().xp.cuda
            before = sum(other == place for other, _ in everyone[: team.rank])
            cuda.Device(before % cuda.runtime.getDeviceCount()).use()
        except DeviceError:
            pass  # choosing the device reports this, if it matters
    share = max(1, thread_count(None) // everyone.count((place, cores)))
    return replace(settings, threads=share if settings.threads is None else settings.threads)


def own_ordinates(team: Team, plan: Plan) -> Iterator[Solved | None]:
    """Solve a share of the ordinates. Padding with None makes every rank yield as many times."""
    directions, groups = plan.header.directions, by_axis(plan.header.directions)
    shares, solver = [groups[rank :: team.size] for rank in range(team.size)], plan.solver
    # A GPU finds its own flow. So does a rank that sums the flux, as the order of a sum matters.
    if team.total(solver.device.name != "cpu" or plan.settings.break_cycles) == 0:
        solver = SharingSolver(plan.domain, plan.workers, solver.algorithm, solver.dag)
    own = replace(plan, solver=solver).solve([*shares[team.rank]])
    while any(shares):
        batches = [next_batch(share, BATCH) if share else [] for share in shares]
        if isinstance(solver, SharingSolver):
            tolerance = float(plan.settings.tolerance)
            solver.share_flow(team, [directions[batch] for batch in batches], tolerance)
        for turn in range(max(map(len, batches))):
            yield next(own) if turn < len(batches[team.rank]) else None


def shared_ordinates(team: Team, plan: Plan) -> Iterator[Solved]:
    """Rank 0 is given everyone's results, and the others none."""
    for solved in own_ordinates(team, plan):
        yield from filter(None, team.swap([solved, *[None] * (team.size - 1)]))


def shared_domain(team: Team, plan: Plan, parts: Int32Array) -> Iterator[Solved]:
    """Solve all ordinates from rank 0, while the other ranks `serve`."""
    solver = DomainSolver(team, parts, plan.domain, plan.workers, plan.settings.dag)
    yield from replace(plan, solver=solver).solve()
    solver.dismiss()
