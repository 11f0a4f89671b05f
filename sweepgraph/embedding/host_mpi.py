"""Taking up the MPI that the host has started. It is never started or ended here."""

import ctypes
import importlib.util
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import sweepgraph as sg

from ..distributed.comm.collectives import check_communicator

_OPEN_MPI_SYMBOL = "ompi_mpi_comm_world"  # only Open MPI and its relatives have it
_LIBRARIES = (
    "libmpi.so.12",
    "libmpich.so.12",
    "libmpi.so.40",
    "libmpi_abi.so.0",
    "libmpi_abi.so.1",
    "libmpi_cray.so.12",
)
_OPEN_MPI = "Open MPI"
_MPICH = "MPICH or one of its relatives"
_STANDARD_ABI = "one with the standard ABI of MPI 5"
_REBUILD = (
    "reinstall it with MPICC set to the program's mpicc and `pip install --no-binary mpi4py mpi4py`"
)


def hosts_communicator(fortran_handle: int) -> Any:
    """Return mpi4py's communicator for one of the host's."""
    host = _hosts_library()
    if not _asks(host.MPI_Initialized) or _asks(host.MPI_Finalized):
        raise sg.InputError("MPI is not running: call MPI_Init before sg_build_distributed")
    family = _family_of_library(host)
    mpi = _import_mpi4py(family)
    from_number = mpi.Comm.fromint if family == _STANDARD_ABI else mpi.Comm.f2py
    communicator = from_number(fortran_handle)
    check_communicator(communicator if communicator.handle else mpi.COMM_NULL)
    return communicator


def _hosts_library() -> ctypes.CDLL:
    """A solver that is a plug-in, as a Python extension is, keeps its MPI's symbols to itself."""
    for name in (None, *_LIBRARIES):
        with suppress(OSError):
            library = ctypes.CDLL(name, os.RTLD_NOLOAD)
            if hasattr(library, "MPI_Initialized"):
                return library
    raise sg.InputError("the program is not linked with a shared library of MPI")


def _asks(question: Any) -> bool:
    answer = ctypes.c_int()
    question(ctypes.byref(answer))
    return bool(answer.value)


def _family_of_library(library: ctypes.CDLL) -> str:
    """Programs of one family can run on each other's MPI."""
    major = ctypes.c_int()
    minor = ctypes.c_int()
    if hasattr(library, "MPI_Abi_get_version"):
        library.MPI_Abi_get_version(ctypes.byref(major), ctypes.byref(minor))
    if major.value > 0:
        return _STANDARD_ABI
    return _OPEN_MPI if hasattr(library, _OPEN_MPI_SYMBOL) else _MPICH


def _import_mpi4py(family: str) -> Any:
    """One for another MPI would crash as it is imported, so its file is looked into first."""
    if "mpi4py.MPI" in sys.modules:
        origin = sys.modules["mpi4py.MPI"].__file__
    else:
        try:
            import mpi4py

            mpi4py.rc(initialize=False, finalize=False, errors="default")
            spec = importlib.util.find_spec("mpi4py.MPI")
        except ImportError as error:
            raise sg.InputError(
                f"sg_build_distributed needs mpi4py ({error}): install sweepgraph's 'mpi' extra"
            ) from error
        origin = spec.origin if spec else None
    if origin is None or _family_of_extension(origin) != family:
        raise sg.InputError(
            f"mpi4py was built for another MPI than this program's, which is {family}: "
            f"{_REBUILD}, and leave MPI4PY_MPIABI unset"
        )
    try:
        return importlib.import_module("mpi4py.MPI")
    except ImportError as error:
        remedy = _REBUILD
        if "libmpi.so.12" in str(error):  # which Debian calls libmpich.so.12
            remedy += ", or put a link of that name to the program's MPI on LD_LIBRARY_PATH"
        raise sg.InputError(f"mpi4py cannot load this program's MPI ({error}): {remedy}") from error


@cache
def _family_of_extension(path: str) -> str:
    content = Path(path).read_bytes()
    if b"libmpi_abi." in content:
        return _STANDARD_ABI
    return _OPEN_MPI if _OPEN_MPI_SYMBOL.encode() in content else _MPICH
