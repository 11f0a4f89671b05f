"""Single instructions that Numba does not offer. `interpreted.py` has their twins in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .numba_internals import item_address

# An unsigned index spares Numba its test for negative ones, which is felt in the tightest loops.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64

_BYTE_POINTER = ir.IntType(8).as_pointer()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The array must be contiguous."""
    array_type, index_type = signature.args[:2]
    if array_type.layout != "C" or array_type.ndim != 1:
        raise TypeError(f"an intrinsic cannot index {array_type}")
    index = context.cast(builder, arguments[1], index_type, types.intp)
    return item_address(context, builder, array_type, arguments[0], index)


def _atomic(operation: str) -> Callable[..., Any]:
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
        address = item_address(context, builder, flag, arguments[0], ir.IntType(64)(0))
        return builder.load_atomic(address, "monotonic", 1)

    return flag.dtype(flag), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [_BYTE_POINTER], hint)
        address = _address(context, builder, signature, arguments)
        builder.call(function, [builder.bitcast(address, _BYTE_POINTER), word(0), word(3), word(1)])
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
