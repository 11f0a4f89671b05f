"""The two places where arrays live. Code that takes a `Device` runs on either."""

import sys
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import DeviceError, DeviceTooSmall, InputError, warn
from .cuda.device import Cuda, is_gpu_expected, open_cuda
from .jit import kernel
from .threads import SERIAL, Workers

DEVICES = ("auto", "cpu", "cuda")
# With less, a GPU does not win back the time that CuPy takes to start. See docs/performance.md.
LEAST_FOR_A_GPU = 32_000_000  # vertices of one graph
LEAST_WORK_FOR_A_GPU = 200_000_000  # cells times ordinates
_DISCOUNT = 100  # once CuPy is imported, the thresholds are so many times lower
_TOLD: set[str] = set()  # the reasons that have been given why no GPU works


class Host:
    """The CPU, with the methods of `Cuda` that the algorithms use."""

    name = "cpu"
    xp: Any = np
    round_trips = 0

    def __init__(self, workers: Workers = SERIAL) -> None:
        self.workers = workers

    def put(self, array: Array) -> Array:
        return array

    def read(self, array: Array) -> Array:
        return array

    def indices(self, mask: Array) -> Array:
        return np.flatnonzero(mask).astype(np.int32)

    def least(self, groups: Array, values: Array) -> Array:
        """Return for each item the least value in its group. Groups are named by items."""
        least = np.full(len(groups), 2**31 - 1, np.int32)
        _lower(groups, values, least)
        return least[groups]


@kernel
def _lower(groups: Array, values: Array, least: Array) -> None:
    for item in range(len(groups)):
        least[groups[item]] = min(least[groups[item]], values[item])


Device = Host | Cuda


def is_worth_a_gpu(size: int, least: int) -> bool:
    """Whether work of this size reaches its threshold, which is `least` until CuPy is imported."""
    is_imported = sys.modules.get("cupy") is not None
    return size >= (least / _DISCOUNT if is_imported else least)


def choose_device(
    name: str, workers: Workers, wanted: bool = True, turn: int | None = None
) -> Device:
    """Open the device of this name.

    `auto` takes a GPU if one is `wanted`, and works.
    """
    if name not in DEVICES:
        raise InputError(f"unknown device {name!r}: use {', '.join(DEVICES)}")
    if name == "cuda" or (name == "auto" and wanted):
        try:
            return open_cuda(turn, workers.count)
        except DeviceError as error:
            if name == "cuda":
                raise
            if isinstance(error, DeviceTooSmall):
                warn_of_fallback(error)
            elif str(error) not in _TOLD and is_gpu_expected():
                _TOLD.add(str(error))
                warn(f"the CPU does the work, since {error}", UserWarning)
    return Host(workers)


def warn_of_fallback(error: DeviceError) -> None:
    warn(f"{error}, so the CPU does the work", UserWarning)
