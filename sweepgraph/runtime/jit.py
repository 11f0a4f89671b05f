"""Numba kernels: compiled on first use, cached on disk, and run without the GIL.

Kernels do no bounds checks, so their callers validate first. They do not allocate either, and so
need no reference counts, which would be felt at every slice and in the time to compile. They never
use fast-math, so results are the same on every machine. With NUMBA_DISABLE_JIT=1 they run as
Python, so that a debugger can step through them.
"""

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, cast

import numba

from . import interpreted, intrinsics, numba_internals
from .kernel_cache import KernelCache, source_digest

Kernel = Callable[..., Any]

_INTERPRETED = bool(numba.config.DISABLE_JIT)
_primitives: Any = interpreted if _INTERPRETED else intrinsics
u32 = _primitives.u32
u64 = _primitives.u64
i64 = _primitives.i64
atomic_add = _primitives.atomic_add
atomic_max = _primitives.atomic_max
atomic_swap = _primitives.atomic_swap
is_set = _primitives.is_set
prefetch = _primitives.prefetch
lowest_bit = _primitives.lowest_bit
count_bits = _primitives.count_bits

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
# How kernels are compiled is part of each.
_RECIPE = b"".join(
    map(
        source_digest,
        (sys._getframe().f_code, intrinsics._address.__code__, numba_internals.compiled.__code__),
    )
)


def kernel(function: Kernel) -> Kernel:
    return _kernel(function, _nrt=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """Mark a kernel that needs lists."""
    return _kernel(function)


def inline(function: Kernel) -> Kernel:
    """Mark a helper that only kernels call."""
    if _INTERPRETED:
        return function
    source_digest(function.__code__)
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba_internals.compiled(function, None, **options, **_OPTIONS)


def _kernel(function: Kernel, **options: bool) -> Kernel:
    if _INTERPRETED:
        return interpreted.with_machine_numbers(function)
    source_digest(function.__code__)
    store = KernelCache(cast(FunctionType, function), _RECIPE)
    return numba_internals.compiled(function, store, nogil=True, **options, **_OPTIONS)
