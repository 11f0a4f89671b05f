"""Opening a device, launching kernels on it, and fetching their results."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

import numpy as np

from ...base.arrays import AnyArray, Array
from ...base.errors import DeviceError, DeviceTooSmall, SweepgraphError
from ..threads import thread_count
from .modules import BLOCK_THREADS, as_argument, compiled
from .transfers import download, upload

Held = TypeVar("Held")

_INSTALL = "install sweepgraph with its 'cuda12' or 'cuda13' extra, to match the NVIDIA driver"
_CUDA, _ROCM, _MANAGED = _DLPACK_GPUS = 2, 10, 13  # DLPack's codes for kinds of memory
_DEVICE_FILES = "/dev/nvidiactl", "/dev/kfd", "/dev/dxg"  # of NVIDIA, AMD and Windows's Linux
_CHOOSING_GPUS = "CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"
_BLOCK = (BLOCK_THREADS,)


class Cuda:
    """CuPy's current device. Every wait for it goes through this class, and is counted."""

    name = "cuda"

    def __init__(self, cupy: Any, threads: int | None = None) -> None:
        """Take the current device. Up to `threads` threads share each large transfer."""
        self.xp = cupy
        self.threads = thread_count(threads)
        self.round_trips = 0
        attributes = cupy.cuda.Device().attributes
        per_processor = attributes["MaxThreadsPerMultiProcessor"] // BLOCK_THREADS
        self.resident_blocks = attributes["MultiProcessorCount"] * max(1, per_processor)

    def launch(
        self,
        name: str,
        items: int,
        *arguments: Any,
        persistent: bool = True,
        defines: tuple[str, ...] = (),
        steps: range | None = None,
    ) -> None:
        """Run the kernel `path:function`. Kernels stride over their items, so any grid will do.

        With `steps` it is run once for each, which becomes the `number` of its first argument.
        """
        blocks = max(1, -(-items // BLOCK_THREADS))
        grid = (min(blocks, self.resident_blocks) if persistent else blocks,)
        kernel = compiled(self.xp, name, defines)
        packed = tuple(map(as_argument, arguments))
        if steps is None:
            kernel(grid, _BLOCK, packed)
            return
        for number in steps:
            packed[0]["number"] = number  # a launch has copied its arguments when it returns
            kernel(grid, _BLOCK, packed)

    def put(self, array: AnyArray) -> AnyArray:
        if isinstance(array, np.ndarray):
            return upload(self.xp, array, self.threads)
        return self.xp.ascontiguousarray(self.xp.asarray(array))

    def read(self, array: AnyArray) -> Array:
        self.round_trips += 1
        with failing():  # a kernel's fault shows at the next wait
            return self.xp.asnumpy(array)

    def download(self, arrays: Sequence[AnyArray]) -> list[Array]:
        """Read contiguous arrays, which may be large."""
        self.round_trips += 1
        with failing():
            return download(self.xp, arrays, self.threads)

    def indices(self, mask: AnyArray) -> AnyArray:
        self.round_trips += 1
        return self.xp.flatnonzero(mask).astype(np.int32)

    def least(self, groups: AnyArray, values: AnyArray) -> AnyArray:
        least = self.xp.full(len(groups), 2**31 - 1, np.int32)
        self.launch("runtime/cuda/basics.cu:lower", len(groups), len(groups), groups, values, least)
        return least[groups]

    def free_bytes(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def release(self) -> None:
        """Hand back the memory that CuPy has pooled: a solver may not get its own from CuPy."""
        with suppress(DeviceError), failing():  # a device that has failed has been told of already
            self.xp.cuda.Device().synchronize()
            self.xp.get_default_memory_pool().free_all_blocks()
            self.xp.get_default_pinned_memory_pool().free_all_blocks()


@contextmanager
def failing() -> Iterator[None]:
    """Turn what CuPy raises when a kernel cannot be compiled, launched or run into our error."""
    try:
        yield
    except SweepgraphError:
        raise
    except Exception as error:
        is_cupys = isinstance(error, RuntimeError) or type(error).__module__.startswith("cupy")
        if isinstance(error, MemoryError) or not is_cupys:
            raise
        raise DeviceError(f"the GPU has failed ({_reason(error)})") from error


def _reason(error: BaseException) -> str:
    return next(filter(str.strip, str(error).splitlines()), type(error).__name__).strip()


@contextmanager
def fitting(what: str) -> Iterator[None]:
    """CuPy's error for a full device is a `MemoryError`, and Thrust's is a plain one."""
    try:
        with failing():
            yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # or they would hold their arrays
        raise DeviceTooSmall(f"the device has too little free memory for {what}") from None


class Resident(Generic[Held]):
    """What stays on a GPU from one build to the next, for as long as its owner lives."""

    def __init__(self) -> None:
        self._by_device: dict[int, Held] = {}

    def __reduce__(self) -> tuple:
        return Resident, ()

    def on(self, device: Cuda, make: Callable[[], Held]) -> Held:
        number = device.xp.cuda.Device().id
        if number not in self._by_device:
            self._by_device[number] = make()
        return self._by_device[number]


def open_cuda(turn: int | None = None, threads: int | None = None) -> Cuda:
    """Return a device that has just run a kernel: one that is merely visible may not compile.

    Processes that share a machine each give their `turn`, and so spread over its devices.
    """
    cupy = _import_cupy()
    try:
        if not (count := cupy.cuda.runtime.getDeviceCount()):
            raise RuntimeError("no device is visible")
        if turn is not None:
            cupy.cuda.Device(turn % count).use()
        device = Cuda(cupy, threads)
        with fitting("even one kernel"):
            zero = cupy.zeros(1, np.int32)
            least = device.put(np.ones(1, np.int32))
            device.launch("runtime/cuda/basics.cu:lower", 1, 1, zero, zero, least)
        if device.read(least)[0] != 0:
            raise RuntimeError("a test kernel gave a wrong result")
    except DeviceTooSmall:
        raise
    except Exception as error:
        reason = _reason(error.__cause__ or error)
        raise DeviceError(f"no CUDA device works ({reason}): {_remedy(cupy)}") from error
    return device


def _remedy(cupy: Any) -> str:
    if cupy.cuda.runtime.is_hip:
        return "install the ROCm that this CuPy was built for"
    return f"install an NVIDIA driver, and {_INSTALL}"


def is_gpu_expected() -> bool:
    """Whether CuPy is installed and this process is shown a GPU, which may or may not work."""
    cupy = sys.modules.get("cupy")
    if cupy is not None:
        with suppress(Exception):
            return bool(cupy.cuda.runtime.getDeviceCount())
    elif "cupy" in sys.modules or not find_spec("cupy"):
        return False
    is_hidden = any(os.environ.get(name) in ("", "-1") for name in _CHOOSING_GPUS)
    return not is_hidden and any(map(os.path.exists, _DEVICE_FILES))


def _import_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        raise DeviceError(f"device cuda needs CuPy ({_reason(error)}): {_INSTALL}") from error
    return cupy


def on_device(array: object) -> bool:
    """Whether this is an array on a GPU, of CuPy or of any other library."""
    return _has_dlpack_on_a_gpu(array) or hasattr(array, "__cuda_array_interface__")


def _has_dlpack_on_a_gpu(array: Any) -> bool:
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in _DLPACK_GPUS


def gpu_holding(*arrays: Any) -> AbstractContextManager:
    """Make the GPU of the first of these that is on one the current device."""
    array = next(filter(on_device, arrays), None)
    if array is None:
        return nullcontext()
    cupy = _import_cupy()
    if _has_dlpack_on_a_gpu(array):
        kind, number = array.__dlpack_device__()
        if kind != _MANAGED:  # whose number is always 0, so its pointer must tell
            return cupy.cuda.Device(int(number))
    pointing = array if hasattr(array, "__cuda_array_interface__") else cupy.from_dlpack(array)
    address = pointing.__cuda_array_interface__["data"][0]
    owner = cupy.cuda.runtime.pointerGetAttributes(address).device if address else None
    return cupy.cuda.Device(owner)


def as_cupy(array: Any) -> AnyArray:
    """View an array that is `on_device` as CuPy's.

    DLPack comes first, since only through it does PyTorch make us wait for what it is writing.
    """
    cupy = _import_cupy()
    if isinstance(array, cupy.ndarray):
        return array
    with gpu_holding(array):
        return cupy.from_dlpack(array) if _has_dlpack_on_a_gpu(array) else cupy.asarray(array)


def to_host(array: Any) -> Any:
    if on_device(array):
        return as_cupy(array).get()
    only_dlpack = hasattr(array, "__dlpack__") and not hasattr(array, "__array__")
    return np.from_dlpack(array) if only_dlpack else array
