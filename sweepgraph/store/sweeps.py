"""The schedules of an ordinate set, as users get them from a build or from a file."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from ..base.arrays import Int32Array, check_switches, frozen
from ..base.docstrings import listing_inherited
from ..base.files import PathLike, checked_path
from ..base.hdf5_library import with_hdf5
from ..runtime.threads import Workers, thread_count
from ..schedule.angle_sets import AngleSets
from ..schedule.header import Header, fields_of
from ..schedule.results import KeyedSweep, Sweep, on_host
from .access import InMemory, SweepStore
from .extras import put_extras
from .hdf5 import new_file
from .version import FORMAT
from .writing import ScheduleWriter, most_in_flight


@listing_inherited
@dataclass(frozen=True, eq=False, repr=False)
class Sweeps(Header):
    """The schedules of an ordinate set.

    Index it, or iterate over it, for each ordinate's `Sweep`. What was not asked for is None, and
    so is what a `FaceList` cannot tell.

    Attributes
    ----------
    angle_sets : ndarray of int32, shape (ordinates,)
        Each ordinate's set. Those of one set have the same flow, and can be swept as one.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sweeps = sg.build(mesh, "S2")
    >>> len(sweeps), sweeps[0]
    (8, <Sweep: 4 cells, 4 components, 3 levels>)
    """

    _sweeps: tuple[Sweep, ...] | SweepStore = field(default=(), kw_only=True)

    def __getitem__(self, ordinate: int) -> Sweep:
        chosen = range(len(self))[ordinate]
        if isinstance(chosen, range):  # a slice was given
            return tuple(self._sweeps[each] for each in chosen)
        return self._sweeps[chosen]

    def __iter__(self) -> Iterator[Sweep]:
        return (self._sweeps[ordinate] for ordinate in range(len(self)))

    @cached_property
    def angle_sets(self) -> Int32Array:
        """Each ordinate's set. Those of one set have the same interior and boundary flow."""
        sets = AngleSets()
        for found in keyed(self):
            sets.add(*found)
        return frozen(sets.numbers())

    @with_hdf5
    def save(
        self,
        path: PathLike,
        *,
        compact: bool = False,
        compress: bool = False,
        priorities: bool | None = None,
        force: bool = False,
    ) -> None:
        """Write a schedule file, whole or not at all.

        If these were loaded, the file gets all else that theirs had, such as a partition.

        Parameters
        ----------
        path : path
            The HDF5 file to write.
        compact : bool, default False
            Store only what cannot be derived, in version 2 of the format.
        compress : bool, default False
            Deflate the datasets.
        priorities : bool, optional
            Store each component's `heights` too. By default, if they were loaded with those.
        force : bool, default False
            Replace a file that is not an earlier schedule.

        Raises
        ------
        SweepgraphError
            If the file cannot be written.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> sg.build(mesh, "S2").save("box.sweeps.h5")
        """
        check_switches(compact=compact, compress=compress, priorities=priorities, force=force)
        store = store_of(self)
        if priorities is None:
            priorities = store.has_priorities()
        threads = min(thread_count(None), most_in_flight(self.cells))
        with (
            Workers(threads) as workers,
            new_file(checked_path(path), FORMAT, force, compress, threads=threads) as writer,
        ):
            out = ScheduleWriter(writer, self, priorities, compact)
            fetched = (found._replace(sweep=on_host(found.sweep)) for found in keyed(self))
            deque(out.add(fetched, workers), 0)
            out.finish(self.angle_sets)
            put_extras(writer.file, store.extras())

    def __repr__(self) -> str:
        return f"<Sweeps: {self.cells:,} cells, {len(self)} ordinates>"


def keyed(sweeps: Sweeps) -> Iterator[KeyedSweep]:
    ordinates = range(len(sweeps))
    return map(KeyedSweep, ordinates, map(store_of(sweeps).identity, ordinates), sweeps)


def with_sweeps(header: Header, sweeps: tuple[Sweep, ...] | SweepStore) -> Sweeps:
    return Sweeps(**fields_of(header), _sweeps=sweeps)


def store_of(sweeps: Sweeps) -> SweepStore:
    held = sweeps._sweeps
    return held if isinstance(held, SweepStore) else InMemory(held)
