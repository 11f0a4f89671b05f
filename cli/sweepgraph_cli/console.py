"""Results go to standard output, and all else to standard error."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Align the first column left, and the others right."""
    cells = [[number(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for first, *rest in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


def print_fields(title: str, fields: dict[str, object]) -> None:
    print(title)
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"  {name:<{width}}  {number(value)}")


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
    low, high = number(min(values)), number(max(values))
    return low if low == high else f"{low} to {high}"


@contextmanager
def reporting(quiet: bool = False) -> Iterator[None]:
    """Print warnings plainly, and say so if kernels have to be compiled."""
    from numba.core import event

    class Compiling(event.Listener):
        told = quiet

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                say("compiling kernels; this happens once, and they are then cached")

        def on_end(self, _: Any) -> None:
            pass

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not quiet:
            say(f"warning: {message}")

    with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
        warnings.showwarning = show
        yield


@contextmanager
def progress(total: int) -> Iterator[Callable[[], None]]:
    """Give a function that advances a bar, which shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("ordinates", total=total)
        yield lambda: bar.advance(task)
