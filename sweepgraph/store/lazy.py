"""`open`: a schedule file that is read an ordinate at a time."""

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..base.errors import InputError
from ..base.files import PathLike, checked_path
from ..schedule.header import fields_of
from ..schedule.results import Sweep
from .reading import ScheduleFile, open_schedule
from .sweeps import Sweeps


@dataclass(frozen=True, eq=False, repr=False)
class OpenSweeps(Sweeps):
    """`Sweeps` that hold an open file in place of each ordinate's arrays."""

    _file: ScheduleFile = field(kw_only=True)

    def __getitem__(self, ordinate: Any) -> Any:
        chosen = range(len(self))[ordinate]
        file = file_of(self)
        return tuple(file[each] for each in chosen) if isinstance(chosen, range) else file[chosen]

    def __iter__(self) -> Iterator[Sweep]:
        return (self[ordinate] for ordinate in range(len(self)))

    def _identity(self, ordinate: int) -> Hashable:
        return file_of(self).identity(ordinate)


def file_of(sweeps: OpenSweeps) -> ScheduleFile:
    if not sweeps._file.file:
        raise InputError(f"{sweeps._file.path} is closed: read it within the `with` block")
    return sweeps._file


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
    with open_schedule(path) as file:
        yield OpenSweeps(**fields_of(file.header), _file=file)
