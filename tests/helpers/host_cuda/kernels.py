"""Compiling kernel source for the host, and launching it with its arguments checked."""

import ctypes
import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .arrays import DeviceArray

HERE = Path(__file__).parent
TYPES = {
    "int": np.int32,
    "unsigned": np.uint32,
    "double": np.float64,
    "byte": np.uint8,
    "word": np.uint64,
}
FAULTS = {1: "an access is out of bounds", 2: "a barrier is divergent", 3: "it does not end"}
MOST_THREADS = 32  # of a block, as in scheduler.cpp


class KernelFault(AssertionError):
    """What a GPU would answer with garbage or a hang."""


@dataclass(frozen=True)
class Parameter:
    declaration: str

    @property
    def words(self):
        return self.declaration.replace("*", " * ").split()

    @property
    def type_name(self):
        return next(word for word in self.words if word in TYPES)

    @property
    def is_array(self):
        return "*" in self.words

    def unpacked(self, index):
        cast = f"({self.type_name}*)values[{index}]"
        return cast if self.is_array else f"*{cast}"


def signatures(code):
    found = re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
    return {name: [Parameter(p.strip()) for p in listed.split(",")] for name, listed in found}


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


def _gxx(output, *arguments):
    path = Path(_scratch().name, output)
    flags = "-std=c++17", "-O1", "-fPIC", "-ffp-contract=off", "-fno-exceptions", f"-I{HERE}"
    subprocess.run(["g++", *flags, *arguments, "-o", path], check=True)
    return path


@cache
def _scheduler():
    return _gxx("scheduler.o", "-c", "-O2", HERE / "scheduler.cpp")


@cache
def compiled(code):
    """Return a library with an entry point `run_<kernel>(void** values)` for each kernel."""
    entries = [
        f'extern "C" __attribute__((no_sanitize("thread"))) void run_{name}(void** values) '
        f"{{ {name}({', '.join(p.unpacked(i) for i, p in enumerate(parameters))}); }}"
        for name, parameters in signatures(code).items()
    ]
    stem = f"kernels{hash(code):x}"
    source = Path(_scratch().name, f"{stem}.cpp")
    source.write_text("\n".join(['#include "shim.h"', code, *entries]), "utf-8")
    kernels = _gxx(f"{stem}.o", "-c", "-fsanitize=thread", source)
    return ctypes.CDLL(str(_gxx(f"{stem}.so", "-shared", kernels, _scheduler())))


@cache
def _entry(code, name):
    return getattr(compiled(code), f"run_{name}"), signatures(code)[name]


def launch(code, name, grid, block, arguments, seed):
    entry, parameters = _entry(code, name)
    assert isinstance(grid, tuple) and isinstance(block, tuple) and block[0] <= MOST_THREADS
    if len(arguments) != len(parameters):
        raise KernelFault(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    data = [_checked(name, *pair) for pair in zip(parameters, arguments)]
    addresses = [array.__array_interface__["data"][0] for array in data]
    arrays = [(p, a, a + d.nbytes) for p, a, d in zip(parameters, addresses, data) if p.is_array]
    for parameter, begin, end in arrays:
        sole_writer = "__restrict__" in parameter.words and "const" not in parameter.words
        if sole_writer and sum(max(begin, b) < min(end, e) for _, b, e in arrays) > 1:
            raise KernelFault(f"{name}: `{parameter.declaration}` overlaps another argument")
    values = (ctypes.c_void_p * len(data))(*addresses)
    spans = (ctypes.c_void_p * (2 * len(arrays)))(*(x for _, *span in arrays for x in span))
    outcome = compiled(code).shim_launch(entry, values, spans, len(arrays), *grid, *block, seed)
    if outcome:
        raise KernelFault(f"{name}: {FAULTS[outcome]}")


def _checked(kernel, parameter, argument):
    kind = DeviceArray if parameter.is_array else np.generic
    if not isinstance(argument, kind) or argument.dtype != TYPES[parameter.type_name]:
        given = f"{type(argument).__name__} {getattr(argument, 'dtype', '')}"
        raise KernelFault(f"{kernel}: `{parameter.declaration}` is given {given}")
    if not parameter.is_array:
        return np.array(argument)
    if not argument.data.flags.c_contiguous:
        raise KernelFault(f"{kernel}: `{parameter.declaration}` is not contiguous")
    return argument.data
