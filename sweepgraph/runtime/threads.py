"""Threads for kernels. Each call owns its pool, so concurrent callers share nothing."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array, as_count
from ..base.cgroups import cpu_quota
from ..base.limits import MAX_THREADS
from .stopping import new_flag, this_thread
from .thread_pool import ThreadPool

Item = TypeVar("Item")
Result = TypeVar("Result")

GRAIN = 16_384  # with fewer items than this, waking a thread costs more than it saves
_BLOCK = 65_536  # values that stay in the second-level cache


def thread_count(threads: int | None) -> int:
    """Check a requested count. The default is every core that this process may use.

    A solver that pins its ranks says with OMP_NUM_THREADS how many of them each is to take.
    """
    if threads is not None:
        return as_count(threads, "threads", 1, MAX_THREADS)
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return min(int(outermost), MAX_THREADS)
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


class Workers:
    """A few threads, started when first needed and ended with the `with` block."""

    def __init__(self, count: int | None = None) -> None:
        self.count = thread_count(count)
        self._stop = new_flag()
        self._pool = ThreadPool(self.count, partial(setattr, this_thread, "flag", self._stop))

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = 1
        self._pool.shutdown(cancel_futures=True)

    def aside(self, task: Callable[..., Result], *arguments: Any) -> Result:
        """Run one task on a thread of the pool, and wait for it."""
        return self._pool.submit(task, *arguments).result()

    def stream(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield results in order, running so little ahead that few are held at once."""
        if self.count == 1:
            yield from map(task, items)
            return
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(self._pool.submit(task, item))
            if len(running) > self.count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        items = list(items)
        alone = self.count == 1 or len(items) == 1
        return list(map(task, items) if alone else self._pool.map(task, items))

    def between(self, bounds: Iterable[int], task: Callable[..., Any], *arguments: Any) -> list:
        """Run `task(begin, end, *arguments)` on each pair of successive bounds."""
        return self.map(lambda span: task(*span, *arguments), pairwise(map(int, bounds)))

    def split(
        self, size: int, task: Callable[..., Any], *arguments: Any, grain: int = GRAIN
    ) -> list:
        """Run `task(begin, end, *arguments)` on equal shares of range(size), none below `grain`."""
        shares = self.shares(size, grain)
        return self.between((size * i // shares for i in range(shares + 1)), task, *arguments)

    def shares(self, size: int, grain: int = GRAIN) -> int:
        return max(1, min(self.count, size // grain))


SERIAL = Workers(1)  # never starts a thread


def copied(
    values: Array, dtype: type, workers: Workers, less: int = 0
) -> tuple[Array, float, float]:
    """Return `values - less` as a new array, and the least and the largest of `values`.

    Memory is passed over once, since each block is measured while it is in the cache. A NaN shows
    in both extremes. A value that does not fit the type is garbage, so check them.
    """
    copy: Array = np.empty(values.shape, dtype)
    if not values.size:
        return copy, np.inf, -np.inf
    rows = max(1, _BLOCK * len(values) // values.size)

    def fill(begin: int, end: int) -> Array:
        extremes = []
        for first in range(begin, end, rows):
            given, block = (array[first : min(first + rows, end)] for array in (values, copy))
            if not given.flags.aligned:  # as in a file; NumPy would buffer each operation
                given = given.copy()
            with np.errstate(all="ignore"):
                np.copyto(block, given, "unsafe")
                extremes.append((given.min(), given.max()))
            if less:
                block -= less
        return np.array(extremes)

    extremes = np.concatenate(workers.split(len(values), fill))
    return copy, extremes.min().item(), extremes.max().item()


def stoppable(task: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task whose kernels poll the stop flag, on a thread that has one."""
    if this_thread.flag is not None:
        return task(*arguments)
    with Workers(1) as workers:
        return workers.aside(task, *arguments)


def uninterrupted(task: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task where no signal handler runs. A Ctrl-C is raised once the task is done.

    Further ones are ignored until then. If Python exited while the task was inside h5py, h5py's
    lock would stay taken, and the exit would hang.
    """
    with ThreadPool(1) as pool:
        running = pool.submit(task, *arguments)
        try:
            return running.result()
        finally:
            while not running.done():
                with suppress(KeyboardInterrupt, SystemExit):
                    running.exception()  # waits, without raising the task's error
