"""The stand-in for `import cupy`. It has only the calls that were checked against CuPy 14."""

from types import SimpleNamespace

import numpy as np

from . import kernels
from .arrays import DeviceArray, Memory, OutOfMemoryError, lifted, unwrap

BLOCK_THREADS, RESIDENT_BLOCKS = 8, 3


class StandIn:
    ndarray = DeviceArray
    ascontiguousarray = staticmethod(lifted(np.ascontiguousarray))
    cumsum = staticmethod(lifted(np.cumsum))
    maximum = staticmethod(lifted(np.maximum))
    minimum = staticmethod(lifted(np.minimum))
    searchsorted = staticmethod(lifted(np.searchsorted))
    argsort = staticmethod(lifted(lambda array: np.argsort(array, kind="stable")))

    def __init__(self, seed=0):
        self.memory, self.launched = Memory(seed), set()
        self.claimed_free = None  # more than is free, to provoke a failure
        attributes = {
            "MultiProcessorCount": RESIDENT_BLOCKS,
            "MaxThreadsPerMultiProcessor": BLOCK_THREADS,
        }
        self.cuda = SimpleNamespace(
            Device=lambda _=0: SimpleNamespace(id=0, attributes=attributes, use=lambda: None),
            runtime=SimpleNamespace(getDeviceCount=lambda: 1, memGetInfo=self._free_and_total),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        )

    def _free_and_total(self):
        return self.claimed_free or self.memory.capacity - self.memory.used, self.memory.capacity

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)

    def asarray(self, array):
        return array if isinstance(array, DeviceArray) else self.memory.wrap(np.array(array))

    def asnumpy(self, array):
        return array.get()

    def flatnonzero(self, array):
        self.memory.waits += 1
        return self.memory.wrap(np.flatnonzero(unwrap(array)).copy())

    def empty(self, shape, dtype):
        """Fresh device memory holds anything, so this is far from any valid index."""
        return self.full(shape, np.iinfo(dtype).max // 3 * 2, dtype)

    def full(self, shape, value, dtype):
        return self.memory.wrap(np.full(shape, value, dtype))

    def zeros(self, shape, dtype):
        return self.full(shape, 0, dtype)

    def ones(self, shape, dtype):
        return self.full(shape, 1, dtype)

    def arange(self, stop, dtype):
        return self.memory.wrap(np.arange(stop, dtype=dtype))

    def RawModule(self, *, code, options):
        def get_function(name):
            def launch(grid, block, arguments):
                self.launched.add(name)
                seed = int(self.memory.rng.integers(1, 2**31))
                kernels.launch(code, name, grid, block, arguments, seed)

            return launch

        return SimpleNamespace(get_function=get_function)
