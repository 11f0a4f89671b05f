"""Signs of life, as debug records of the `sweepgraph` logger. The command shows the latest."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .stopping import checkpoint

Item = TypeVar("Item")

_STAGES = logging.getLogger("sweepgraph")
_STEPS = logging.getLogger("sweepgraph.step")
_enclosed = ContextVar("enclosed", default=False)


def stage(doing: str) -> None:
    if not _enclosed.get():
        _STAGES.debug(doing)


@contextmanager
def one_stage(doing: str) -> Iterator[None]:
    """Name a stage, and none of those within it."""
    stage(doing)
    token = _enclosed.set(True)
    try:
        yield
    finally:
        _enclosed.reset(token)


def step(doing: str, *values: object) -> None:
    """Name a step within the stage, unless this thread is to stop."""
    checkpoint()
    _STEPS.debug(doing, *values)


def tracked(items: Iterable[Item], total: int, what: str = "ordinates") -> Iterator[Item]:
    stage(f"0 of {total:,} {what}")
    for done, item in enumerate(items, 1):
        yield item
        stage(f"{done:,} of {total:,} {what} ({100 * done // total}%)")
