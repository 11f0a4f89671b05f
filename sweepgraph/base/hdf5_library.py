"""h5py, imported when a file is first used, and kept apart from any HDF5 of the host's."""

import ctypes
import importlib
import os
import sys
import threading
from collections.abc import Callable
from functools import cache, partial, wraps
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

from .child import IN_A_CHILD, in_a_child
from .errors import SweepgraphError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_importing = threading.Lock()


def _is_shadowed() -> bool:
    """Whether the program is linked with an HDF5, to which h5py would bind in place of its own."""
    return hasattr(os, "RTLD_DEEPBIND") and hasattr(ctypes.CDLL(None), "H5open")


def _has_its_own_allocator() -> bool:
    """Whether the program's `malloc` is not the C library's, as with jemalloc or a sanitizer."""
    program = ctypes.CDLL(None)
    library = ctypes.CDLL("libc.so.6")
    return any(
        ctypes.cast(program[name], ctypes.c_void_p).value
        != ctypes.cast(library[name], ctypes.c_void_p).value
        for name in ("malloc", "free")
    )


def can_use_hdf5() -> bool:
    """Whether h5py may be loaded into this process.

    Deep binding keeps it from the program's HDF5, but also from the program's allocator. Memory
    would then be freed by another allocator than gave it.
    """
    return "h5py" in sys.modules or not (_is_shadowed() and _has_its_own_allocator())


def with_hdf5(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function that uses HDF5 in a child process, if this one cannot."""

    @wraps(function)
    def wherever_it_can(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if can_use_hdf5() or IN_A_CHILD in os.environ:
            return function(*arguments, **keywords)
        return in_a_child(partial(wherever_it_can, *arguments, **keywords))

    return wherever_it_can


@cache
def _imported() -> ModuleType:
    if not can_use_hdf5():
        raise SweepgraphError(
            "this program has an HDF5 and an allocator of its own, beside which h5py cannot be "
            "loaded: of the calls that use HDF5, only read_mesh, save, load and load_piece work"
        )
    if not _is_shadowed():
        return importlib.import_module("h5py")
    with _importing:
        flags = sys.getdlopenflags()
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
        try:
            return importlib.import_module("h5py")
        finally:
            sys.setdlopenflags(flags)


class _Deferred:
    """It stands for the module."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(_imported(), name)
        if isinstance(found, ModuleType):  # loops over thousands of names ask for these
            setattr(self, name, found)
        return found


h5py: Any = _Deferred()
HdfFile = Any
HdfObject = Any  # a group or a dataset
