"""Several numbers in one vector register: reals with the usual arithmetic, or unsigned integers.

A *width* is a tuple of as many zeros as there are lanes, so that it is part of a kernel's type. An
array's *item* i is the numbers from i times that width on. Each lane gets the bits that scalar code
would give it. `interpreted.py` has the twins of these in Python.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from . import interpreted
from .numba_internals import item_address

Width = tuple[int, ...]
Lanes = Any  # they exist only within kernels

_WORD = ir.IntType(32)


class _LanesType(types.Type):
    """Numba's type for a vector of so many doubles, or unsigned integers."""

    def __init__(self, width: int, number: Any) -> None:
        super().__init__(f"lanes({width}, {number})")
        self.width = width
        self.number = number
        self.is_real = number == types.float64
        element = ir.DoubleType() if self.is_real else ir.IntType(number.bitwidth)
        self.vector = ir.VectorType(element, width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold such a value as one of LLVM's vectors."""

    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def _pointer(context: Any, builder: Any, kinds: Any, arguments: Any, lanes: _LanesType) -> Any:
    item = context.cast(builder, arguments[1], kinds[1], types.intp)
    index = builder.mul(item, item.type(lanes.width))
    address = item_address(context, builder, kinds[0], arguments[0], index)
    return builder.bitcast(address, lanes.vector.as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    """Put a number into every lane. Lanes stay as they are."""
    if isinstance(kind, _LanesType):
        return value
    number = context.cast(builder, value, kind, lanes.number)
    first = builder.insert_element(lanes.vector(ir.Undefined), number, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, lanes.width)(None))


@intrinsic
def _load(_: Any, array: Any, item: Any, width: Any) -> Any:
    lanes = _LanesType(len(width), array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature.args, arguments, lanes)
        return builder.load(pointer, align=lanes.number.bitwidth // 8)

    return lanes(array, item, width), generate


@intrinsic
def _store(_: Any, array: Any, item: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature.args, arguments, lanes)
        builder.store(arguments[2], pointer, align=lanes.number.bitwidth // 8)
        return context.get_dummy_value()

    return types.void(array, item, lanes), generate


@intrinsic
def _filled(_: Any, value: Any, width: Any) -> Any:
    lanes = _LanesType(len(width), types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, arguments[0], value, lanes)

    return lanes(value, width), generate


@intrinsic
def _magnitude(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), lanes.width)
        unsigned = builder.and_(
            builder.bitcast(arguments[0], words), words([2**63 - 1] * lanes.width)
        )
        return builder.bitcast(unsigned, lanes.vector)

    return lanes(lanes), generate


@intrinsic
def _any_at_most(_: Any, lanes: Any, bounds: Any) -> Any:
    """Whether any lane is no more than its bound, or is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_unordered("<=", *arguments), ir.IntType(lanes.width))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(lanes, bounds), generate


@intrinsic
def _maximum(_: Any, lanes: Any, others: Any) -> Any:
    """The larger of two unsigned integers, in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_unsigned(">", *arguments), *arguments)

    return lanes(lanes, others), generate


@intrinsic
def _masked(_: Any, lanes: Any, bits: Any) -> Any:
    """Keep lane i if bit i is set, and else make it zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = context.cast(builder, arguments[1], bits, types.uint64)
        narrow = builder.trunc(word, ir.IntType(lanes.width))
        flags = builder.bitcast(narrow, ir.VectorType(ir.IntType(1), lanes.width))
        return builder.select(flags, arguments[0], lanes.vector(None))

    return lanes(lanes, bits), generate


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Let an operator take lanes, with lanes or with a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        operands = (
            _spread(context, builder, *each, lanes) for each in zip(arguments, signature.args)
        )
        return getattr(builder, f"f{instruction}" if lanes.is_real else instruction)(*operands)

    type_callable(operation)(lambda _: lambda left, right: _lanes_among(left, right))
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(operation, *kinds)(generate)


for _name, _instruction in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)

_IS_PYTHON = bool(numba.config.DISABLE_JIT)
load: Any = interpreted.load if _IS_PYTHON else _load
store: Any = interpreted.store if _IS_PYTHON else _store
filled: Any = interpreted.filled if _IS_PYTHON else _filled
magnitude: Any = abs if _IS_PYTHON else _magnitude
any_at_most: Any = interpreted.any_at_most if _IS_PYTHON else _any_at_most
maximum: Any = np.maximum if _IS_PYTHON else _maximum
masked: Any = interpreted.masked if _IS_PYTHON else _masked
