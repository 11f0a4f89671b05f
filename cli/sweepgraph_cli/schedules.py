"""`sweepgraph info`, `verify`, `export` and `plot`: commands on a schedule file."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sweepgraph.base.errors import InputError

from . import options
from .console import check_output, print_fields, print_json, print_table, reporting

_LABELS = {
    "edges": "edges",
    "mean_degree": "mean degree",
    "max_in_degree": "largest in-degree",
    "max_out_degree": "largest out-degree",
    "reentrant_faces": "re-entrant faces",
    "sccs": "SCCs",
    "size1": "SCCs of 1 cell",
    "size2": "SCCs of 2 cells",
    "largest": "largest SCC",
    "dag_edges": "DAG edges",
    "levels": "levels",
    "critical_path": "critical path, in cells",
    "mean_parallelism": "mean parallelism",
    "peak_parallelism": "peak parallelism",
    "lagged_faces": "lagged faces",
    "lagged_share": "lagged share of flux",
    "acyclic_levels": "levels once lagged",
}


def info(schedule: options.SchedulePath, as_json: options.Json = False) -> None:
    """Describe a schedule file: its SCCs, levels and parallelism over the ordinates."""
    with reporting():
        from sweepgraph.store.reading import open_schedule

        with open_schedule(schedule) as file:
            header, rows = file.header, [asdict(row) for row in file.statistics()]
    columns = {name: [row[name] for row in rows] for name in _LABELS}
    columns = {name: values for name, values in columns.items() if None not in values}
    general = {
        "cells": header.cells,
        "dimension": header.dimension,
        "interior_faces": len(header.face_cells),
        "ordinates": len(header),
        **header.provenance,
    }
    if as_json:
        print_json(general | columns)
        return
    print_fields(str(schedule), {name.replace("_", " "): value for name, value in general.items()})
    print()
    extremes = [(_LABELS[name], min(values), max(values)) for name, values in columns.items()]
    print_table([("per ordinate", "min", "max"), *extremes])


def verify(
    schedule: options.SchedulePath,
    mesh: Annotated[
        Path | None, Argument(metavar="[MESH]", help="Recheck the faces and their flow too.")
    ] = None,
) -> None:
    """Recheck a schedule file with independent code."""
    with reporting():
        from sweepgraph.review.verify import verify_schedules
        from sweepgraph.review.verify_flow import verify_flow
        from sweepgraph.store.reading import open_schedule

        with open_schedule(schedule) as file:
            verify_schedules(file)
            if mesh:
                verify_flow(file, file.its_mesh(mesh))
            basis = f"{mesh}" if mesh else "their stored flow (give the mesh to check that too)"
            print(f"{schedule}: ok: {len(file):,} schedules follow from {basis}")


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
    """Write a VTU file with each cell's component, its size, level and re-entrant faces."""
    path = output or schedule.with_suffix(".vtu")
    with reporting():
        from sweepgraph.review.export import cell_fields, write_vtu
        from sweepgraph.store.reading import open_schedule

        check_output(path, schedule, mesh)
        with open_schedule(schedule) as file:
            fields = {
                f"{name}_{k}": values
                for k in ordinate or [0]
                for name, values in cell_fields(_sweep(file, k)).items()
            }
            write_vtu(file.its_mesh(mesh), fields, path, force)
    print(f"wrote {path}")


def plot(
    schedule: options.SchedulePath,
    mesh: options.MeshPath,
    ordinate: Annotated[int, Option(metavar="K", help="An ordinate's index.")] = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", help="PNG, SVG or PDF. [default: <SCHEDULE>.png]")
    ] = None,
) -> None:
    """Draw where the cycles are, the wavefront, and the widths of the levels."""
    path = output or schedule.with_suffix(".png")
    with reporting():
        from sweepgraph.review.plots import plot_sweep
        from sweepgraph.store.reading import open_schedule

        check_output(path, schedule, mesh)
        with open_schedule(schedule) as file:
            sweep = _sweep(file, ordinate)
            plot_sweep(file.its_mesh(mesh), sweep, f"{mesh.name}, ordinate {ordinate}", path)
    print(f"wrote {path}")


def _sweep(file: Any, ordinate: int) -> Any:
    if not 0 <= ordinate < len(file):
        raise InputError(f"{file.path} has the ordinates 0 to {len(file) - 1}, not {ordinate}")
    return file[ordinate]
