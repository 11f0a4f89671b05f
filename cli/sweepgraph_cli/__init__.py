"""The `sweepgraph` command. It parses and prints, and imports the library only once it must."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from sweepgraph import SweepgraphError

from .app import app
from .console import printable


def main() -> None:
    # Importing Numba makes very many objects and no garbage; collecting costs a quarter second.
    gc.set_threshold(1_000_000)
    _exit_on_signals()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app()
        finally:
            gc.freeze()
            if sys.stdout:
                sys.stdout.flush()
    except SweepgraphError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory")
    except OSError as error:
        # Python would flush again on its way out, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        _fail(f"{error.filename or 'cannot print the result'}: {error.strerror or error}")


def _exit_on_signals() -> None:
    """An exit tidies up, which a signal's default does not. Under `nohup`, SIGHUP stays ignored."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))


def _fail(cause: str) -> NoReturn:
    with suppress(OSError):
        print(printable(f"error: {cause}"), file=sys.stderr, flush=True)
    sys.exit(1)
