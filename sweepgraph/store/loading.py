"""Getting schedules back from a file, or from a folder of pieces."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ..base.errors import InputError
from ..base.files import PathLike, checked_path
from ..base.hdf5_library import with_hdf5
from ..schedule.local.sweeps import LocalSweeps
from .access import InMemory
from .pieces import read_piece
from .reading import open_schedule
from .sets import PieceSet
from .sweeps import Sweeps, store_of, with_sweeps

SweepsLike = Sweeps | PathLike


@with_hdf5
def load(path: PathLike) -> Sweeps:
    """Read a whole schedule file into memory.

    Parameters
    ----------
    path : path
        The file. A folder of pieces is put together as one, with its cells in the order of their
        ids.

    Returns
    -------
    Sweeps
        The schedules.

    Raises
    ------
    InputError
        If the file is missing, damaged or of a newer format.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.build_file(mesh, "S2", "box.sweeps.h5")
    >>> len(sg.load("box.sweeps.h5"))
    8
    """
    with _opened(checked_path(path), keep=True) as sweeps:
        return with_sweeps(sweeps, InMemory(tuple(sweeps), store_of(sweeps)))


@contextmanager
def open(path: PathLike) -> Iterator[Sweeps]:
    """Open a schedule file, and read each ordinate only when it is asked for.

    Going through the file then needs the memory of the mesh and two ordinates. A `Sweep` that has
    been read stays valid after the file is closed.

    Parameters
    ----------
    path : path
        The file.

    Yields
    ------
    Sweeps
        The schedules, as `load` would give them.

    Raises
    ------
    InputError
        If the file is missing, damaged or of a newer format.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.build_file(mesh, "S2", "box.sweeps.h5")
    >>> with sg.open("box.sweeps.h5") as sweeps:
    ...     sweeps[0].order.tolist()
    [0, 1, 2, 3]
    """
    path = checked_path(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: read a set of pieces with load or load_piece")
    with _opened(path, keep=False) as sweeps:
        yield sweeps


@with_hdf5
def load_piece(path: PathLike) -> LocalSweeps:
    """Read one rank's file of a folder that ``--mpi pieces`` has written.

    Parameters
    ----------
    path : path
        The file, which is named for its rank.

    Returns
    -------
    LocalSweeps
        That rank's share of the schedules.

    Raises
    ------
    InputError
        If the file is missing, damaged or no piece.

    Examples
    --------
    >>> sg.load_piece("core.sweeps.h5/1.h5").provenance["rank"]
    1
    """
    return read_piece(checked_path(path))


def as_sweeps(sweeps: SweepsLike) -> AbstractContextManager[Sweeps]:
    """Take schedules as they are, or open their path. A file need not fit in memory."""
    if isinstance(sweeps, Sweeps):
        return nullcontext(sweeps)
    if not isinstance(sweeps, str | os.PathLike):
        raise InputError(f"schedules are a Sweeps or a file's path, not {type(sweeps).__name__}")
    return _opened(checked_path(sweeps), keep=False)


@contextmanager
def _opened(path: PathLike, keep: bool) -> Iterator[Sweeps]:
    """With `keep`, the datasets that ordinates share are read once, and held."""
    if os.path.isdir(path):
        pieces = PieceSet(path)
        yield with_sweeps(pieces.header, pieces)
        return
    with open_schedule(path, keep) as file:
        yield with_sweeps(file.header, file)
