"""Copying to and from the device through a few pinned buffers.

Pinning is slow, so the buffers are made once and kept. Each transfer takes two, and fills one while
it empties the other. A solver has two downloads under way at most, beside the kernels that follow.
"""

import threading
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Array, spans
from ..threads import Workers

BUFFER_BYTES = 1 << 25
MOST_BUFFERS = 4


class _Buffers:
    """The pinned buffers of this process."""

    def __init__(self) -> None:
        self._free: list[Array] = []
        self._made = 0
        self._lock = threading.Lock()

    def take(self, cuda: Any) -> Array | None:
        """Return None if other threads have them all, or the system allows no more."""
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

    def give_back(self, buffer: Array) -> None:
        self._free.append(buffer)


_PINNED = _Buffers()


def upload(cupy: Any, array: Array) -> AnyArray:
    """Copy an array up, on the current stream. CuPy's own way would pin a buffer as large as it."""
    source = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    placed = cupy.empty(source.shape, source.dtype)
    wanted = 2 if source.nbytes > BUFFER_BYTES else 0  # the driver stages a small copy itself
    buffers = [
        each for each in (_PINNED.take(cupy.cuda) for _ in range(wanted)) if each is not None
    ]
    if not buffers:
        placed.set(source)
        return placed
    data = source.reshape(-1).view(np.uint8)
    stream = cupy.cuda.get_current_stream()
    sending: deque[Any] = deque()  # an event for each buffer
    try:
        for span, buffer in zip(spans(len(data), BUFFER_BYTES), cycle(buffers)):
            if len(sending) == len(buffers):
                sending.popleft().synchronize()
            size = span.stop - span.start
            buffer[:size] = data[span]
            (placed.data + span.start).copy_from_host_async(buffer.ctypes.data, size, stream)
            sending.append(stream.record())
    finally:
        _give_back(stream, buffers)
    return placed


class _Piece(NamedTuple):
    """Some bytes on their way."""

    source: Any  # a pointer into the device's memory
    start: int  # in the buffer
    target: Array


class _Load(NamedTuple):
    """A buffer that is being filled."""

    buffer: Array
    pieces: list[_Piece]
    done: Any  # an event


class Download:
    """Contiguous arrays on their way to the host, on a stream of their own."""

    def __init__(self, cupy: Any, arrays: Sequence[AnyArray]) -> None:
        self.waits = 0
        self._results = [np.empty(array.shape, array.dtype) for array in arrays]
        self._waiting = deque(_bufferfuls(arrays, self._results))
        self._loads: deque[_Load] = deque()
        self._stream = cupy.cuda.Stream(non_blocking=True)
        self._stream.wait_event(cupy.cuda.get_current_stream().record())
        pinned: list[Array] = []
        self._close = weakref.finalize(self, _give_back, self._stream, pinned)
        self._close.atexit = False
        for _ in range(min(2, len(self._waiting))):
            buffer = _PINNED.take(cupy.cuda)
            if buffer is None:
                buffer = np.empty(BUFFER_BYTES, np.uint8)
            else:
                pinned.append(buffer)
            self._fill(buffer)

    def _fill(self, buffer: Array) -> None:
        pieces = self._waiting.popleft()
        for source, start, target in pieces:
            source.copy_to_host_async(buffer.ctypes.data + start, len(target), self._stream)
        self._loads.append(_Load(buffer, pieces, self._stream.record()))

    def finish(self, workers: Workers) -> list[Array]:
        while self._loads:
            buffer, pieces, done = self._loads.popleft()
            done.synchronize()
            self.waits += 1
            for _, start, target in pieces:
                workers.split(len(target), _copy, buffer[start:], target)
            if self._waiting:
                self._fill(buffer)
        self._close()
        return self._results


def _copy(begin: int, end: int, source: Array, target: Array) -> None:
    target[begin:end] = source[begin:end]


def _give_back(stream: Any, buffers: list[Array]) -> None:
    """A transfer may still be using them."""
    with suppress(RuntimeError):
        stream.synchronize()
    for buffer in buffers:
        _PINNED.give_back(buffer)


def _bufferfuls(arrays: Sequence[AnyArray], results: list[Array]) -> Iterator[list[_Piece]]:
    pieces: list[_Piece] = []
    used = 0
    for array, result in zip(arrays, results):
        target = result.reshape(-1).view(np.uint8)
        done = 0
        while done < len(target):
            size = min(len(target) - done, BUFFER_BYTES - used)
            pieces.append(_Piece(array.data + done, used, target[done : done + size]))
            done += size
            used += size
            if used == BUFFER_BYTES:
                yield pieces
                pieces = []
                used = 0
    if pieces:
        yield pieces
