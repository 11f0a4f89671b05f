"""Writing schedule files, an ordinate at a time, whole or not at all."""

import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import PathLike, replacing
from ..base.threads import uninterrupted
from ..mesh.mesh import Boundary
from ..schedule.each_ordinate import Solved
from ..schedule.header import FORMAT, FORMAT_VERSION, Header
from ..schedule.levels import heights_of
from ..schedule.reflections import Reflections
from ..schedule.results import Acyclic, Schedule, Sweep, arrays_of, dag_of, on_host

_CHUNK = 1 << 18  # values


def check_overwrite(path: PathLike, force: bool, kind: str = FORMAT) -> None:
    """Refuse to replace anything but an earlier result of the same kind."""
    if force or not os.path.isfile(path):
        return
    with suppress(Exception), h5py.File(path, locking=False) as existing:
        if existing.attrs["format"] in (kind, kind.encode()):
            return
    what = "a schedule" if kind == FORMAT else "a file of labels"
    raise InputError(f"{path} exists and is not {what}: use --force (force=True) to replace it")


class _Sink:
    """A file that holds back the first error in writing, since HDF5 cannot close after one."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b", buffering=0)
        self.read, self.readinto = self._file.read, self._file.readinto
        self.seek, self.tell, self.flush = self._file.seek, self._file.tell, self._file.flush
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.error = self.error or error

    def check(self) -> None:
        if self.error:
            raise self.error

    def close(self) -> None:
        self._file.close()


class Writer:
    """An HDF5 file in the making."""

    def __init__(self, file: h5py.File, sink: _Sink, compress: bool) -> None:
        self.file, self._sink, self._compress = file, sink, compress

    def put(self, group: str, arrays: Mapping[str, Array | None]) -> None:
        holder = self.file.require_group(group)
        for name, array in arrays.items():
            if array is None:
                continue
            filters = {}
            if self._compress and array.size:
                chunks = min(len(array), _CHUNK), *array.shape[1:]
                filters = {
                    "compression": "gzip",
                    "compression_opts": 1,
                    "shuffle": True,
                    "chunks": chunks,
                }
            holder.create_dataset(name, data=array, **filters)
            self._sink.check()

    def link(self, group: str, source: str, names: list[str]) -> None:
        holder = self.file.require_group(group)
        for name in names:
            holder[name] = self.file[source][name]


@contextmanager
def new_file(path: PathLike, kind: str, force: bool, compress: bool = False) -> Iterator[Writer]:
    check_overwrite(path, force, kind)
    with replacing(path) as scratch:
        sink = _Sink(scratch)
        try:
            with h5py.File(sink, "w") as file:
                file.attrs.update(format=kind, format_version=np.int32(FORMAT_VERSION))
                yield Writer(file, sink, compress)
        finally:
            sink.close()
            sink.check()


class ScheduleWriter:
    def __init__(self, writer: Writer, header: Header, priorities: bool) -> None:
        self.writer, self.header, self.priorities = writer, header, priorities
        self._shared: dict[Hashable, tuple[str, list[str]]] = {}
        self._counting: str | None = None  # a group whose component_offsets are 0, 1, 2, …
        writer.file.attrs.update(
            cells=header.cells, dimension=header.dimension, **header.provenance
        )
        writer.put(
            "mesh", {n: getattr(header, n) for n in ("face_cells", "face_local", "cell_ids")}
        )
        writer.put("ordinates", {"directions": header.directions, "weights": header.weights})
        if header.boundary:
            writer.put("boundary", arrays_of(header.boundary, Boundary))
            writer.file["boundary"].attrs.update(
                {k: v for k, v in header.boundary.names.items() if k}
            )
        if header.reflections:
            writer.put("reflections", arrays_of(header.reflections, Reflections))

    def add(self, solved: Solved) -> None:
        """h5py runs callbacks that swallow exceptions, so a Ctrl-C must not land inside it."""
        uninterrupted(self._add, solved)

    def _add(self, solved: Solved) -> None:
        group = f"sweeps/{solved.ordinate}"
        if solved.key in self._shared:
            self.writer.link(group, *self._shared[solved.key])
        else:
            assert solved.schedule is not None
            self._put_schedule(group, solved.schedule)
            self._shared[solved.key] = group, list(self.writer.file[group])
        self.writer.put(group, {"boundary_flow": solved.boundary_flow})
        if solved.total_flux is not None:
            self._put_acyclic(group, solved.acyclic, solved.total_flux)

    def _put_schedule(self, group: str, schedule: Schedule) -> None:
        arrays = arrays_of(schedule, Schedule)
        if self.priorities:
            arrays["heights"] = heights_of(dag_of(schedule, self.header.face_cells))
        if not schedule.has_cycles and self._counting:
            self.writer.link(group, self._counting, ["component_offsets"])
            del arrays["component_offsets"]
        elif not schedule.has_cycles:
            self._counting = group
        self.writer.put(group, arrays)

    def _put_acyclic(self, group: str, acyclic: Acyclic | None, total_flux: float) -> None:
        inner = f"{group}/acyclic"
        if acyclic is None:
            self.writer.link(inner, group, ["face_flow", "order", "level_offsets"])
            self.writer.put(inner, {"lagged_faces": np.empty(0, np.int32)})
        else:
            self.writer.put(inner, arrays_of(acyclic, Acyclic))
        self.writer.file[inner].attrs.update(
            lagged_flux=acyclic.lagged_flux if acyclic else 0.0,
            total_flux=total_flux,
            minimal=np.int32(acyclic.minimal if acyclic else True),
        )


def as_solved(ordinate: int, sweep: Sweep) -> Solved:
    """Prepare a sweep in memory for writing. Those that share their arrays share a key."""
    key, sweep = str(id(sweep.labels)).encode(), on_host(sweep)
    acyclic = sweep.acyclic
    lagging = acyclic if acyclic and len(acyclic.lagged_faces) else None
    total_flux = None if acyclic is None else acyclic.total_flux
    return Solved(ordinate, (key, b""), sweep, sweep.boundary_flow, lagging, total_flux)
