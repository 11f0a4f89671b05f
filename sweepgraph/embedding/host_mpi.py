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

_OPEN_MPI = "ompi_mpi_comm_world"  # a symbol that only Open MPI and its relatives have
_LIBRARIES = (
    "libmpi.so.12",
    "libmpich.so.12",
    "libmpi.so.40",
    "libmpi_abi.so.0",
    "libmpi_cray.so.12",
)
_FAMILIES = {True: "Open MPI", False: "MPICH or one of its relatives"}


def hosts_communicator(fortran_handle: int) -> Any:
    """Return mpi4py's communicator for one of the host's."""
    host = _hosts_library()
    if not _asks(host.MPI_Initialized) or _asks(host.MPI_Finalized):
        raise sg.InputError("MPI is not running: call MPI_Init before sg_build_distributed")
    mpi = _import_mpi4py(host_is_open_mpi=hasattr(host, _OPEN_MPI))
    communicator = mpi.Comm.f2py(fortran_handle)
    if communicator == mpi.COMM_NULL or not communicator.handle:
        raise sg.InputError("the communicator is null")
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


def _import_mpi4py(host_is_open_mpi: bool) -> Any:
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
    if origin is None or _is_for_open_mpi(origin) != host_is_open_mpi:
        raise sg.InputError(
            f"mpi4py was built for another MPI than this program's, which is "
            f"{_FAMILIES[host_is_open_mpi]}: reinstall it with MPICC set to the program's mpicc "
            "and `pip install --no-binary mpi4py mpi4py`, and leave MPI4PY_MPIABI unset"
        )
    try:
        return importlib.import_module("mpi4py.MPI")
    except ImportError as error:  # its wheel wants libmpi.so.12, which Debian calls libmpich.so.12
        raise sg.InputError(
            f"mpi4py cannot load this program's MPI ({error}): reinstall it with MPICC set to the "
            "program's mpicc and `pip install --no-binary mpi4py mpi4py`"
        ) from error


@cache
def _is_for_open_mpi(extension: str) -> bool:
    return _OPEN_MPI.encode() in Path(extension).read_bytes()
