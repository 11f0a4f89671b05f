"""Reading schedule files. Whatever is returned is safe to index with."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import numpy as np

from ..base.arrays import Int32Array, UInt8Array
from ..base.files import PathLike
from ..base.hdf5_library import HdfFile, h5py
from ..base.limits import MAX_CELLS, check_limit
from ..schedule.header import Header
from ..schedule.results import Acyclic, Sweep
from .access import SweepStore
from .datasets import Datasets, Sizes, open_hdf5
from .table import ACYCLIC, MESH, ORDINATE, SCHEDULE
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

    def __getitem__(self, ordinate: int) -> Sweep:
        with self.reading():
            return self._sweep(f"sweeps/{ordinate}", ordinate)

    def identity(self, ordinate: int) -> Hashable:
        with self.reading():
            group = self.file[f"sweeps/{ordinate}"]
            names = [entry.name for entry in SCHEDULE if entry.name in group]
            return tuple((name, h5py.h5o.get_info(group[name].id).addr) for name in names)

    def flow(self, ordinate: int, name: str) -> UInt8Array:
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

    def _header(self) -> Header:
        attributes = self._attributes(FORMAT)
        cells = int(attributes.pop("cells"))
        dimension = int(attributes.pop("dimension"))
        check_limit(cells, MAX_CELLS, "cells")
        self.sizes.update(cells=cells, named=cells)
        fields = self._header_fields(MESH)
        return Header(cells=cells, dimension=dimension, provenance=attributes, **fields)

    def _sweep(self, group: str, ordinate: int) -> Sweep:
        acyclic = None
        if "acyclic" in self.file[group]:
            acyclic = Acyclic(**self._acyclic_fields(f"{group}/acyclic", ACYCLIC))
        return Sweep(
            **self.group(group, (*SCHEDULE, *ORDINATE), Sizes(self.sizes)),
            direction=self.header.directions[ordinate],
            weight=float(self.header.weights[ordinate]),
            acyclic=acyclic,
            _face_cells=self.header.face_cells,
        )
