"""Sweep schedules for discrete-ordinates transport on curved unstructured meshes.

The public names are those of `__init__.pyi`. Every submodule is private. Each name is imported on
first use, so that the command line starts at once.
"""

# SciPy imports this, which cannot be done once the main thread has ended. Others may yet build.
import concurrent.futures.thread as _  # noqa: F401

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


__all__.remove("open")  # so that `from sweepgraph import *` does not hide Python's own
