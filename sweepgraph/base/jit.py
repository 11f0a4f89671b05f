"""Numba kernels: compiled on first use, cached on disk, and run without the GIL.

Kernels do no bounds checks, so their callers validate first. They do not allocate either, and so
need no reference counts, which would be felt at every slice and in the time to compile. They never
use fast-math, so results are the same on every machine.
"""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .kernel_cache import KernelCache, source_digest

Kernel = Callable[..., Any]

# An unsigned index spares Numba its test for negative ones, which is felt in the tightest loops.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_OWN_SOURCE = source_digest(sys._getframe().f_code)  # how kernels are compiled is part of each


def kernel(function: Kernel) -> Kernel:
    return _cached(_compiled(function, nogil=True, _nrt=False))


def allocating_kernel(function: Kernel) -> Kernel:
    """Mark a kernel that needs lists."""
    return _cached(_compiled(function, nogil=True))


def inline(function: Kernel) -> Kernel:
    """Mark a helper that only kernels call."""
    return _compiled(function, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def _compiled(function: Kernel, **options: bool) -> Any:
    """Numba would compile a helper anew for each constant that it is given. Once is enough."""
    source_digest(function.__code__)
    compiled = numba.njit(**options, **_OPTIONS)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda kinds, named: resolve(
            tuple(map(types.unliteral, kinds)), named
        )
    return compiled


def _cached(compiled: Any) -> Kernel:
    compiled._cache = KernelCache(inspect.unwrap(compiled), _OWN_SOURCE)
    return compiled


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
def is_set(_: Any, flag: Any) -> Any:
    """Read a flag that another thread may set. A plain read could be lifted out of its loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 1)

    return flag.dtype(flag), generate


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
