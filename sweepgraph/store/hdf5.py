"""Writing an HDF5 file whole or not at all."""

import os
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, spans
from ..base.errors import InputError
from ..base.files import PathLike, replacing
from ..base.hdf5_library import HdfFile, HdfObject, h5py
from ..runtime.thread_pool import ThreadPool
from ..runtime.threads import uninterrupted
from .version import FORMAT, FULL

_CHUNK = 1 << 18  # values
_BULKY = 1 << 18  # bytes
_PIECE = 1 << 22  # bytes that a thread writes at a time
_FLUSHED_AT = 1 << 26  # bytes that may gather before an early flush
_MOST_PIECES = 16  # that wait to be written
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

    def __init__(self, path: Path, threads: int) -> None:
        self._most_pending = min(2 * (threads - 1), _MOST_PIECES)
        self._pool = ThreadPool(min(threads, _MOST_PIECES))
        self._pending: deque[Future[None]] = deque()
        self._flusher = ThreadPool(1)
        self._flushing: Future[None] | None = None
        self._unflushed = 0  # bytes
        self._file = path.open("r+b", buffering=0)
        self.read, self.readinto = self._file.read, self._file.readinto
        self.seek = self._file.seek
        self.tell = self._file.tell
        self.flush = self._file.flush
        self.error: OSError | None = None

    @contextmanager
    def _holding_back(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        with self._holding_back():
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        return len(data)

    def fill(self, offset: int, array: Array) -> None:
        """Write into space that HDF5 has laid out. With threads, that ends by `close`."""
        data = array.data.cast("B")
        for span in spans(len(data), _PIECE):
            self._pending.append(self._pool.submit(self._fill, offset + span.start, data[span]))
            while len(self._pending) > self._most_pending:
                self._pending.popleft().result()
        self._unflushed += len(data)
        if self._unflushed >= _FLUSHED_AT and (self._flushing is None or self._flushing.done()):
            self._unflushed = 0
            self._flushing = self._flusher.submit(self._flush_early)

    def _flush_early(self) -> None:
        """Let the disk empty its own cache beside our work, so that the last flush is short."""
        with self._holding_back():
            os.fsync(self._file.fileno())

    def _fill(self, offset: int, rest: memoryview) -> None:
        descriptor = self._file.fileno()
        with self._holding_back():
            while len(rest) and not self.error:
                count = os.pwrite(descriptor, rest, offset)
                rest = rest[count:]
                offset += count
            if sys.platform == "linux":  # start the flush, and free the cache of what is flushed
                os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)

    def truncate(self, size: int) -> None:
        with self._holding_back():
            self._file.truncate(size)

    def check(self) -> None:
        if self.error:
            raise self.error

    def close(self) -> None:
        uninterrupted(self._pool.shutdown)
        uninterrupted(self._flusher.shutdown)
        self._file.close()
        for write in self._pending:
            write.result()


class Writer:
    """An HDF5 file in the making."""

    def __init__(self, file: HdfFile, sink: _Sink, compress: bool) -> None:
        self.file = file
        self._sink = sink
        self._compress = compress
        self._last = "/", file
        self._plain = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        self._plain.set_obj_track_times(False)  # so that the same result is the same file
        self._laid_out = self._plain.copy()
        self._laid_out.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        self._laid_out.set_fill_time(h5py.h5d.FILL_TIME_NEVER)

    def put(self, group: str, arrays: Mapping[str, Array | None]) -> None:
        holder = self._group(group)
        for name, array in arrays.items():
            if array is None:
                continue
            is_named = f"{group}/{name}" in _NAMED
            if is_named or (self._compress and array.size):
                filters = _filters(array) if self._compress and array.size else {}
                holder.create_dataset(name, data=array, track_order=is_named, **filters)
            else:  # the same, in a third of the time
                self._put_plain(holder, name, np.ascontiguousarray(array))
            self._sink.check()

    def _put_plain(self, holder: HdfObject, name: str, array: Array) -> None:
        kind = h5py.h5t.py_create(array.dtype)
        space = h5py.h5s.create_simple(array.shape)
        is_bulky = array.nbytes >= _BULKY
        layout = self._laid_out if is_bulky else self._plain
        dataset = h5py.h5d.create(holder.id, name.encode(), kind, space, dcpl=layout)
        if is_bulky:
            self._sink.fill(dataset.get_offset(), array)
        else:
            dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array, kind)

    def put_names(self, holder: str, names: Mapping[str, int]) -> None:
        """Write numbers as attributes. h5py's own way takes five times as long."""
        target = self.file[holder].id
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        for name, number in names.items():
            attribute = h5py.h5a.create(target, name.encode(), h5py.h5t.STD_I64LE, scalar)
            attribute.write(np.array(number, np.int64), h5py.h5t.NATIVE_INT64)

    def link(self, group: str, paths: Mapping[str, str]) -> None:
        """Give the datasets at these paths further names."""
        holder = self._group(group).id
        for name, path in paths.items():
            holder.links.create_hard(name.encode(), self.file.id, path.encode())

    def _group(self, path: str) -> HdfObject:
        """Make it if need be. The last is kept open, since h5py is slow to find one."""
        if self._last[0] != path:
            is_there = path in self.file
            is_named = path in _NAMED
            holder = self.file[path] if is_there else self.file.create_group(path, is_named)
            self._last = path, holder
        return self._last[1]


def _filters(array: Array) -> dict[str, Any]:
    chunks = min(len(array), _CHUNK), *array.shape[1:]
    return {"compression": "gzip", "compression_opts": 1, "shuffle": True, "chunks": chunks}


@contextmanager
def new_file(
    path: PathLike,
    kind: str,
    force: bool,
    compress: bool = False,
    known_as: PathLike | None = None,
    threads: int = 1,
) -> Iterator[Writer]:
    check_overwrite(path, force, kind)
    with replacing(path, known_as) as scratch:
        sink = _Sink(scratch, threads)
        try:
            with h5py.File(sink, "w") as file:
                file.attrs.update(format=kind, format_version=np.int32(FULL))
                yield Writer(file, sink, compress)
        finally:
            sink.close()
            sink.check()
