"""The two places where arrays live. Code that takes a `Device` runs on either."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from .arrays import AnyArray, Array
from .errors import DeviceError, InputError
from .jit import kernel
from .threads import SERIAL, Workers

Held = TypeVar("Held")

DEVICES = ("auto", "cpu", "cuda")
# Without fused multiply-add, a dot product rounds on the device just as it does on the host.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")
_PACKAGE = Path(__file__).parents[1]
_INSTALL = "install sweepgraph with its 'cuda12' or 'cuda13' extra, to match the NVIDIA driver"


class Host:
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


class Cuda:
    """CuPy's current device. Every wait for it goes through `read` or `indices`, and is counted."""

    name = "cuda"
    block_threads = 512

    def __init__(self, cupy: Any) -> None:
        self.xp, self.round_trips = cupy, 0
        attributes = cupy.cuda.Device().attributes
        per_processor = attributes["MaxThreadsPerMultiProcessor"] // self.block_threads
        self.resident_blocks = attributes["MultiProcessorCount"] * max(1, per_processor)

    def launch(self, name: str, items: int, *arguments: Any, persistent: bool = True) -> None:
        """Run the kernel `path:function`. Kernels stride over their items, so any grid will do.

        Python's whole numbers are passed as `int`, and its floats as `double`.
        """
        path, function = name.split(":")
        blocks = max(1, -(-items // self.block_threads))
        blocks = min(blocks, self.resident_blocks) if persistent else blocks
        typed = tuple(
            np.int32(a) if isinstance(a, int) else np.float64(a) if isinstance(a, float) else a
            for a in arguments
        )
        _function(self.xp, path, function)((blocks,), (self.block_threads,), typed)

    def put(self, array: AnyArray) -> AnyArray:
        return self.xp.ascontiguousarray(self.xp.asarray(array))

    def read(self, array: AnyArray) -> Array:
        self.round_trips += 1
        return self.xp.asnumpy(array)

    def indices(self, mask: AnyArray) -> AnyArray:
        self.round_trips += 1
        return self.xp.flatnonzero(mask).astype(np.int32)

    def least(self, groups: AnyArray, values: AnyArray) -> AnyArray:
        least = self.xp.full(len(groups), 2**31 - 1, np.int32)
        self.launch("base/cuda/basics.cu:lower", len(groups), len(groups), groups, values, least)
        return least[groups]

    def free_bytes(self) -> int:
        return self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes()


Device = Host | Cuda


class Resident(Generic[Held]):
    """What stays on a GPU from one build to the next, for as long as its owner lives."""

    def __init__(self) -> None:
        self._by_device: dict[int, Held] = {}

    def on(self, device: Cuda, make: Callable[[], Held]) -> Held:
        number = device.xp.cuda.Device().id
        if number not in self._by_device:
            self._by_device[number] = make()
        return self._by_device[number]


def cuda_source(path: str) -> str:
    """Return a kernel file behind the definitions that all of them share."""
    return "".join((_PACKAGE / name).read_text("utf-8") for name in ("base/cuda/prelude.cu", path))


@cache
def _module(cupy: Any, path: str) -> Any:
    return cupy.RawModule(code=cuda_source(path), options=NVRTC_OPTIONS)


def _function(cupy: Any, path: str, name: str) -> Any:
    return _module(cupy, path).get_function(name)


def open_cuda() -> Cuda:
    """Return a device that has just run a kernel: one that is merely visible may not compile."""
    try:
        import cupy
    except ImportError as error:
        raise DeviceError(f"device cuda needs CuPy: {_INSTALL}") from error
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("no device is visible")
        device = Cuda(cupy)
        zero = cupy.zeros(1, np.int32)
        if device.read(device.least(zero, zero))[0] != 0:
            raise RuntimeError("a test kernel gave a wrong result")
    except Exception as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0]
        raise DeviceError(
            f"no CUDA device works ({reason}): install an NVIDIA driver, and {_INSTALL}"
        ) from error
    return device


def choose_device(name: str, workers: Workers, cuda_able: bool = True) -> Device:
    if name not in DEVICES:
        raise InputError(f"unknown device {name!r}: use {', '.join(DEVICES)}")
    if name == "cuda" or (name == "auto" and cuda_able):
        try:
            return open_cuda()
        except DeviceError:
            if name == "cuda":
                raise
    return Host(workers)


def on_device(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> Any:
    return array.get() if on_device(array) else array
