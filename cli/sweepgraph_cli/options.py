"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweepgraph.pipeline.options import ALL_OPTIONS, RANK_OPTIONS, flag_of, type_of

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
        help="Join the periodic walls that the mesh file lists, or leave them as boundary.",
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
Force = Annotated[bool, Option("--force", help="Replace an output that is not an earlier result.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def periodic_of(as_listed: bool | None, walls: list[str] | None) -> bool | list[Any] | None:
    """Return what the two flags say, as the library takes it."""
    if not walls:
        return as_listed
    pairs: list[Any] = [[name.strip() for name in pair.split(",")] for pair in walls]
    return [True, *pairs] if as_listed else pairs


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
else:
    Algorithm, Device, Threads, FaceRule = map(
        flag, ("algorithm", "device", "threads", "face_rule")
    )


def with_build_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option of a build.

    They reach its `**keywords` as the library takes them, and only if they were given.
    """
    names = [name for name, option in ALL_OPTIONS.items() if option.flag is not None]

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
