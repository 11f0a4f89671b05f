"""Device arrays in host memory. They offer a part of CuPy's interface, and refuse the rest.

They never mix with NumPy arrays, and never turn into Python values, which would wait for the device
without being counted.
"""

import operator
import weakref

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


class Memory:
    """The state of one pretended device."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.capacity, self.used, self.peak = 1 << 32, 0, 0
        self.waits = self.refusals = 0

    def wrap(self, data):
        data = np.asarray(data)
        if data.base is None:
            if self.used + data.nbytes > self.capacity:
                self.refusals += 1
                raise OutOfMemoryError
            self._charge(data.nbytes)
            weakref.finalize(data, self._charge, -data.nbytes)
        return DeviceArray(data, self)

    def _charge(self, size):
        self.used += size
        self.peak = max(self.peak, self.used)


def unwrap(value):
    if isinstance(value, DeviceArray):
        return value.data
    if isinstance(value, np.ndarray | list):
        raise TypeError("a host array stands where a device array is due")
    return tuple(map(unwrap, value)) if isinstance(value, tuple) else value


class DeviceArray:
    __array_ufunc__ = None
    __cuda_array_interface__ = None

    def __init__(self, data, memory):
        self.data, self.memory = data, memory
        self.dtype, self.shape, self.ndim, self.size = data.dtype, data.shape, data.ndim, data.size

    def __len__(self):
        return len(self.data)

    def get(self):
        self.memory.waits += 1
        return self.data.copy()

    def __getitem__(self, index):
        return self.memory.wrap(self.data[_index(index)])

    def __setitem__(self, index, values):
        index, values = _index(index), unwrap(values)
        if isinstance(index, np.ndarray) and np.shape(values) == index.shape:
            order = self.memory.rng.permutation(len(index))  # of repeated indices, any may win
            index, values = index[order], values[order]
        self.data[index] = values

    def sort(self):
        self.data.sort()

    def fill(self, value):
        self.data.fill(value)

    def _refuse(self, *_, **__):
        raise TypeError("a device array is read without `get`")

    __array__ = __bool__ = __int__ = __index__ = __float__ = __iter__ = _refuse


def _index(index):
    index = unwrap(index)
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, np.ndarray) and part.dtype == bool:
            raise TypeError("indexing by a mask waits for the device")
    return index


def lifted(function):
    """Make a NumPy function take and give device arrays."""

    def call(*arguments, **options):
        memory = next(a.memory for a in arguments if isinstance(a, DeviceArray))
        result = function(*unwrap(arguments), **options)
        return arguments[0] if result is unwrap(arguments[0]) else memory.wrap(result)

    return call


for _name in ("astype", "reshape", "transpose", "copy", "max"):
    setattr(DeviceArray, _name, lifted(getattr(np.ndarray, _name)))
for _name in "add sub mul mod and or lshift rshift eq ne lt le gt ge invert abs iand ior".split():  # noqa: SIM905
    setattr(DeviceArray, f"__{_name}__", lifted(getattr(operator, f"__{_name}__")))
for _name in ("radd", "rsub", "rmul"):
    setattr(DeviceArray, f"__{_name}__", lifted(getattr(np.ndarray, f"__{_name}__")))
