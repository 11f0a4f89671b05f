"""Kernel files, and the arguments that their kernels take."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

BLOCK_THREADS = 256
# Without fused multiply-add, a dot product rounds on the device just as it does on the host.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false", f"-DBLOCK_THREADS={BLOCK_THREADS}")
_PACKAGE = Path(__file__).parents[2]


def cuda_source(path: str) -> str:
    """Return a kernel file behind the prelude. What it includes is named from the package."""

    def text(name: str) -> str:
        code = (_PACKAGE / name).read_text("utf-8")
        return re.sub(r'(?m)^#include "(.*)"', lambda line: text(line[1]), code)

    return text("base/cuda/prelude.cuh") + text(path)


@cache
def compiled(cupy: Any, path: str, defines: tuple[str, ...]) -> Any:
    options = (*NVRTC_OPTIONS, *(f"-D{define}" for define in defines))
    return cupy.RawModule(code=cuda_source(path), options=options)


def as_argument(value: Any) -> Any:
    """CuPy checks nothing. A whole number becomes an `int`, and a named tuple a `struct`."""
    if isinstance(value, int | float):
        return np.int32(value) if isinstance(value, int) else np.float64(value)
    if not isinstance(value, tuple):
        return value
    fields = [as_argument(field) for field in value]
    fields = [f if isinstance(f, np.generic) else np.uint64(f.data.ptr) for f in fields]
    return np.array(tuple(fields), np.dtype([("", f.dtype) for f in fields], align=True))[()]
