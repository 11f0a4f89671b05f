"""Count what a build would take on many cores, and measure its real peak memory on many threads.

    python benchmarks/many_cores.py

For the count, tasks are split as for that many threads, run one by one on the calling thread, and
booked on a virtual clock by their CPU time. Memory bandwidth, the disk and the hand-overs of
Python's lock are left out, so it is the best that the code's structure allows.
"""

import heapq
import subprocess
import sys
import time
from concurrent.futures import Future
from unittest.mock import patch

from common import WORK, print_table, tetrahedra

import sweepgraph as sg
from sweepgraph.runtime.thread_pool import ThreadPool

OUT = WORK / "many-cores.h5"
PEAK = """
import sys, sweepgraph as sg
sg.build_file(sys.argv[1], 32, sys.argv[2], threads=int(sys.argv[3]))
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


class VirtualClock:
    """The time of whichever virtual thread is running."""

    def __init__(self) -> None:
        self.now = 0.0
        self._read_at = time.thread_time()
        self._free: dict[ThreadPool, list[float]] = {}  # when each thread of a pool is next idle

    def advance(self) -> None:
        spent = time.thread_time() - self._read_at
        self._read_at += spent
        self.now += spent

    def run(self, pool: ThreadPool, task, *arguments, **named) -> Future:
        free = self._free.setdefault(pool, [0.0] * pool._most)
        self.advance()
        caller = self.now
        self.now = max(caller, heapq.heappop(free))
        result = task(*arguments, **named)
        self.advance()
        heapq.heappush(free, self.now)
        booked = Booked(self, self.now, result)
        self.now = caller
        return booked


class Booked(Future):
    """Whoever asks for its result waits until its end."""

    def __init__(self, clock: VirtualClock, end: float, result: object) -> None:
        super().__init__()
        self._clock = clock
        self._end = end
        self.set_result(result)

    def result(self, timeout: float | None = None) -> object:
        self._clock.advance()
        self._clock.now = max(self._clock.now, self._end)
        return super().result()


def counted_seconds(threads: int) -> float:
    OUT.unlink(missing_ok=True)
    clock = VirtualClock()
    with patch.object(ThreadPool, "submit", lambda *given, **named: clock.run(*given, **named)):
        sg.build_file(tetrahedra(), 32, OUT, threads=threads)
    clock.advance()
    return clock.now


def peak_megabytes(threads: int) -> float:
    command = [sys.executable, "-c", PEAK, tetrahedra(), OUT, str(threads)]
    return int(subprocess.check_output(command)) * 1024 / 1e6


if __name__ == "__main__":
    counts = 1, 2, 8, 32
    turns = [[counted_seconds(threads) for threads in counts] for _ in range(4)]
    seconds = [min(column) for column in zip(*turns)]
    print_table(
        ("Threads", "Counted seconds", "Times as fast", "Real peak, MB"),
        ([n, each, seconds[0] / each, peak_megabytes(n)] for n, each in zip(counts, seconds)),
    )
    OUT.unlink()
