"""Holding signals back, since a rank that leaves a collective half way deadlocks the others."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...runtime.stopping import STOP_SIGNALS


class HeldSignals:
    """Only signals that Python handles are touched. Any other ends the process, and so the job."""

    def __init__(self) -> None:
        self._holding = False
        self._waiting: Callable[[], Any] | None = None

    @contextmanager
    def installed(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        before = {n: signal.getsignal(n) for n in STOP_SIGNALS if main}
        handlers = {number: each for number, each in before.items() if callable(each)}
        self._holding = False
        for number, handler in handlers.items():
            signal.signal(number, partial(self._receive, handler))
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            self._release()

    def hold(self) -> None:
        self._holding = True

    @contextmanager
    def held(self) -> Iterator[None]:
        """If the block raises, its rank is on the way out, and they stay held."""
        before = self._holding
        self._holding = True
        yield
        self._holding = before
        if not before:
            self._release()

    def deliver(self) -> None:
        """Let through a signal that has been held, at a place where its handler may raise."""
        try:
            self._release()
        finally:
            self._holding = True

    def _receive(self, handler: Callable[..., Any], number: int, frame: Any) -> None:
        self._waiting = partial(handler, number, frame)
        if not (self._holding or _is_within_llvm(frame)):
            self._release()

    def _release(self) -> None:
        """A handler that raises leaves the next signals held, so that they spare the tidying up."""
        if call := self._waiting:
            self._waiting, self._holding = None, True
            call()
            self._holding = False


def _is_within_llvm(frame: Any) -> bool:
    """LLVM calls back into Python as it loads a kernel, and crashes if that raises."""
    while frame and not frame.f_globals.get("__name__", "").startswith("llvmlite."):
        frame = frame.f_back
    return frame is not None
