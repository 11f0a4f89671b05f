"""Which meshes are too small to compile for.

The tuned kernels take seconds to compile, and save a small mesh milliseconds. So it goes without
the shortcuts that only save time, and a few lines of NumPy stand in for the largest kernels. The
results are the same, bit for bit. Once `warm` has compiled everything, no mesh is small.
"""

from functools import cache
from pathlib import Path

from .kernel_cache import entry_name, fetch, store
from .version import __version__

most_cells = 2_000


def is_small(cells: int) -> bool:
    return cells <= most_cells and not _is_warm()


@cache
def _is_warm() -> bool:
    return fetch(entry_name("warm", __version__)) is not None


def treat_none_as_small() -> None:
    global most_cells
    most_cells = -1


def mark_warm() -> Path | None:
    """Return the cache's folder, if it took the mark."""
    return store(entry_name("warm", __version__), b"")
