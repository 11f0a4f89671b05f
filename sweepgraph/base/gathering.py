"""Code that serves one process and many ranks alike takes a function that gathers from all."""

from collections.abc import Callable
from typing import Any

# It takes this rank's value and returns those of all ranks, which must call it together.
Gather = Callable[[Any], list[Any]]


def alone(value: Any) -> list[Any]:
    return [value]
