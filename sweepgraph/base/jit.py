"""Numba kernels: compiled on first use, cached on disk, and run without the GIL.

Kernels do no bounds checks, so their callers validate first. They do not allocate either, and so
need no reference counts, which would be felt at every slice and in the time to compile. They never
use fast-math, so results are the same on every machine.
"""

import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.runtime import rtsys
from numba.extending import intrinsic

Kernel = Callable[..., Any]

# An unsigned index spares Numba its test for negative ones, which is felt in the tightest loops.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Kernel) -> Kernel:
    return _cached(numba.njit(nogil=True, _nrt=False, **_OPTIONS)(function))


def allocating_kernel(function: Kernel) -> Kernel:
    """Mark a kernel that needs lists."""
    return _cached(numba.njit(nogil=True, **_OPTIONS)(function))


def _cached(compiled: Any) -> Kernel:
    try:
        compiled.enable_caching()  # beside the source, or else in the user's cache folder
    except RuntimeError:
        _cache_in_temporary_folder(compiled)
    _load_lightly(getattr(compiled, "_cache", None))
    return compiled


def inline(function: Kernel) -> Kernel:
    """Mark a helper that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def _cache_in_temporary_folder(compiled: Any) -> None:
    """Serve a read-only install with a read-only home, as on many compute nodes."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    configured = numba.config.CACHE_DIR
    try:
        folder = Path(tempfile.gettempdir(), f"sweepgraph-kernels-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid in (user, 0):  # cached code is run, so it must be our own
            numba.config.CACHE_DIR = str(folder)
            compiled.enable_caching()
    except (OSError, RuntimeError):
        pass  # nowhere to write: every run compiles
    finally:
        numba.config.CACHE_DIR = configured


def _load_lightly(cache: Any) -> None:
    """Load cached code without setting up Numba's compiler, which takes over half a second.

    Only its runtime is needed. A Numba that lacks these private names loads in its own way.
    """
    if not hasattr(cache, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except (OSError, EOFError, UnpicklingError):
            return None  # an unreadable entry is compiled again

    cache.load_overload = load


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], index_type, types.intp)
    return cgutils.get_item_pointer(context, builder, array_type, array, [index])


def _atomic(operation: str) -> Kernel:
    """Make `f(array, index, value)`, which updates one element and returns what it held."""

    @intrinsic
    def update(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operand = context.cast(builder, arguments[2], signature.args[2], array.dtype)
            address = _address(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, address, operand, "monotonic")

        return array.dtype(array, index, value), generate

    return update


atomic_add = _atomic("add")
atomic_max = _atomic("max")
atomic_swap = _atomic("xchg")


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], hint)
        address = _address(context, builder, signature, arguments)
        builder.call(
            function, [builder.bitcast(address, cgutils.voidptr_t), word(0), word(3), word(1)]
        )
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def lowest_bit(_: Any, value: Any) -> Any:
    """Return the position of the lowest set bit. There must be one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return value(value), generate


@intrinsic
def count_bits(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return value(value), generate
