"""The `sweepgraph` command. It parses and prints, and imports the library only once it must."""

import gc
import signal
import sys

from sweepgraph import SweepgraphError

from .app import app
from .console import say


def main() -> None:
    # Importing Numba makes very many objects and no garbage; collecting costs a quarter second.
    gc.set_threshold(1_000_000)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so as to tidy up
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except (SweepgraphError, MemoryError) as error:
        say(f"error: {'out of memory' if isinstance(error, MemoryError) else error}")
        sys.exit(1)
    finally:
        gc.freeze()
