"""Which meshes are too small to compile for.

The tuned kernels take seconds to compile, and save a small mesh milliseconds. So it goes without
the shortcuts that only save time, and a few lines of NumPy stand in for the largest kernels. The
results are the same, bit for bit. Once `warm` has compiled everything, no mesh is small.
"""

import json
from functools import cache
from pathlib import Path

from ..base.version import __version__
from .kernel_cache import KernelCache, entry_name, fetch, has_entry, known_sources, store

most_cells = 2_000


def is_small(cells: int) -> bool:
    return cells <= most_cells and not _is_warm()


@cache
def _is_warm() -> bool:
    """The mark lists the entries that `warm` made, and the sources that they were made from.

    It holds while those entries are all there, and no kernel that is imported has changed.
    """
    if (mark := fetch(_mark_name())) is None:
        return False
    listed = json.loads(mark)
    return known_sources() <= set(listed["sources"]) and all(map(has_entry, listed["entries"]))


def treat_none_as_small() -> None:
    global most_cells
    most_cells = -1


def mark_warm() -> Path | None:
    """Vouch for the kernels that this process has used. Return the folder that took the mark."""
    listed = {"entries": sorted(KernelCache.used), "sources": sorted(known_sources())}
    return store(_mark_name(), json.dumps(listed).encode())


def _mark_name() -> str:
    return entry_name("warm", __version__)
