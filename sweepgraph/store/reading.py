"""Reading schedule files. Whatever is returned is safe to index with."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..base.arrays import Int32Array, UInt8Array
from ..base.deferred import amended, held_in
from ..base.files import PathLike
from ..base.hdf5_library import HdfFile, h5py
from ..base.limits import MAX_CELLS, check_limit
from ..mesh.topology.neighbours import Adjacency
from ..schedule.header import Header
from ..schedule.results import Acyclic, Schedule, Sweep, without_lagging
from .access import SweepStore
from .compact import schedule_from
from .datasets import Datasets, Sizes, open_hdf5
from .extras import extras_in
from .table import (
    ACYCLIC,
    COMPACT_ACYCLIC,
    COMPACT_SCHEDULE,
    LAGGED_FACES,
    MESH,
    ORDINATE,
    SCHEDULE,
    Entry,
)
from .version import FORMAT


@contextmanager
def open_schedule(path: PathLike, keep: bool = False) -> Iterator["ScheduleFile"]:
    with open_hdf5(path) as file:
        yield ScheduleFile(file, path, keep)


class ScheduleFile(Datasets, SweepStore):
    """An open schedule file. Index it for each ordinate's `Sweep`."""

    def __init__(self, file: HdfFile, path: PathLike, keep: bool = False) -> None:
        super().__init__(file, path, keep)
        self.name = str(path)
        with self.reading():
            self.header = self._header()
        self._adjacency = Adjacency(self.header.cells, self.header.face_cells)
        self._shared: dict[Hashable, Schedule] | None = {} if keep else None

    def __getitem__(self, ordinate: int) -> Sweep:
        with self.reading():
            return self._sweep(f"sweeps/{ordinate}", ordinate)

    def identity(self, ordinate: int) -> Hashable:
        with self.reading():
            entries = COMPACT_SCHEDULE if self.is_compact else SCHEDULE
            return self._addresses(f"sweeps/{ordinate}", entries)

    def flow(self, ordinate: int, name: str) -> UInt8Array:
        if self.is_compact and name == "face_flow":
            return self[ordinate].face_flow
        faces = self.sizes["faces" if name == "face_flow" else "boundary"]
        with self.reading():
            return self.array(f"sweeps/{ordinate}/{name}", np.uint8, faces)

    def stored_heights(self, ordinate: int, sweep: Sweep) -> Int32Array | None:
        components = len(sweep.component_offsets) - 1
        with self.reading():
            return self.optional(f"sweeps/{ordinate}/heights", np.int32, components)

    def stored_angle_sets(self) -> Int32Array | None:
        with self.reading():
            return self.optional("ordinates/angle_sets", np.int32, len(self.header))

    def has_priorities(self) -> bool:
        with self.reading():
            return "sweeps/0/heights" in self.file

    def extras(self) -> bytes:
        with self.reading():
            return extras_in(self.file)

    def _header(self) -> Header:
        attributes = self._attributes(FORMAT)
        cells = int(attributes.pop("cells"))
        dimension = int(attributes.pop("dimension"))
        check_limit(cells, MAX_CELLS, "cells")
        self.sizes.update(cells=cells, named=cells)
        fields = self._header_fields(MESH)
        return Header(cells=cells, dimension=dimension, provenance=attributes, **fields)

    def _sweep(self, group: str, ordinate: int) -> Sweep:
        sizes = Sizes(self.sizes)
        if self.is_compact:
            schedule = self._derived(group, COMPACT_SCHEDULE)
        else:
            schedule = Schedule(**self.group(group, SCHEDULE, sizes))
        has_acyclic = "acyclic" in self.file[group]
        return Sweep(
            **held_in(schedule),
            **self.group(group, ORDINATE, sizes),
            direction=self.header.directions[ordinate],
            weight=float(self.header.weights[ordinate]),
            acyclic=self._acyclic(f"{group}/acyclic") if has_acyclic else None,
            _face_cells=self.header.face_cells,
        )

    def _acyclic(self, group: str) -> Acyclic:
        if not self.is_compact:
            return Acyclic(**self._acyclic_fields(group, ACYCLIC))
        inner = self._derived(group, COMPACT_ACYCLIC)
        fields = self._acyclic_fields(group, [LAGGED_FACES])
        return amended(without_lagging(inner), **fields)

    def _derived(self, group: str, entries: Sequence[Entry]) -> Schedule:
        """If they are kept, groups with the very same datasets share what is derived from them."""
        key = self._addresses(group, entries)
        shared = {} if self._shared is None else self._shared
        if key not in shared:
            arrays = self.group(group, entries, Sizes(self.sizes))
            dag = self.file["sweeps"].attrs["dag"]
            shared[key] = schedule_from(arrays, self._adjacency, bool(dag), group)
        return shared[key]

    def _addresses(self, path: str, entries: Sequence[Entry]) -> Hashable:
        group = self.file[path]
        names = [entry.name for entry in entries if entry.name in group]
        return tuple((name, h5py.h5o.get_info(group[name].id).addr) for name in names)
