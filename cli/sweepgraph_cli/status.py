"""What a command says while it works: warnings, and signs of life."""

import logging
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .console import printable

COMPILING = "compiling kernels that are not in the cache yet; `sweepgraph warm` compiles them all"
SECONDS_BETWEEN_LINES = 10.0  # in a log
_SECONDS_BETWEEN_REDRAWS = 0.1


class Status(logging.Handler):
    """The library's latest stage and step. A terminal has them in one line that is drawn over."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self.quiet = quiet
        self.on_terminal = sys.stderr.isatty()
        self.stage, self.step, self.shown = "", "", ""
        self.started = self.last_shown = time.monotonic()
        self.ended = threading.Event()
        self.writing = threading.RLock()

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "sweepgraph":
            self.stage = record.getMessage()
            self.step = ""
            if self.on_terminal and self.stage.endswith("(100%)"):
                self.show()
        else:
            self.step = record.getMessage()

    def tick(self) -> None:
        while not self.ended.wait(_SECONDS_BETWEEN_REDRAWS):
            if self.on_terminal or time.monotonic() - self.last_shown > SECONDS_BETWEEN_LINES:
                self.show()

    def show(self) -> None:
        self.last_shown = time.monotonic()
        with self.writing:
            doing = "; ".join(filter(None, (self.stage, self.step)))
            line = f"{self.last_shown - self.started:.0f} s: {doing}"
            if doing and self.on_terminal:
                self._draw(line[: shutil.get_terminal_size().columns - 1])
            elif doing:
                self._write(line + "\n")

    def say(self, message: str) -> None:
        with self.writing:
            self._draw("")
            self._write(printable(message) + "\n")

    def clear(self) -> None:
        """Make way for a result. Nothing is shown until the next stage."""
        with self.writing:
            self.stage = self.step = ""
            self._draw("")

    def _draw(self, line: str) -> None:
        if line != self.shown:
            self._write(f"\r{line.ljust(len(self.shown))}\r")
            self.shown = line

    def _write(self, text: str) -> None:
        if not self.quiet:
            with suppress(OSError):  # a terminal that has gone must not cost the result
                print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def reporting(quiet: bool = False, compiling: str = COMPILING) -> Iterator[Status]:
    """Print warnings plainly, show progress, and say so if kernels have to be compiled."""
    from numba.core import event

    status = Status(quiet)
    logger = logging.getLogger("sweepgraph")

    class Compiling(event.Listener):
        """Says, once, that Numba has begun to compile."""

        told = False

        def on_start(self, _: Any) -> None:
            if compiling == COMPILING:  # that message is a sign of life already
                status.last_shown = time.monotonic()
            if not self.told:
                self.told = True
                status.say(compiling)

        def on_end(self, _: Any) -> None:
            pass

    level = logger.level
    ticker = threading.Thread(target=status.tick, daemon=True)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(status)
    ticker.start()
    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
            warnings.showwarning = lambda message, *_, **__: status.say(f"warning: {message}")
            yield status
    finally:
        status.ended.set()
        status.clear()
        logger.removeHandler(status)
        logger.setLevel(level)
