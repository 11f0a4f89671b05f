"""h5py, imported when a file is first used, and kept apart from any HDF5 of the host's."""

import ctypes
import importlib
import os
import sys
import threading
from functools import cache
from types import ModuleType
from typing import Any

_importing = threading.Lock()


@cache
def _imported() -> ModuleType:
    """In a program that is linked with HDF5, h5py would bind to that in place of its own."""
    is_shadowed = hasattr(os, "RTLD_DEEPBIND") and hasattr(ctypes.CDLL(None), "H5open")
    if not is_shadowed:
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
