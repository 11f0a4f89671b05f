"""`sweepgraph scc` and `sweepgraph compare`."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from . import options
from .console import print_fields, print_json, print_table, say
from .paths import check_output, named_after
from .status import reporting


def scc(
    graph: Annotated[Path, Argument(metavar="GRAPH", help="Matrix Market, an edge list or .egr.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="[default: <graph stem>.scc.h5]")
    ] = None,
    algorithm: options.Algorithm = "auto",
    device: options.Device = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Label the strongly connected components of any directed graph."""
    started = time.perf_counter()
    path = output or named_after(graph, ".scc.h5")
    with reporting():
        from sweepgraph.jobs.label_file import label_file

        check_output(path, graph)
        summary = label_file(graph, path, algorithm, device, threads, force)
    seconds = time.perf_counter() - started
    if as_json:
        print_json({"output": str(path), **summary, "seconds": seconds})
        return
    fields = {
        "graph": "{vertices:,} vertices, {edges:,} edges".format(**summary),
        "components": "{sccs:,}; the largest is of size {largest:,}".format(**summary),
        "ran": "{algorithm} on {device}".format(**summary) + f", {seconds:.2f} s",
    }
    print_fields(f"wrote {path}", {**fields})


def compare(
    source: Annotated[
        Path,
        Argument(
            metavar="MESH_OR_GRAPH", help="A mesh file or a graph file. Its extension says which."
        ),
    ],
    algorithm: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An algorithm to time. Repeat it for each. [default: all]"),
    ] = None,
    ordinates: Annotated[str, Option(metavar="SET", help=options.ORDINATES_HELP)] = "32",
    device: options.Device = "auto",
    threads: options.Threads = None,
    face_rule: options.FaceRule = None,
    weld: options.Weld = False,
    periodic: options.Periodic = None,
    allow: options.Allow = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Stop an algorithm after this long.")
    ] = 10.0,
    as_json: options.Json = False,
) -> None:
    """Time the algorithms beside SciPy, and check that they agree."""
    with reporting():
        from sweepgraph.review.compare import compare_file

        rows, transposing = compare_file(
            source,
            algorithm or [],
            ordinates=ordinates,
            rule=face_rule,
            weld=weld,
            periodic=periodic,
            allow=allow,
            device=device,
            threads=threads,
            time_limit=time_limit,
        )
    if as_json:
        results = [asdict(row) | {"vertices_per_second": row.rate} for row in rows]
        print_json({"results": results, "transpose_seconds": transposing})
    else:
        header = "algorithm", "device", "seconds", "M vertices/s", "rounds", "agrees"
        print_table([header, *map(_row, rows)])
        say(f"Compilation is not counted, nor are the transposes ({transposing:.3g} s).")
    raise typer.Exit(int(any(row.agrees is False for row in rows)))


def _row(row: Any) -> tuple:
    if row.stopped:
        return (
            row.algorithm,
            row.device,
            f"> {row.seconds:.3g}",
            "-",
            f"> {row.rounds:,}",
            "stopped",
        )
    rounds = "-" if row.algorithm == "scipy" else row.rounds
    return (
        row.algorithm,
        row.device,
        row.seconds,
        row.rate / 1e6,
        rounds,
        "yes" if row.agrees else "NO",
    )
