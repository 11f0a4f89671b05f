"""Printing results."""

import json
from collections.abc import Sequence
from typing import Any

from sweepgraph.base.errors import printable


def say(text: str = "") -> None:
    """Print a line, whose names and paths may hold anything."""
    print(printable(text))


def print_json(value: Any) -> None:
    say(json.dumps(value))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Align the first column left, and the others right."""
    cells = [[number(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for first, *rest in cells:
        say("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


def print_fields(title: str, fields: dict[str, object]) -> None:
    say(title)
    width = max(map(len, fields))
    for name, value in fields.items():
        say(f"  {name:<{width}}  {number(value)}")


def number(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} ({count:,})" for name, count in value.items()) or "none"
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def mesh_size(cells: int, faces: int) -> str:
    return f"{counted(cells, 'cell')}, {counted(faces, 'interior face')}"


def span(values: Sequence[float]) -> str:
    low = number(min(values))
    high = number(max(values))
    return low if low == high else f"{low} to {high}"


def listing(names: list[str]) -> str:
    return ", ".join(names[:10]) + ", …" * (len(names) > 10)
