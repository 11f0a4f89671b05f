"""Arguments and options that several commands share."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweepgraph.pipeline.options import ALL_OPTIONS, RANK_OPTIONS, flag_of, type_of

Command = Callable[..., None]
BUILD_FLAGS = [name for name, option in ALL_OPTIONS.items() if option.flag is not None]

MeshPath = Annotated[Path, Argument(metavar="MESH", help="A mesh file.")]
SchedulePath = Annotated[Path, Argument(metavar="SCHEDULE", help="A file that `build` wrote.")]

ORDINATES_HELP = (
    "The directions to sweep in: a count, product:PxA, control:PxA, control:PxA:K, S2 to S16, "
    "thermal:S4 to thermal:S8, T1 and up, lebedev:D, healpix:N, triangular:N, "
    "circle:N, spiral:N, half:NAME or a table's path."
)
Weld = Annotated[bool, Option("--weld", help="Join boundary nodes that are in the same place.")]
Periodic = Annotated[
    bool | None,
    Option(
        "--periodic/--no-periodic",
        help="Join the periodic walls that the mesh file lists, or leave them as boundary. Those "
        "of MFEM, OpenFOAM, Fluent and CGNS are joined by default.",
    ),
]
PeriodicWalls = Annotated[
    list[str] | None,
    Option(
        metavar="ONE,OTHER",
        help="Join two walls that are shifted or turned copies, by their names or tags. Repeat it "
        "for each pair.",
    ),
]
Materials = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Take the materials from this array of the cells, or from the sets of cells that this "
        "name or pattern matches. Repeat it for each. `check` lists what there is.",
    ),
]
Force = Annotated[bool, Option("--force", help="Replace an output that is not an earlier result.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def periodic_of(as_listed: bool | None, walls: list[str] | None) -> bool | list[Any] | None:
    """Return what the two flags say, as the library takes it."""
    if not walls:
        return as_listed
    pairs: list[Any] = [[name.strip() for name in pair.split(",")] for pair in walls]
    return pairs if as_listed is None else [as_listed, *pairs]


def flag(name: str) -> Any:
    """Return the annotation from which Typer makes the flag of one of the options of a build."""
    option = ALL_OPTIONS[name]
    text = option.help
    if name in RANK_OPTIONS:
        text = f"With --mpi pieces: {text[0].lower()}{text[1:]}"
    if option.default == ():
        text = f"{text} Repeat it for each."
        return Annotated[list[str] | None, Option(flag_of(name), metavar=option.metavar, help=text)]
    kind = str | None if option.metavar == "N|auto" else type_of(name)  # Typer takes no union
    return Annotated[kind, Option(flag_of(name), metavar=option.metavar, help=text)]


if TYPE_CHECKING:
    Algorithm = str
    Device = str
    Threads = int | None
    FaceRule = str | None
    Allow = list[str] | None
else:
    Algorithm, Device, Threads, FaceRule, Allow = map(
        flag, ("algorithm", "device", "threads", "face_rule", "allow")
    )


def with_flags(names: Sequence[str]) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options of a build.

    They reach its `**keywords` as the library takes them, and only if they were given.
    """
    return partial(_with_flags, names=names)


def _with_flags(command: Command, names: Sequence[str]) -> Command:
    @wraps(command)
    def flagged(**arguments: Any) -> None:
        for name in names:
            value = arguments.pop(name)
            if value != _unset(name):
                arguments[name] = False if ALL_OPTIONS[name].default is True else value
        command(**arguments)

    *parameters, _ = signature(command).parameters.values()
    parameters += [
        Parameter(name, Parameter.KEYWORD_ONLY, default=_unset(name), annotation=flag(name))
        for name in names
    ]
    flagged.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged


def _unset(name: str) -> Any:
    """A switch is off and a list is absent, whatever the option's own default."""
    default = ALL_OPTIONS[name].default
    if isinstance(default, bool):
        return False
    return None if default == () else default
