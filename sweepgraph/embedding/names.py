"""Finding an array or a value of a result in memory by the name that it has in the file."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import sweepgraph as sg

from ..store import table


class Absent(Exception):
    """There is nothing of this name."""


class _Group(NamedTuple):
    """What stands for one of the file's groups."""

    holder: Any
    entries: Sequence[table.Entry]


def array_named(content: Any, path: str) -> np.ndarray:
    place, _, name = path.strip("/").rpartition("/")
    holder, entries = _group(content, place)
    entry = next((entry for entry in entries if entry.name == name), None)
    array = None if entry is None else getattr(holder, name, None)
    if array is None:
        is_an_option = entry is not None and entry.when.isidentifier()
        hint = f": it needs the option {entry.when}" if entry and is_an_option else ""
        raise Absent(f"there is no array {path}{hint}")
    return array


def value_named(content: Any, path: str) -> Any:
    """Return one of the file's attributes, or a number that a result has beside its arrays."""
    bare = path.lstrip("/")
    place, _, name = bare.rpartition("/")
    if bare.startswith("mesh/materials/"):
        names = getattr(content, "material_names", None) or {}
        value = names.get(bare.removeprefix("mesh/materials/"))
    elif bare.startswith("boundary/"):
        value = _group(content, "boundary").holder.names.get(bare.removeprefix("boundary/"))
    elif place:
        value = getattr(_group(content, place).holder, name, None)
    else:
        value = getattr(content, "provenance", {}).get(name, getattr(content, name, None))
    if name.startswith("_") or not isinstance(value, str | Real):
        raise Absent(f"there is no value {path}")
    return value


def _group(content: Any, place: str) -> _Group:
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
        raise Absent(f"there is no group /{place}")
    return _Group(holder, entries)


def _sweep(content: Any, ordinate: str) -> Any:
    is_result = isinstance(content, sg.Sweeps | sg.LocalSweeps)
    if is_result and ordinate.isdecimal() and int(ordinate) < len(content):
        return content[int(ordinate)]
    return None
