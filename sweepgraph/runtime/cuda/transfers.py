"""Copying to and from the device through a few pinned buffers.

Pinning is slow, so the buffers are made once and kept. One thread fills or empties them at an
eighth of the rate of the bus, so several share a transfer, each with its own buffer and stream.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Array
from ..threads import Workers

BUFFER_BYTES = 1 << 23
MOST_BUFFERS = 8


class _Buffers:
    """The pinned buffers of this process."""

    def __init__(self) -> None:
        self._free: list[Array] = []
        self._made = 0
        self._lock = threading.Lock()

    @contextmanager
    def lent(self, cuda: Any) -> Iterator[Array]:
        """Lend a plain buffer if other threads have them all, or the system allows no more."""
        pinned = self._take(cuda)
        if pinned is None:
            yield np.empty(BUFFER_BYTES, np.uint8)
            return
        try:
            yield pinned
        finally:
            self._free.append(pinned)

    def _take(self, cuda: Any) -> Array | None:
        with self._lock:
            if self._free:
                return self._free.pop()
            if self._made == MOST_BUFFERS:
                return None
            try:
                memory = cuda.alloc_pinned_memory(BUFFER_BYTES)
            except cuda.runtime.CUDARuntimeError:
                return None
            self._made += 1
            return np.frombuffer(memory, np.uint8, BUFFER_BYTES)


_PINNED = _Buffers()


class _Piece(NamedTuple):
    """Some bytes of an array."""

    on_device: Any  # a pointer
    on_host: Array
    in_buffer: slice


def upload(cupy: Any, array: Array, threads: int) -> AnyArray:
    """Copy an array up. CuPy's own way would pin a buffer as large as it."""
    source = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    placed = cupy.empty(source.shape, source.dtype)
    if source.nbytes <= BUFFER_BYTES:  # the driver stages a small copy itself
        placed.set(source)
    else:
        _transfer(cupy, _send, list(_bufferfuls([placed], [source])), threads)
    return placed


def download(cupy: Any, arrays: Sequence[AnyArray], threads: int) -> list[Array]:
    """Copy contiguous arrays down. Small ones share a buffer, and so one wait."""
    results = [np.empty(array.shape, array.dtype) for array in arrays]
    _transfer(cupy, _fetch, list(_bufferfuls(arrays, results)), threads)
    return results


def _send(pieces: list[_Piece], buffer: Array, stream: Any) -> None:
    for on_device, on_host, in_buffer in pieces:
        buffer[in_buffer] = on_host
        on_device.copy_from_host_async(buffer[in_buffer].ctypes.data, len(on_host), stream)
    stream.synchronize()


def _fetch(pieces: list[_Piece], buffer: Array, stream: Any) -> None:
    for on_device, on_host, in_buffer in pieces:
        on_device.copy_to_host_async(buffer[in_buffer].ctypes.data, len(on_host), stream)
    stream.synchronize()
    for _, on_host, in_buffer in pieces:
        on_host[:] = buffer[in_buffer]


def _transfer(
    cupy: Any, move: Callable[..., None], bufferfuls: list[list[_Piece]], threads: int
) -> None:
    """Move each bufferful, after all that the current stream has queued."""
    cuda = cupy.cuda
    device = cuda.Device().id  # a new thread has the first device as its current one
    queued = cuda.get_current_stream().record()

    def move_share(begin: int, end: int) -> None:
        with cuda.Device(device), _PINNED.lent(cuda) as buffer:
            stream = cuda.Stream(non_blocking=True)
            stream.wait_event(queued)
            try:
                for pieces in bufferfuls[begin:end]:
                    move(pieces, buffer, stream)
            finally:
                with suppress(RuntimeError):  # after a fault, a copy may still be using the buffer
                    stream.synchronize()

    with Workers(min(threads, MOST_BUFFERS)) as workers:
        workers.split(len(bufferfuls), move_share, grain=2)


def _bufferfuls(placed: Sequence[AnyArray], on_host: Sequence[Array]) -> Iterator[list[_Piece]]:
    pieces: list[_Piece] = []
    used = 0
    for array, twin in zip(placed, on_host):
        data = twin.reshape(-1).view(np.uint8)
        done = 0
        while done < len(data):
            size = min(len(data) - done, BUFFER_BYTES - used)
            in_buffer = slice(used, used + size)
            pieces.append(_Piece(array.data + done, data[done : done + size], in_buffer))
            done += size
            used += size
            if used == BUFFER_BYTES:
                yield pieces
                pieces = []
                used = 0
    if pieces:
        yield pieces
