"""`sweepgraph mesh` and `sweepgraph check`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import sweepgraph as sg

from . import options
from .console import mesh_size, print_json, say
from .paths import check_output
from .status import reporting

_NAMES = (
    "beam-hex, star, toroid-hex, toroid-wedge, twisted-ring, mobius-strip, klein-bottle, "
    "slab, box-triangle, box-quad, box-tet, box-hex, box-wedge or box-pyramid."
)


def mesh(
    name: Annotated[str, Argument(metavar="NAME", help=_NAMES)],
    output: Annotated[Path | None, Option("--output", "-o", help="[default: <NAME>.msh]")] = None,
    refine: Annotated[
        int, Option(metavar="K", help="Split each cell 2^K times per direction.")
    ] = 0,
    order: Annotated[int | None, Option(help="A box's geometric order. [default: 1]")] = None,
    jitter: Annotated[
        float | None,
        Option(
            help="How far a box's nodes are moved at random, as a share of their "
            "spacing. [default: 0.15]"
        ),
    ] = None,
    seed: Annotated[int, Option(help="The random seed of the jitter.")] = 0,
    allow: options.Allow = None,
    force: Annotated[
        bool, Option("--force", help="Replace a file that was not generated.")
    ] = False,
) -> None:
    """Generate a mesh, as a Gmsh file."""
    with reporting():
        path = output or Path(f"{name}.msh")
        if path.suffix.lower() != ".msh":
            raise sg.InputError(
                f"{path}: a generated mesh is a Gmsh file, so its name ends in .msh"
            )
        check_output(path)
        generated = sg.generate_mesh(
            name, refine, order=order, jitter=jitter, seed=seed, allow=allow
        )
        sg.write_mesh(generated, path, force=force)
    say(f"wrote {path}: {mesh_size(generated.cells, len(generated.face_cells))}")


def check(
    mesh: options.MeshPath,
    weld: options.Weld = False,
    periodic: options.Periodic = None,
    periodic_walls: options.PeriodicWalls = None,
    materials: options.Materials = None,
    as_json: options.Json = False,
) -> None:
    """Say what is wrong with a mesh. Exits with 1 if a fault could spoil a schedule."""
    with reporting():
        repeats = options.periodic_of(periodic, periodic_walls)
        report = sg.check_mesh(mesh, weld=weld, periodic=repeats, materials=materials)
    if as_json:
        print_json(asdict(report))
    else:
        say(f"{mesh}: {report}")
    raise typer.Exit(int(not report.ok))
