"""`sweepgraph build`."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer
from typer import Option
from typer.core import TyperCommand

import sweepgraph as sg

from . import options
from .console import counted, listing, mesh_size, print_fields, print_json, span
from .paths import check_output, named_after
from .status import reporting


class BuildCommand(TyperCommand):
    """Lists the options in groups, with those that most people need first."""

    groups: ClassVar = {
        "Main options": "ordinates output break_cycles reflecting compact help",
        "The mesh": "allow weld periodic periodic_walls materials face_rule tolerance",
        "The ordinates": "normalize octant polar_axis nearest_images geometry starting_directions",
        "More for a solver": "",  # all that no other group names
        "Ranks": "mpi stage_size lag_ranks partitions partition_method partition",
        "The run and its output": "threads device algorithm dag compress force as_json",
    }

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records: dict[Any, Any] = {p.name: p.get_help_record(ctx) for p in self.get_params(ctx)}
        groups = {
            title: [records.pop(name) for name in names.split()]
            for title, names in {"Arguments": "mesh", **self.groups}.items()
        }
        for title, listed in groups.items():
            with formatter.section(title):
                formatter.write_dl(listed or list(records.values()))


@options.with_flags(options.BUILD_FLAGS)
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
    compact: Annotated[
        bool,
        Option("--compact", help="Write only what cannot be derived: a far smaller file, sooner."),
    ] = False,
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
    materials: options.Materials = None,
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
            metavar="metis|patches|columns",
            help="How --partitions and --mpi domain cut the mesh. Patches keep more ranks busy.",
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
            materials=materials,
            part_count=partitions,
            part_file=partition,
            part_method=partition_method,
            compact=compact,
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
    suffix = ".sweeps.h5" if path.name.endswith(".sweeps.h5") or not path.suffix else path.suffix
    return [path.parent / f"{path.name.removesuffix(suffix)}.{label}{suffix}" for label in labels]


def _print_summary(summary: dict[str, Any]) -> None:
    ranks = f", {counted(summary['ranks'], 'rank')}" if "ranks" in summary else ""
    flows = counted(summary["distinct_flows"], "distinct flow")
    largest = max(summary["largest"])
    negative = ""
    if count := summary["negative_weights"]:
        negative = f", with {counted(count, 'negative weight')}"
    fields = {
        "mesh": mesh_size(summary["cells"], summary["interior_faces"]),
        "ordinates": f"{summary['ordinates']:,}, with {flows}",
        "set": f"{summary['ordinate_set']}, of degree {summary['degree']}{negative}",
        "components": f"{span(summary['sccs'])}; the largest has {counted(largest, 'cell')}",
        "levels": span(summary["levels"]),
    }
    if kinds := summary.get("wall_kinds"):
        fields["walls"] = "; ".join(f"{kind}: {listing(walls)}" for kind, walls in kinds.items())
    if order := summary.get("nurbs_order"):
        fields["NURBS"] = f"taken as polynomials of order {order}"
    if reentrant := _reentrant_on_giant_cycles(summary):
        fields["cycles"] = (
            f"most cells are on one, with up to {counted(reentrant, 're-entrant face')}; finite "
            "volumes can take --face-rule mean, which has none"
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


def _reentrant_on_giant_cycles(summary: dict[str, Any]) -> int:
    """Return the most re-entrant faces of any ordinate that has most cells on one cycle."""
    ordinates = zip(summary["reentrant_faces"], summary["largest"])
    return max((faces for faces, cells in ordinates if 2 * cells > summary["cells"]), default=0)


def _partition_fields(analysis: dict[str, Any]) -> dict[str, str]:
    fields = {
        "partition": f"{analysis['ranks']:,} ranks, {analysis['cut_faces']:.1%} of the faces cut"
    }
    counts = "{efficiency:.0%} busy in {stages:,} stages, with {messages:,} messages"
    if balanced := analysis["balanced_stages"]:
        fields["balanced"] = (counts + ", at a stage size of {stage_size:,}").format(**balanced)
    if fewest := analysis["fewest_stages"]:
        fields["fewest"] = counts.format(**fewest)
    else:
        fields["stages"] = "there are cycles, so add --break-cycles to have them counted"
    fields["rank graphs"] = (
        f"{span(analysis['cycles'])} cycles, {span(analysis['lagged_edges'])} edges to lag, "
        f"{span(analysis['stages'])} stages"
    )
    return fields
