"""`sweepgraph partition`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import options
from .console import counted, number, print_json, print_table, say
from .paths import check_output, named_after
from .status import reporting

_FLAGS = "face_rule", "reflecting", "nearest_images", "geometry", "lag_periodic", "allow", "threads"


@options.with_flags(_FLAGS)
def partition(
    mesh: options.MeshPath,
    ranks: Annotated[int, Option(metavar="P", help="The number of parts.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="[default: <mesh stem>.parts.<P>.txt]")
    ] = None,
    method: Annotated[
        str, Option(metavar="patches|metis|columns", help="How to cut the mesh.")
    ] = "patches",
    patches: Annotated[
        int | None, Option(metavar="N", help="How many patches a rank gets. [default: 2]")
    ] = None,
    ordinates: Annotated[str, Option(metavar="SET", help=options.ORDINATES_HELP)] = "32",
    stage_size: Annotated[
        str,
        Option(metavar="N|auto", help="Judge the parts with stages of so many cells a rank."),
    ] = "auto",
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the parts, as PNG, SVG or PDF.")
    ] = None,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="Write the parts as VTU, for ParaView.")
    ] = None,
    weld: options.Weld = False,
    periodic: options.Periodic = None,
    periodic_walls: options.PeriodicWalls = None,
    force: options.Force = False,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Write a rank for each cell, so that the ranks stay busy in a sweep."""
    path = output or named_after(mesh, f".parts.{ranks}.txt")
    with reporting():
        from sweepgraph.jobs.partition_file import partition_file

        written = [each for each in (path, plot, export) if each]
        for index, each in enumerate(written):
            check_output(each, mesh, ordinates, others=written[:index])
        summary = partition_file(
            mesh,
            path,
            ranks,
            method=method,
            patches=patches,
            ordinates=ordinates,
            stage_size=stage_size,
            weld=weld,
            periodic=options.periodic_of(periodic, periodic_walls),
            picture=plot,
            exported=export,
            force=force,
            **given,
        )
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    cells = counted(summary["cells"], "cell")
    say(f"wrote {summary['output']}: {cells} on {counted(summary['ranks'], 'rank')}")
    rows = [
        (name, f"{f['efficiency']:.0%}", f["stages"], f"{f['cut_faces']:.1%}", f["messages"])
        for name, f in summary["methods"].items()
    ]
    print_table([("method", "efficiency", "stages", "cut faces", "messages"), *rows])
    if cost := summary.get("break_even"):
        say(f"The two are equally fast if a message costs as much as {number(cost)} cells.")
