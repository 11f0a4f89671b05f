"""Kernel files, and the arguments that their kernels take."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

BLOCK_THREADS = 256
_PACKAGE = Path(__file__).parents[2]


def cuda_source(path: str) -> str:
    """Return a kernel file behind the prelude. What it includes is named from the package."""

    def text(name: str) -> str:
        code = (_PACKAGE / name).read_text("utf-8")
        return re.sub(r'(?m)^#include "(.*)"', lambda line: text(line[1]), code)

    return text("runtime/cuda/prelude.cuh") + text(path)


def compiler_options(for_amd: bool) -> tuple[str, ...]:
    """Without fused multiply-add, a dot product rounds on the device just as on the host."""
    unfused = "-ffp-contract=off" if for_amd else "--fmad=false"
    return "--std=c++17", unfused, f"-DBLOCK_THREADS={BLOCK_THREADS}"


@cache
def _module(cupy: Any, path: str, defines: tuple[str, ...]) -> Any:
    options = (*compiler_options(cupy.cuda.runtime.is_hip), *(f"-D{each}" for each in defines))
    return cupy.RawModule(code=cuda_source(path), options=options)


@cache
def compiled(cupy: Any, name: str, defines: tuple[str, ...]) -> Any:
    """Return the kernel `path:function`."""
    path, function = name.split(":")
    return _module(cupy, path, defines).get_function(function)


def as_argument(value: Any) -> Any:
    """CuPy checks nothing. A whole number becomes an `int`, and a named tuple a `struct`."""
    if isinstance(value, int | float):
        return np.int32(value) if isinstance(value, int) else np.float64(value)
    if not isinstance(value, tuple):
        return value
    fields = [as_argument(field) for field in value]
    fields = [f if isinstance(f, np.generic) else np.uint64(f.data.ptr) for f in fields]
    layout = _layout(value._fields, tuple(field.dtype for field in fields))  # type: ignore[attr-defined]
    return np.array(tuple(fields), layout)[()]


@cache
def _layout(names: tuple[str, ...], types: tuple[np.dtype, ...]) -> np.dtype:
    return np.dtype(list(zip(names, types)), align=True)
