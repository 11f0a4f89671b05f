"""Finding an array or a value of a result in memory by the name that it has in the file."""

from collections.abc import Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import sweepgraph as sg

from ..store import table
from . import helpers

_OPTIONS_OF_GROUPS = {
    "acyclic": "break_cycles",
    "reflections": "reflecting",
    "rotations": "periodic",
    "curvilinear": "geometry",
}


class Absent(Exception):
    """There is nothing of this name."""


class _FileGroup(NamedTuple):
    """What stands for one of the file's groups."""

    holder: Any
    entries: Sequence[table.Entry]


def arrays_named(content: Any, path: str) -> dict[str, np.ndarray]:
    """Return, by their names, this array and any that are made together with it."""
    place, helper = _helper(content, path.split("/"))
    if helper is None:
        return {path: _array_named(content, path)}
    arrays = {f"{place}/{name}": array for name, array in helper.items()}
    if path not in arrays:
        raise Absent(f"there is no array {path}: {place} has {', '.join(helper)}")
    return arrays


def _helper(content: Any, steps: list[str]) -> tuple[str, helpers.Arrays | None]:
    """Return the group that a name is in, and its arrays if Python makes them on request."""
    place = "/".join(steps[:-1])
    match steps:
        case ["stages", *_]:
            if not isinstance(content, sg.LocalSweeps):
                raise Absent("only the result of sg_build_distributed has stages")
            return "stages", helpers.merged_stages(content)
        case ["mesh", "cell_faces", _]:
            if not isinstance(content, sg.Mesh | sg.LocalSweeps):
                raise Absent("only a whole mesh of cells has cell_faces, and a rank's result")
            return place, content.cell_faces()._asdict()
        case ["sweeps", ordinate, *inner, "upwind" | "downwind" as way, _]:
            _group(content, "/".join(["sweeps", ordinate, *inner]))
            return place, helpers.face_lists(_sweep(content, ordinate), way, bool(inner))
        case ["sweeps", ordinate, "acyclic", "lagged", _]:
            _group(content, f"sweeps/{ordinate}/acyclic")
            return place, helpers.lagged_edges(_sweep(content, ordinate), content.face_cells)
    return place, None


def _array_named(content: Any, path: str) -> np.ndarray:
    place, _, name = path.rpartition("/")
    if not place:
        raise Absent(f"there is no array {path}{_suggestion(name)}")
    holder, entries = _group(content, place)
    entry = next((entry for entry in entries if entry.name == name), None)
    array = None if entry is None else getattr(holder, name, None)
    if array is None:
        is_an_option = entry is not None and entry.when.isidentifier()
        hint = f": it needs the option {entry.when}" if entry and is_an_option else ""
        hint = hint if entry else _suggestion(name)
        raise Absent(f"there is no array {path}{hint}")
    return array


def _suggestion(name: str) -> str:
    """Say where arrays of this name, or of a like one, are."""
    places = {
        "sweeps/0": (*table.SCHEDULE, *table.PIECE_SCHEDULE, *table.ORDINATE),
        "sweeps/0/acyclic": table.PIECE_ACYCLIC,
        "mesh": (*table.MESH, *table.PIECE_MESH),
        "ordinates": table.ORDINATES,
    } | {place: group.entries for place, group in table.HEADER_GROUPS.items()}
    names = {entry.name for entries in places.values() for entry in entries}
    nearest = get_close_matches(name, names, 1)
    paths = (f"{p}/{each.name}" for p in places for each in places[p] if [each.name] == nearest)
    return f": try {' or '.join(list(dict.fromkeys(paths))[:2])}" if nearest else ""


def value_named(content: Any, path: str) -> Any:
    """Return one of the file's attributes, or a number that a result has beside its arrays."""
    bare = path.lstrip("/")
    place, _, name = bare.rpartition("/")
    value: Any
    if bare.startswith("mesh/materials/"):
        names = getattr(content, "material_names", None) or {}
        value = names.get(bare.removeprefix("mesh/materials/"))
    elif bare.startswith("boundary/kinds/"):
        value = _group(content, "boundary").holder.kinds.get(bare.removeprefix("boundary/kinds/"))
    elif bare.startswith("boundary/"):
        value = _group(content, "boundary").holder.names.get(bare.removeprefix("boundary/"))
    elif place:
        value = getattr(_group(content, place).holder, name, None)
    else:
        value = getattr(content, "provenance", {}).get(name, getattr(content, name, None))
    if name.startswith("_") or not isinstance(value, str | Real):
        raise Absent(f"there is no value {path}")
    return value


def _group(content: Any, place: str) -> _FileGroup:
    is_local = isinstance(content, sg.LocalSweeps)
    holder = None
    entries: Sequence[table.Entry] = ()
    match place.split("/"):
        case ["mesh"]:
            holder = content
            entries = *table.MESH, *table.PIECE_MESH
        case ["ordinates"]:
            holder = content
            entries = table.ORDINATES
        case [name] if name in table.HEADER_GROUPS:
            holder = getattr(content, name, None)
            entries = table.HEADER_GROUPS[name].entries
        case ["sweeps", ordinate]:
            holder = _sweep(content, ordinate)
            entries = *(table.PIECE_SCHEDULE if is_local else table.SCHEDULE), *table.ORDINATE
        case ["sweeps", ordinate, "acyclic"]:
            holder = getattr(_sweep(content, ordinate), "acyclic", None)
            entries = table.PIECE_ACYCLIC if is_local else table.ACYCLIC
    if holder is None:
        option = _OPTIONS_OF_GROUPS.get(place.rpartition("/")[2])
        hint = f": it needs the option {option}" if option else ""
        raise Absent(f"there is no group /{place}{hint}")
    return _FileGroup(holder, entries)


def _sweep(content: Any, ordinate: str) -> Any:
    is_result = isinstance(content, sg.Sweeps | sg.LocalSweeps)
    if is_result and ordinate.isdecimal() and int(ordinate) < len(content):
        return content[int(ordinate)]
    return None
