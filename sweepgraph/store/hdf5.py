"""Writing an HDF5 file whole or not at all."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import PathLike, replacing
from ..base.hdf5_library import HdfFile, HdfObject, h5py
from .version import FORMAT, FORMAT_VERSION

_CHUNK = 1 << 18  # values
# These have an attribute for each name. Only where HDF5 tracks their order does it index them, and
# without an index each new one is compared with all before it.
_NAMED = "mesh/materials", "boundary"


def open_to_read(path: PathLike) -> HdfFile:
    """Open a file without locking it, since many parallel file systems have no locks.

    HDF5 opens a file a second time in one process only with the locking of the first. So if the
    caller holds the file open, the other settings are tried.
    """
    for locking in (False, "best-effort"):
        try:
            return h5py.File(path, locking=locking)
        except OSError as error:
            if "locking" not in str(error):
                raise
    return h5py.File(path, locking=True)


def read_names(holder: HdfObject) -> dict[str, int]:
    """Return attributes that are numbers, sorted by name."""
    target = holder.id
    names: list[bytes] = []
    h5py.h5a.iterate(target, names.append)
    number = np.zeros((), np.int64)
    found = {}
    for name in names:
        attribute = h5py.h5a.open(target, name)
        if attribute.get_space().get_simple_extent_npoints() != 1:
            raise InputError(f"damaged: the name {name!r} does not have one number")
        attribute.read(number, h5py.h5t.NATIVE_INT64)
        found[name.decode(errors="surrogateescape")] = int(number)
    return found


def has_format(path: PathLike, kind: str) -> bool:
    """Whether this is an HDF5 file whose `format` attribute is `kind`."""
    with suppress(Exception), open_to_read(path) as file:
        return file.attrs["format"] in (kind, kind.encode())
    return False


def check_overwrite(path: PathLike, force: bool, kind: str = FORMAT) -> None:
    """Refuse to replace anything but an earlier result of the same kind."""
    if force or not os.path.isfile(path) or has_format(path, kind):
        return
    what = "a schedule" if kind == FORMAT else "a file of labels"
    raise InputError(f"{path} exists and is not {what}: use --force (force=True) to replace it")


class _Sink:
    """A file that holds back the first error in writing, since HDF5 cannot close after one."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b", buffering=0)
        self.read, self.readinto = self._file.read, self._file.readinto
        self.seek = self._file.seek
        self.tell = self._file.tell
        self.flush = self._file.flush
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

    def __init__(self, file: HdfFile, sink: _Sink, compress: bool) -> None:
        self.file = file
        self._sink = sink
        self._compress = compress
        self._plain = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        self._plain.set_obj_track_times(False)  # so that the same result is the same file

    def put(self, group: str, arrays: Mapping[str, Array | None]) -> None:
        holder = self.file.get(group)
        if holder is None:
            holder = self.file.create_group(group, track_order=group in _NAMED)
        for name, array in arrays.items():
            if array is None:
                continue
            is_named = f"{group}/{name}" in _NAMED
            if is_named or (self._compress and array.size):
                filters = _filters(array) if self._compress and array.size else {}
                holder.create_dataset(name, data=array, track_order=is_named, **filters)
            else:  # the same, in a third of the time
                kind = h5py.h5t.py_create(array.dtype)
                space = h5py.h5s.create_simple(array.shape)
                dataset = h5py.h5d.create(holder.id, name.encode(), kind, space, dcpl=self._plain)
                dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(array), kind)
            self._sink.check()

    def put_names(self, holder: str, names: Mapping[str, int]) -> None:
        """Write numbers as attributes. h5py's own way takes five times as long."""
        target = self.file[holder].id
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        for name, number in names.items():
            attribute = h5py.h5a.create(target, name.encode(), h5py.h5t.STD_I64LE, scalar)
            attribute.write(np.array(number, np.int64), h5py.h5t.NATIVE_INT64)

    def link(self, group: str, source: str, names: list[str]) -> None:
        holder = self.file.require_group(group)
        for name in names:
            holder[name] = self.file[source][name]


def _filters(array: Array) -> dict[str, Any]:
    chunks = min(len(array), _CHUNK), *array.shape[1:]
    return {"compression": "gzip", "compression_opts": 1, "shuffle": True, "chunks": chunks}


@contextmanager
def new_file(
    path: PathLike, kind: str, force: bool, compress: bool = False, known_as: PathLike | None = None
) -> Iterator[Writer]:
    check_overwrite(path, force, kind)
    with replacing(path, known_as) as scratch:
        sink = _Sink(scratch)
        try:
            with h5py.File(sink, "w") as file:
                file.attrs.update(format=kind, format_version=np.int32(FORMAT_VERSION))
                yield Writer(file, sink, compress)
        finally:
            sink.close()
            sink.check()
