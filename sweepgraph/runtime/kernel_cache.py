"""Compiled kernels on disk, in place of Numba's own cache.

Numba's looks only at a kernel's own file, and trusts what it reads. Here an entry is named after
all that went into it, so a stale one is never found, and it carries a checksum, so a damaged one is
compiled again. A run that can store nothing goes on without.
"""

import getpass
import marshal
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, ClassVar

import numba
import numpy as np
from numba import types
from xxhash import xxh3_128_digest as checksum

from ..base.files import scratch_beside
from .numba_internals import processor
from .stopping import checkpoint

_CHECKSUM_BYTES = 16


@cache
def _folders() -> list[Path]:
    """Return the places for the cache, best first. All are read."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sweepgraph")
    folders = [Path(__file__).parents[1] / "__pycache__" / "kernels", home]
    if numba.config.CACHE_DIR:
        folders = [Path(numba.config.CACHE_DIR, "sweepgraph")]
    if not any(map(_is_writable, folders)):  # as on many compute nodes
        with suppress(OSError):
            user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
            spare = Path(tempfile.gettempdir(), f"sweepgraph-kernels-{user}")
            spare.mkdir(mode=0o700, exist_ok=True)
            if spare.lstat().st_uid in (user, 0):  # cached code is run, so it must be our own
                folders.append(spare)
    return folders


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


def _is_trusted(status: os.stat_result) -> bool:
    """An entry is run as code, so it must be the user's, root's or the package's owner's."""
    if not hasattr(os, "getuid"):  # Windows has no owners here, and keeps users' folders apart
        return True
    owners = os.getuid(), 0, os.stat(__file__).st_uid
    return status.st_uid in owners and not status.st_mode & stat.S_IWOTH


def has_entry(name: str) -> bool:
    """Whether a trusted entry of this name is there, without reading it."""
    for folder in _folders():
        with suppress(OSError):
            if _is_trusted(os.stat(folder / name)):
                return True
    return False


def fetch(name: str) -> bytes | None:
    """Return an entry, if a sound and trusted one is to be found."""
    for folder in _folders():
        with suppress(OSError), open(folder / name, "rb") as file:
            if not _is_trusted(os.fstat(file.fileno())):
                continue
            expected = file.read(_CHECKSUM_BYTES)
            content = file.read()
            if expected == checksum(name.encode() + content):
                return content
    return None


def store(name: str, content: bytes) -> Path | None:
    """Write an entry in the first place that takes it, and return that place."""
    for folder in _folders():
        scratch = scratch_beside(folder / name)
        try:
            scratch.touch(0o644, exist_ok=False)  # whatever the umask, nobody else may write it
            scratch.write_bytes(checksum(name.encode() + content) + content)
            scratch.replace(folder / name)
            return folder
        except OSError:
            continue
        finally:
            with suppress(OSError):
                scratch.unlink()
    return None


def entry_name(stem: str, *ingredients: object) -> str:
    """Name an entry after what it was made from, by which compiler, and for which processor."""
    compiler = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
    machine = processor(), int(numba.config.OPT)
    return f"{stem}-{checksum(repr((ingredients, compiler, machine)).encode()).hex()}.nbc"


class KernelCache:
    """One kernel's entries, one for each set of argument types."""

    unstored = 0  # how many kernels of this process no folder would take
    used: ClassVar[set[str]] = set()  # the entries that this process has asked for

    def __init__(self, function: FunctionType, recipe: bytes) -> None:
        self.function = function
        self.recipe = recipe

    def load(self, signature: Any) -> bytes | None:
        name = self._name(signature)
        KernelCache.used.add(name)
        content = fetch(name)
        if content is None:
            checkpoint()  # compiling takes long, and may no longer be wanted
        return content

    def save(self, signature: Any, content: bytes) -> None:
        if store(self._name(signature), content) is None:
            KernelCache.unstored += 1

    def _name(self, signature: Any) -> str:
        function = self.function
        stem = f"{function.__module__.removeprefix('sweepgraph.')}.{function.__name__}"
        sources = list(_sources(function, set()))
        return entry_name(stem, sources, self.recipe, list(map(_layout, signature)))


def _layout(kind: Any) -> object:
    """Spell out a type. Its name lacks a named tuple's fields, which the code takes by position."""
    if isinstance(kind, types.BaseNamedTuple):
        return kind.instance_class.__module__, str(kind), kind.fields, list(map(_layout, kind))
    return str(kind)


_digests: dict[str, bytes] = {}


def source_digest(code: CodeType) -> bytes:
    """A file is read once, as it is imported. An upgrade may replace it under a running job."""
    if code.co_filename not in _digests:
        try:
            _digests[code.co_filename] = checksum(Path(code.co_filename).read_bytes())
        except OSError:
            return checksum(marshal.dumps(code))
    return _digests[code.co_filename]


def known_sources() -> set[str]:
    """Return the digests of the files whose kernels have been imported, without opening any."""
    return {digest.hex() for digest in _digests.copy().values()}


def _sources(function: FunctionType, seen: set[FunctionType]) -> Iterator[object]:
    """Yield the source of a kernel and of all that it calls, and the constants that they read."""
    seen.add(function)
    yield source_digest(function.__code__)
    for name in _names(function.__code__):
        value = function.__globals__.get(name)
        called = getattr(value, "__wrapped__", None)
        if isinstance(called, FunctionType):
            yield from () if called in seen else _sources(called, seen)
        elif isinstance(value, np.ndarray):
            yield name, value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, int | float | tuple | np.generic | type):
            yield name, value, getattr(value, "_fields", None)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # a comprehension
            yield from _names(constant)
