"""What an algorithm is handed beside its graph."""

import time
from dataclasses import dataclass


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

    def check_time(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTime
