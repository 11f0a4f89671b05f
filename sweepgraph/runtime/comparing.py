"""Comparing results by their arrays, on whichever device those are."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.deferred import afresh, held_in
from .cuda.device import to_host

_VALUES = "cells", "dimension", "weight", "material_names", "names", "kinds"  # beside the arrays


class Comparable:
    """A dataclass that equals another of its kind if all their arrays are equal."""

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self is other or next(differences(self, other), None) is None

    def __hash__(self) -> int:
        return hash(type(self))

    def _parts(self) -> Iterator[tuple[str, Any]]:
        """Yield, by name, what may be compared. A result that has sweeps yields those last."""
        fresh = afresh(self)
        return ((name, getattr(fresh, name)) for name in held_in(self) if name[0] != "_")


def differences(one: Any, other: Any, place: str = "") -> Iterator[str]:
    """Yield in words how two results of one kind differ."""
    for (name, ours), (_, theirs) in zip(one._parts(), other._parts()):
        path = place + name
        if not (name in _VALUES or _is_compared(ours) or _is_compared(theirs)):
            continue
        if (ours is None) != (theirs is None):
            yield f"only the {'second' if ours is None else 'first'} has {path}"
        elif isinstance(ours, Comparable):
            yield from differences(ours, theirs, f"{path}/")
        elif _is_compared(ours):
            yield from _between_arrays(path, to_host(ours), to_host(theirs))
        elif ours != theirs:
            yield f"{path} is {ours!r} in the first, and {theirs!r} in the second"


def _is_compared(value: Any) -> bool:
    return isinstance(value, Comparable) or bool(getattr(value, "shape", ()))


def _between_arrays(path: str, ours: np.ndarray, theirs: np.ndarray) -> Iterator[str]:
    if ours.shape != theirs.shape:
        yield f"{path} has the shape {ours.shape} in the first, and {theirs.shape} in the second"
    elif (is_unlike := ours != theirs).any():
        at = np.unravel_index(is_unlike.argmax(), ours.shape)
        index = ", ".join(map(str, at))
        yield f"{path}[{index}] is {ours[at]} in the first, and {theirs[at]} in the second"
