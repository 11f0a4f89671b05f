"""What an algorithm is handed beside its graph."""

import time
from dataclasses import dataclass

from ...runtime.progress import step
from ...runtime.stopping import checkpoint


class OutOfTime(Exception):
    """The run has passed its deadline."""


@dataclass
class Run:
    """An algorithm's switches, and the counts that it leaves behind."""

    options: frozenset[str] = frozenset()
    deadline: float = float("inf")  # by `time.perf_counter`
    rounds: int = 0
    passes: int = 0  # over the edges, by ECL-SCC

    def next_round(self) -> None:
        self.check_time()
        self.rounds += 1
        if self.rounds > 1:
            step("finding components, round %d", self.rounds)

    def check_time(self) -> None:
        checkpoint()
        if time.perf_counter() > self.deadline:
            raise OutOfTime
