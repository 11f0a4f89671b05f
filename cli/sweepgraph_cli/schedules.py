"""`sweepgraph info`, `verify`, `export` and `plot`: commands on a schedule file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sweepgraph as sg

from . import options
from .console import print_fields, print_json, print_table, say
from .paths import check_output
from .status import reporting

_LABELS = {
    "edges": "edges",
    "mean_degree": "mean degree",
    "max_in_degree": "largest in-degree",
    "max_out_degree": "largest out-degree",
    "reentrant_faces": "re-entrant faces",
    "sccs": "components",
    "size1": "components of 1 cell",
    "size2": "components of 2 cells",
    "largest": "largest component",
    "dag_edges": "DAG edges",
    "levels": "levels",
    "critical_path": "critical path, in cells",
    "mean_parallelism": "mean parallelism",
    "peak_parallelism": "peak parallelism",
    "lagged_faces": "lagged faces",
    "lagged_share": "lagged % of the flux",
    "acyclic_levels": "levels once lagged",
}


def info(schedule: options.SchedulePath, as_json: options.Json = False) -> None:
    """Describe the cycles and levels of a schedule file."""
    with reporting():
        figures = sg.describe(schedule)
    if as_json:
        print_json(figures)
        return
    if "lagged_share" in figures:
        figures["lagged_share"] = [100 * share for share in figures["lagged_share"]]
    general = {name: value for name, value in figures.items() if name not in _LABELS}
    print_fields(str(schedule), {name.replace("_", " "): value for name, value in general.items()})
    say()
    rows = [
        (label, min(figures[n]), max(figures[n])) for n, label in _LABELS.items() if n in figures
    ]
    print_table([("per ordinate", "min", "max"), *rows])


def verify(
    schedule: options.SchedulePath,
    mesh: Annotated[
        Path | None,
        Argument(
            metavar="[MESH]",
            help="The mesh that it was built from. With it, the faces and their flow "
            "are rechecked too.",
        ),
    ] = None,
) -> None:
    """Recheck a schedule file with independent code."""
    with reporting():
        count = sg.verify(schedule, mesh)
    basis = mesh or "their stored flow (give the mesh to check that too)"
    say(f"{schedule}: ok: {count:,} schedules follow from {basis}")


def export(
    schedule: options.SchedulePath,
    mesh: options.MeshPath,
    ordinate: Annotated[
        list[int] | None, Option(metavar="K", help="An ordinate's index. Repeatable. [default: 0]")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="[default: <SCHEDULE>.vtu]")
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a schedule as a VTU file, to look at in ParaView."""
    path = output or schedule.with_suffix(".vtu")
    with reporting():
        if path == schedule:  # as a mesh in VTU would make it, so say that first
            sg.describe(schedule)
        check_output(path, schedule, mesh)
        sg.export(schedule, mesh, path, ordinates=ordinate or [0], force=force)
    say(f"wrote {path}")


def plot(
    schedule: options.SchedulePath,
    mesh: options.MeshPath,
    ordinate: Annotated[int, Option(metavar="K", help="An ordinate's index.")] = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", help="PNG, SVG or PDF. [default: <SCHEDULE>.png]")
    ] = None,
    acyclic: Annotated[
        bool,
        Option(
            "--acyclic", help="Draw the sweep of --break-cycles: its lagged faces and wavefront."
        ),
    ] = False,
    force: options.Force = False,
) -> None:
    """Draw one ordinate's cycles, wavefront and level widths."""
    path = output or schedule.with_suffix(".png")
    with reporting():
        check_output(path, schedule, mesh)
        sg.plot(schedule, mesh, ordinate, path=path, acyclic=acyclic, force=force)
    say(f"wrote {path}")
