"""`sweepgraph warm`."""

import sweepgraph as sg

from .console import say
from .status import reporting


def warm() -> None:
    """Compile all kernels now, so that no later command has to."""
    with reporting(compiling="compiling kernels, for a minute or two"):
        folder = sg.warm()
    say(f"all kernels are in {folder}")
