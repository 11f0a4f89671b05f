"""The door for a mesh that is already distributed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Int64Array, as_integers
from ..base.errors import InputError, parsing
from ..base.threads import Workers
from ..flow.flow import warn_of_misses
from ..mesh.assemble import cells_of
from ..mesh.checks.faults import shape_faults, warn_of
from ..mesh.formats.meshio_meshes import CellBlocks, from_arrays
from ..mesh.geometry.nearby import local_order
from ..mesh.geometry.normals import MeshNormals
from ..ordinates.sets import OrdinatesLike, quadrature
from ..pipeline.options import Settings
from .ghosts import Parcel, piece_of
from .local_sweeps import LocalSweeps, local_sweeps
from .team import Communicator, Team


def build_distributed(
    communicator: Communicator,
    points: ArrayLike,
    cells: CellBlocks,
    *,
    cell_ids: ArrayLike,
    node_ids: ArrayLike,
    ordinates: OrdinatesLike = 32,
    face_rule: str | None = None,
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
        rule = Settings(device="cpu", face_rule=face_rule, tolerance=tolerance).check()
        checked = quadrature(ordinates)
        team.check_same(
            (str(rule), tolerance, checked.directions.tobytes()), "ordinates or options"
        )
        own = _parcel(points, cells, cell_ids, node_ids)
        piece, geometry, ours = piece_of(team, own, workers)
        warn_of(shape_faults(geometry) if geometry else [], f"rank {team.rank}")
        normals = MeshNormals(geometry, rule, chosen=ours) if geometry else None
        found, missed = local_sweeps(team, piece, normals, checked, float(tolerance), workers)
        missed = team.total(missed)
    warn_of_misses(missed)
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
    own = cells_of(elements).cells
    nodes = _ids(node_ids, len(elements.points), "node_ids")
    homes = np.argsort(local_order(own, elements.points)).astype(np.int32)
    return Parcel(own, elements.points, nodes, _ids(cell_ids, len(own), "cell_ids"), homes)


def _ids(given: ArrayLike, count: int, name: str) -> Int64Array:
    ids = as_integers(given, name).astype(np.int64)
    if ids.shape != (count,) or ids.min() < 0:
        raise InputError(f"{name} must be {count:,} numbers from 0 up, not of shape {ids.shape}")
    return ids
