"""Running kernels as Python, under NUMBA_DISABLE_JIT=1.

Compiled code widens each integer that it loads to 64 bits, and cuts it down again as it stores it.
NumPy's scalars keep their width and overflow. So a kernel is given views that do as compiled code
does.
"""

import threading
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import numpy as np

_ATOMIC = threading.Lock()


class _MachineArray(np.ndarray):
    """An array whose integers and flags come out as Python's, and wrap round as they go in."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item.item() if isinstance(item, np.integer | np.bool_) else item

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype.kind in "iu" and isinstance(value, int | np.integer):
            value = np.uint64(u64(value)).astype(self.dtype)
        super().__setitem__(index, value)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))


def with_machine_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def interpreted(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_as_in_a_kernel, arguments))

    return interpreted


def _as_in_a_kernel(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.view(_MachineArray)
    if isinstance(value, tuple):
        make = getattr(value, "_make", tuple)  # a named tuple keeps its names
        return make(map(_as_in_a_kernel, value))
    return value.item() if isinstance(value, np.integer | np.bool_) else value


def u32(value: Any) -> int:
    return int(value) & 0xFFFF_FFFF


def u64(value: Any) -> int:
    return int(value) & 0xFFFF_FFFF_FFFF_FFFF


def i64(value: Any) -> int:
    return u64(int(value) + 2**63) - 2**63


def _atomic(combine: Callable[[int, int], int]) -> Callable[[Any, int, int], int]:
    def update(array: Any, index: int, value: int) -> int:
        with _ATOMIC:
            held = array[index]
            array[index] = combine(held, value)
        return held

    return update


atomic_add = _atomic(lambda held, value: held + value)
atomic_max = _atomic(max)
atomic_swap = _atomic(lambda _, value: value)


def is_set(flag: Any) -> int:
    return flag[0]


def prefetch(array: Any, index: int) -> None:
    """There is nothing to gain."""


def lowest_bit(value: int) -> int:
    return (value & -value).bit_length() - 1


def count_bits(value: int) -> int:
    return u64(value).bit_count()


def load(array: Any, item: int, width: tuple[int, ...]) -> Any:
    return np.array(array[item * len(width) : (item + 1) * len(width)])


def store(array: Any, item: int, lanes: Any) -> None:
    array[item * len(lanes) : (item + 1) * len(lanes)] = lanes


def filled(value: float, width: tuple[int, ...]) -> Any:
    return np.full(len(width), float(value))


def any_at_most(lanes: Any, bounds: Any) -> bool:
    return not (lanes > bounds).all()


def masked(lanes: Any, bits: int) -> Any:
    return lanes * (bits >> np.arange(len(lanes)) & 1).astype(bool)
