"""Figures that describe each ordinate's schedule."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..base.arrays import Int32Array
from ..flow.bits import flow_edges
from ..mesh.boundary import tally
from ..runtime.progress import tracked
from ..schedule.header import summary_of
from ..schedule.levels import heights_of
from ..schedule.results import Acyclic, Schedule, dag_of, on_host
from ..store.loading import SweepsLike, as_sweeps


@dataclass(frozen=True)
class Statistics:
    """One ordinate's row of `sweepgraph info`."""

    edges: int
    mean_degree: float
    max_in_degree: int
    max_out_degree: int
    reentrant_faces: int
    sccs: int
    size1: int
    size2: int
    largest: int
    dag_edges: int
    levels: int
    critical_path: int  # the cells on the dearest chain of components
    mean_parallelism: float  # all cells over those
    peak_parallelism: int  # the components of the widest level
    lagged_faces: int | None = None
    lagged_share: float | None = None  # of the flux
    acyclic_levels: int | None = None


def describe(sweeps: SweepsLike) -> dict[str, Any]:
    """Gather the figures that ``sweepgraph info --json`` prints.

    Parameters
    ----------
    sweeps : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.

    Returns
    -------
    dict
        The sizes, and how the schedules were built. Its lists have an entry for each ordinate.

    Raises
    ------
    InputError
        If the file is missing or damaged.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.describe(sg.build(mesh, [[1, 1, 0], [1, 0, 0]]))["levels"]
    [3, 2]
    """
    with as_sweeps(sweeps) as held:
        rows = [
            asdict(_statistics(sweep, sweep.acyclic, held.face_cells))
            for sweep in tracked(map(on_host, held), len(held))
        ]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    groups = {"walls": held.boundary.walls()} if held.boundary else {}
    if held.materials is not None:
        groups["materials"] = tally(held.materials, held.material_names or {})
    return (
        summary_of(held)
        | groups
        | {name: each for name, each in columns.items() if None not in each}
    )


def _statistics(schedule: Schedule, acyclic: Acyclic | None, face_cells: Int32Array) -> Statistics:
    _, sources, targets = flow_edges(face_cells, schedule.face_flow)
    sizes = np.diff(schedule.component_offsets)
    dag = dag_of(schedule, face_cells)
    critical_path = int((heights_of(dag, sizes) + sizes).max(initial=0))
    return Statistics(
        edges=len(sources),
        mean_degree=len(sources) / (len(schedule.order) or 1),
        max_in_degree=int(np.bincount(targets, minlength=1).max()),
        max_out_degree=int(np.bincount(sources, minlength=1).max()),
        reentrant_faces=int(np.count_nonzero(schedule.face_flow == 3)),
        sccs=len(sizes),
        size1=int(np.count_nonzero(sizes == 1)),
        size2=int(np.count_nonzero(sizes == 2)),
        largest=int(sizes.max(initial=0)),
        dag_edges=len(dag.targets),
        levels=len(schedule.level_offsets) - 1,
        critical_path=critical_path,
        mean_parallelism=len(schedule.order) / (critical_path or 1),
        peak_parallelism=int(np.diff(schedule.level_offsets).max(initial=0)),
        lagged_faces=None if acyclic is None else len(acyclic.lagged_faces),
        lagged_share=None if acyclic is None else acyclic.lagged_flux / (acyclic.total_flux or 1),
        acyclic_levels=None if acyclic is None else len(acyclic.level_offsets) - 1,
    )
