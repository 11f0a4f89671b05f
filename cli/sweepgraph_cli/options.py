"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MeshPath = Annotated[Path, Argument(metavar="MESH", help="A mesh file.")]
SchedulePath = Annotated[Path, Argument(metavar="SCHEDULE", help="A file that `build` wrote.")]

ALGORITHM_HELP = "auto, tarjan, ecl, fb, fb-trim, coloring, obf, hybrid or multistep."
ORDINATES_HELP = (
    "A count, product:PxA, S2 to S16, lebedev:D, triangular:N, circle:N, spiral:N, half:NAME "
    "or a table's path."
)
Algorithm = Annotated[str, Option(metavar="NAME", help=ALGORITHM_HELP)]
Device = Annotated[
    str, Option(metavar="auto|cpu|cuda", help="auto takes a GPU for large work, if one works.")
]
Threads = Annotated[int | None, Option(metavar="N", help="CPU threads. [default: all cores]")]
FaceRule = Annotated[
    str | None,
    Option(
        metavar="RULE",
        help="gauss, gauss:N, mean, or exact, which is safe for any solver. [default: gauss]",
    ),
]
Weld = Annotated[bool, Option("--weld", help="Join boundary nodes that are in the same place.")]
Periodic = Annotated[
    bool | None,
    Option("--periodic/--no-periodic", help="Glue the faces that the mesh pairs, or leave them."),
]
Force = Annotated[bool, Option("--force", help="Replace an output that is not an earlier result.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
