"""`sweepgraph build`."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import sweepgraph as sg

from . import options
from .console import counted, mesh_size, print_fields, print_json, span
from .paths import check_output, named_after
from .status import reporting


@options.with_build_flags
def build(
    mesh: options.MeshPath,
    ordinates: Annotated[
        list[str] | None,
        Option(
            metavar="SET",
            help=f"{options.ORDINATES_HELP} Repeat it for a file per set. [default: 32]",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The file to write. [default: <mesh stem>.sweeps.h5]"),
    ] = None,
    compress: Annotated[bool, Option("--compress", help="Compress the file.")] = False,
    priorities: Annotated[
        bool,
        Option(
            "--priorities",
            help="Add priorities for a task-based sweep: the longest path from each component.",
        ),
    ] = False,
    normalize: Annotated[
        str | None, Option(metavar="4pi|1", help="Scale the weights to this sum.")
    ] = None,
    octant: Annotated[
        bool,
        Option(
            "--octant",
            help="The ordinates are those of one octant: mirror them into the other seven.",
        ),
    ] = False,
    polar_axis: Annotated[
        str,
        Option(metavar="x|y|z", help="Turn the ordinates so that their polar axis is this one."),
    ] = "z",
    weld: options.Weld = False,
    periodic: options.Periodic = None,
    periodic_walls: options.PeriodicWalls = None,
    partitions: Annotated[
        int | None,
        Option(
            metavar="P",
            help="Cut the mesh into P parts, and count how busy P ranks would be in a sweep.",
        ),
    ] = None,
    partition_method: Annotated[
        str,
        Option(
            metavar="metis|columns",
            help="How --partitions and --mpi domain cut the mesh. Columns keep more ranks busy.",
        ),
    ] = "metis",
    partition: Annotated[
        Path | None,
        Option(
            help="A file with each cell's rank. --mpi domain uses it. Otherwise it is "
            "judged as with --partitions."
        ),
    ] = None,
    mpi: Annotated[
        str | None,
        Option(
            metavar="ordinates|domain|pieces",
            help="Run under mpiexec, sharing out the ordinates, the cells, or the files "
            "of a split mesh.",
        ),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Build the sweep schedules of a mesh, and write them to HDF5."""
    started = time.perf_counter()
    summaries = []
    from sweepgraph.jobs.build_files import build_files, join_ranks

    ranks = None if mpi is None else join_ranks(mpi)
    leader = ranks is None or ranks.comm.rank == 0
    with (
        _one_report(leader),
        ranks.comm.together(naming_ranks=mpi == "pieces") if ranks else nullcontext(),
        reporting(not leader) as status,
    ):
        sets = [
            sg.quadrature(text, normalize=normalize, octant=octant, polar_axis=polar_axis)
            for text in ordinates or ["32"]
        ]
        paths = _output_paths(mesh, output, [chosen.name for chosen in sets])
        if leader:
            for path in paths:
                check_output(path, mesh, partition, *ordinates or (), folder=mpi == "pieces")
        for summary in build_files(
            mesh,
            list(zip(sets, paths)),
            weld=weld,
            periodic=options.periodic_of(periodic, periodic_walls),
            part_count=partitions,
            part_file=partition,
            part_method=partition_method,
            compress=compress,
            priorities=priorities,
            force=force,
            ranks=ranks,
            **given,
        ):
            summaries.append(summary | {"seconds": time.perf_counter() - started})
            started = time.perf_counter()
            if not as_json:
                status.clear()
                _print_summary(summaries[-1])
    if as_json and summaries:
        print_json(summaries if len(summaries) > 1 else summaries[0])


@contextmanager
def _one_report(leader: bool) -> Iterator[None]:
    """Under MPI, an error on any rank ends all of them, and only the first reports it."""
    try:
        yield
    except sg.SweepgraphError:
        if not leader:
            raise typer.Exit(1) from None
        raise


def _output_paths(mesh: Path, output: Path | None, names: list[str]) -> list[Path]:
    path = output or named_after(mesh, ".sweeps.h5")
    if len(names) == 1:
        return [path]
    labels = [re.sub(r"[^\w.-]+", "-", name) for name in names]
    if len({label.lower() for label in labels}) < len(labels):
        labels = [f"{index}-{label}" for index, label in enumerate(labels)]
    suffix = ".sweeps.h5" if path.name.endswith(".sweeps.h5") else path.suffix
    return [path.parent / f"{path.name.removesuffix(suffix)}.{label}{suffix}" for label in labels]


def _print_summary(summary: dict[str, Any]) -> None:
    ranks = f", {counted(summary['ranks'], 'rank')}" if "ranks" in summary else ""
    flows = counted(summary["distinct_flows"], "distinct flow")
    largest = max(summary["largest"])
    fields = {
        "mesh": mesh_size(summary["cells"], summary["interior_faces"]),
        "ordinates": f"{summary['ordinates']:,}, with {flows}",
        "components": f"{span(summary['sccs'])}; the largest has {counted(largest, 'cell')}",
        "levels": span(summary["levels"]),
    }
    if order := summary.get("nurbs_order"):
        fields["NURBS"] = f"taken as polynomials of order {order}, for which exact is exact"
    if missed := sum(summary.get("missed_edges", ())):
        fields["missed"] = (
            f"{counted(missed, 'edge')}, which a solver may need if it integrates faces "
            "at other points; --face-rule exact is safe for any solver"
        )
    if "stage_size" in summary:
        fields["stages"] = (
            f"balanced, each of at most {counted(summary['stage_size'], 'cell')} a rank"
        )
    if "image_error" in summary:
        fields["images"] = f"the nearest ordinates, up to {summary['image_error']:.3g}° off"
    if "lagged_share" in summary:
        bounded = (
            ""
            if summary["lagging_minimal"]
            else " (a few may be needless, as the search was bounded)"
        )
        share = f"{100 * summary['lagged_share']:.3g}% of the flux"
        fields["lagged"] = f"{span(summary['lagged_faces'])} faces, {share}{bounded}"
    if analysis := summary.get("partition"):
        fields |= _partition_fields(analysis)
    fields["ran"] = (
        f"{summary['algorithm']} on {summary['device']}{ranks}, "
        f"{counted(summary['threads'], 'thread')}, {summary['seconds']:.2f} s"
    )
    print_fields(f"wrote {summary['output']}", {**fields})


def _partition_fields(analysis: dict[str, Any]) -> dict[str, str]:
    fields = {
        "partition": f"{analysis['ranks']:,} ranks, {analysis['cut_faces']:.1%} of the faces cut"
    }
    if balanced := analysis["balanced_stages"]:
        fields["balanced"] = (
            "{efficiency:.0%} busy in {stages:,} stages of size {stage_size:,}".format(**balanced)
        )
    if fewest := analysis["fewest_stages"]:
        fields["fewest"] = "{efficiency:.0%} busy in {stages:,} stages".format(**fewest)
    else:
        fields["stages"] = "there are cycles, so add --break-cycles to have them counted"
    fields["efficiency"] = (
        "with a solver's own task scheduler, {b_level:.0%} by b-level, {dfds:.0%} by DFDS"
    ).format(
        **analysis["efficiency"]
    ) + f", simulating {analysis['simulated_ordinates']:,} ordinates"
    fields["rank graphs"] = (
        f"{span(analysis['cycles'])} cycles, {span(analysis['lagged_edges'])} edges to lag, "
        f"{span(analysis['stages'])} stages"
    )
    return fields
