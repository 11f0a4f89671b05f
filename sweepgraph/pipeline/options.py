"""The options of a build, each declared once for Python, the command line and the ranks.

The command reads this module as it starts, so it imports nothing that is slow to load.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict, TypeVar

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """All that is to be said of an option but its name and type."""

    default: Any
    kind: str  # its type, as the docstring words it
    help: str  # the first sentence of its docstring, and all of `--help`
    more: str = ""  # the rest of its docstring
    _: KW_ONLY
    on_ranks: Literal[True] | tuple[Any, ...]  # or the only values that a distributed mesh takes
    implies: tuple[str, ...] = ()  # the switches that it turns on
    is_geometric: bool = False  # it needs faces and directions, which a matrix lacks
    flag: str | None = ""  # if it is not named as the option is; None if there is no flag
    metavar: str | None = None


class Options(TypedDict, total=False):
    """The keywords of `build`."""

    algorithm: Annotated[
        str,
        Option(
            "auto",
            "str",
            "How cycles are found: auto, tarjan, ecl, fb, fb-trim, coloring, obf, hybrid, "
            "multistep or pull.",
            "All give the same result.",
            metavar="NAME",
            on_ranks=("auto", "tarjan"),
        ),
    ]
    device: Annotated[
        str,
        Option(
            "auto",
            "{'auto', 'cpu', 'cuda'}",
            "Where the work is done. auto takes a GPU for a large build, if one works.",
            metavar="auto|cpu|cuda",
            on_ranks=("auto", "cpu"),
        ),
    ]
    threads: Annotated[
        int | None,
        Option(
            None,
            "int",
            "The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.",
            metavar="N",
            on_ranks=True,
        ),
    ]
    face_rule: Annotated[
        str | None,
        Option(
            None,
            "str",
            "At which points of a curved face the direction of flow is tested: exact (all of them, "
            "which is safe for any solver), mean, gauss or gauss:N. By default, exact.",
            "A solver's own faces are tested at the normals that it gave.",
            metavar="RULE",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    tolerance: Annotated[
        float,
        Option(
            1e-10,
            "float",
            "Nothing flows through a face where the cosine between the ordinate and its normal is "
            "no larger than this.",
            metavar="T",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    allow: Annotated[
        Iterable[str] | str | None,
        Option(
            (),
            "list of str",
            "A kind of fault in the mesh to go on with, such as unmerged_nodes.",
            "Any other is refused. A `Mesh` has been judged already, when it was read.",
            metavar="KIND",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    dag: Annotated[
        bool,
        Option(
            True,
            "bool",
            "Leave out the graph of the components (the condensed DAG).",
            flag="--no-dag",
            on_ranks=(False,),
        ),
    ]
    break_cycles: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Add a sweep cell by cell, which takes the flux of a few faces from the last "
            "iteration.",
            "It is each sweep's `acyclic`.",
            on_ranks=True,
        ),
    ]
    lag_periodic: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Break cycles by first lagging every periodic face, so that the open mesh is swept.",
            "That is far quicker than searching a periodic mesh, and gives fewer levels.",
            on_ranks=True,
            is_geometric=True,
            implies=("break_cycles",),
        ),
    ]
    reflecting: Annotated[
        "Iterable[str | int | ArrayLike] | str | int | None",
        Option(
            (),
            "list of str, int or array_like",
            "The walls that are mirrors: a boundary's name or tag, xmin to zmax, or symmetry for "
            "all that the mesh's file calls so.",
            "An outward normal will do too. The result then has `reflections`.",
            flag="--reflect",
            metavar="WALL",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    nearest_images: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Where the set lacks an ordinate's image in a mirror or sector, take the nearest one.",
            "The largest angles of error are in `reflections.errors` and `rotations.errors`.",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    locality: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Add orders that suit the cache: one to store the cells in, and one to sweep them in.",
            "They are `storage_order` and each sweep's `serial_order`.",
            on_ranks=True,
        ),
    ]
    slots: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Add the orders of locality, and for each face a slot in a small buffer, which "
            "holds its flux from one cell to the next.",
            "They are each sweep's `face_slots`.",
            on_ranks=True,
            implies=("locality",),
        ),
    ]
    level_slots: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Add slots in a buffer for the faces' flux that are safe when the cells of a level run "
            "at once, on threads or a GPU.",
            "They are each sweep's `level_slots`.",
            on_ranks=True,
        ),
    ]
    geometry: Annotated[
        str | None,
        Option(
            None,
            "{'rz', 'cylinder', 'sphere'}",
            "Take the mesh's x for a radius: rz on a 2D mesh, or cylinder or sphere in 1D.",
            "The result then has `curvilinear`.",
            metavar="rz|cylinder|sphere",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    starting_directions: Annotated[
        bool,
        Option(
            False,
            "bool",
            "With a geometry, add to each polar level an ordinate of zero weight that starts it.",
            on_ranks=True,
            is_geometric=True,
        ),
    ]
    keep_on_device: Annotated[
        bool | None,
        Option(
            None,
            "bool",
            "Return CuPy arrays.",
            "By default they are if the points, normals or ordinates are on a GPU.",
            flag=None,
            on_ranks=(None, False),
        ),
    ]


class RankOptions(TypedDict, total=False):
    """The keywords that only `build_distributed` has."""

    labels: Annotated[
        bool,
        Option(
            True,
            "bool",
            "Do not number the components as a serial build does.",
            "That takes most of the traffic, and no sweep needs it.",
            on_ranks=True,
            flag=None,
        ),
    ]
    lag_ranks: Annotated[
        bool,
        Option(
            False,
            "bool",
            "Break cycles, and also lag faces between ranks until each rank sweeps all its cells "
            "in one stage.",
            on_ranks=True,
            implies=("break_cycles",),
        ),
    ]
    stage_size: Annotated[
        int | str | None,
        Option(
            None,
            "int or 'auto'",
            "Break cycles, and balance the stages so that the ranks stay busy: in each, a rank "
            "solves at most so many cells, counted over all ordinates.",
            "They are the stages of each `acyclic`, and also respect mirrors and an axis.",
            on_ranks=True,
            implies=("break_cycles",),
            metavar="N|auto",
        ),
    ]


_ANNOTATED = Options.__annotations__ | RankOptions.__annotations__
ALL_OPTIONS: dict[str, Option] = {name: each.__metadata__[0] for name, each in _ANNOTATED.items()}
OPTIONS = {name: ALL_OPTIONS[name] for name in Options.__annotations__}
RANK_OPTIONS = {name: ALL_OPTIONS[name] for name in RankOptions.__annotations__}
TOLERANCE: float = OPTIONS["tolerance"].default


def type_of(name: str) -> Any:
    return _ANNOTATED[name].__origin__


def flag_of(name: str) -> str:
    return ALL_OPTIONS[name].flag or "--" + name.replace("_", "-")


def listing_options(names: Iterable[str], rest: str = "") -> Callable[[Function], Function]:
    """Spell these options out in the signature and the docstring of a function.

    They take the place of its `**options`, and of the line `OPTIONS` in its docstring. `rest` names
    whatever keywords are left, if the function takes any.
    """
    names = list(names)

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, keywords = signature.parameters.values()
        for name in names:
            default = ALL_OPTIONS[name].default
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=type_of(name)
                )
            )
        if rest:
            parameters.append(keywords.replace(name=rest))
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        entries = "\n".join(map(_docstring_entry, names))
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("OPTIONS", entries)
        return function

    return spell_out


def _docstring_entry(name: str) -> str:
    option = ALL_OPTIONS[name]
    text = f"{option.help} {option.more}".strip()
    if option.default is True:  # its flag, and so its help, turns it off
        text = f"If false, {text[0].lower()}{text[1:]}"
    default = "optional" if option.default in (None, ()) else f"default {option.default!r}"
    return f"{name} : {option.kind}, {default}\n" + textwrap.indent(textwrap.fill(text, 84), "    ")
