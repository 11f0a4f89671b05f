"""The queues of a search on a device."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.arrays import AnyArray
from ....runtime.cuda.device import Cuda
from ..run import Run

_MOST_STEPS_PER_WAIT = 256


class Step(NamedTuple):
    """The struct of `frontier.cuh`, which explains it."""

    vertices: int
    number: int
    queues: AnyArray
    sizes: AnyArray


class Frontier:
    """Iterating yields each step, until one has left nothing to do.

    Without `seeds` the first step has every vertex, and its kernel does not read the queue.
    """

    def __init__(
        self, device: Cuda, run: Run, vertices: int, seeds: AnyArray | None = None, burst: int = 2
    ) -> None:
        self.device = device
        self.run = run
        self.vertices = vertices
        self.queues = device.xp.empty(2 * vertices, np.int32)
        self.size = vertices if seeds is None else len(seeds)  # as of the last wait
        if seeds is not None:
            self.queues[: len(seeds)] = seeds
        self.sizes = device.put(np.array([self.size, 0, 0], np.int32))
        self.burst = burst  # steps until the next wait; it doubles, so that waits are few
        self.visits = 0  # so far, by a guess

    def __iter__(self) -> Iterator[Step]:
        for _, numbers in self._bursts():
            yield from (Step(self.vertices, each, self.queues, self.sizes) for each in numbers)

    def launch(
        self,
        name: str,
        *arguments: object,
        least_threads: int = 0,
        most_visits: float = math.inf,
        persistent: bool = True,
    ) -> bool:
        """Run a search that is one kernel. Return False if it was given up for its visits."""
        step = Step(self.vertices, 0, self.queues, self.sizes)
        for threads, numbers in self._bursts():
            if self.visits > most_visits:
                return False
            items = max(threads, least_threads)
            self.device.launch(name, items, step, *arguments, persistent=persistent, steps=numbers)
        return True

    def _bursts(self) -> Iterator[tuple[int, range]]:
        """Yield runs of steps, each with enough threads for it by a guess."""
        done = 0
        guess = self.vertices // self.burst
        while self.size:
            self.run.check_time()
            burst = self.burst
            self.burst = min(2 * self.burst, _MOST_STEPS_PER_WAIT)
            if not done:
                yield self.size, range(1)
            yield guess, range(max(1, done), done + burst)
            done += burst
            self.size = int(self.device.read(self.sizes)[done % 3])
            self.visits += burst * self.size
            guess = max(self.size, self.vertices // _MOST_STEPS_PER_WAIT)
