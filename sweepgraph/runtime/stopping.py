"""Ending long work soon after a signal.

Python handles a signal on the main thread only, and only between kernels. So long work runs on
other threads, which have a flag that is set when their results are no longer wanted.
"""

import signal
import threading

import numpy as np

from ..base.arrays import UInt8Array

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(BaseException):
    """Nobody waits for this thread's result any longer."""


class _Thread(threading.local):
    """Each thread's own stop flag. The main thread has none."""

    flag: UInt8Array | None = None


this_thread = _Thread()


def new_flag() -> UInt8Array:
    return np.zeros(1, np.uint8)


def stop_flag() -> UInt8Array:
    """A kernel that polls this may return half done, so a `checkpoint` must follow it."""
    return new_flag() if this_thread.flag is None else this_thread.flag


def checkpoint() -> None:
    if this_thread.flag is not None and this_thread.flag[0]:
        raise Stopped
