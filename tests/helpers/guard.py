"""Checks of each launch that CuPy does not make, and what the mock GPU has counted."""

import ctypes
import re
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from sweepgraph.runtime.cuda.modules import cuda_source

TYPES = {
    "int": np.int32,
    "unsigned": np.uint32,
    "long": np.int64,
    "short": np.uint16,
    "float": np.float32,
    "double": np.float64,
    "char": np.int8,
    "byte": np.uint8,
    "word": np.uint64,
}


@cache
def mock():
    """Return the mock's driver, if this process runs on it."""
    if not (find_spec("mock_gpu") and find_spec("mock_gpu.glue")):
        return None
    driver = import_module("mock_gpu.glue").driver()
    return driver if hasattr(driver, "mock_guard") else None


def traffic():
    """Return the host's waits, the bytes up and the bytes down so far."""
    mock().mock_traffic(totals := (ctypes.c_uint64 * 3)())
    return np.array(totals, np.int64)


def kernels(code):
    """Return each kernel's parameters, as they are declared."""
    found = re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
    return {name: [part.strip() for part in listed.split(",")] for name, listed in found}


@cache
def _declarations(path):
    """A struct that is passed declares a field to a line, before any blank one."""
    code = re.sub(r" *//.*", "", cuda_source(path))
    structs = re.findall(r"^struct (\w+) \{\n(.*?);\n(?:\n|\};)", code, re.M | re.S)
    return kernels(code), {name: fields.split(";") for name, fields in structs}


def _paired(declarations, arguments, structs):
    assert len(declarations) == len(arguments), f"it takes {len(declarations)} arguments"
    for declaration, argument in zip(declarations, arguments):
        words = re.findall(r"\w+|\*", declaration)
        if struct := next((word for word in words if word in structs), None):
            names = [re.findall(r"\w+", field)[-1] for field in structs[struct]]
            assert list(argument._fields) == names, f"{struct} has the fields {names}"
            yield from _paired(structs[struct], argument, structs)
        else:
            yield words, argument


@contextmanager
def guarded(name, arguments):
    """Hold the arguments against the declaration, and tell the mock which memory they are."""
    path, function = name.split(":")
    declared, structs = _declarations(path)
    spans, written = [], []
    for words, argument in _paired(declared[function], arguments, structs):
        dtype = next(TYPES[word] for word in reversed(words[:-1]) if word in TYPES)
        problem = f"`{' '.join(words)}` is given {type(argument).__name__}"
        if "*" not in words:
            assert isinstance(argument, {np.int32: int, np.float64: float}[dtype]), problem
            continue
        assert hasattr(argument, "__cuda_array_interface__"), problem
        assert argument.dtype == dtype, f"{problem} of {argument.dtype}"
        assert argument.flags.c_contiguous, f"{problem}, which is not contiguous"
        spans.append((argument.data.ptr, argument.data.ptr + argument.nbytes))
        if "__restrict__" in words and "const" not in words:
            written.append(spans[-1])
    for begin, end in written:
        assert sum(max(begin, b) < min(end, e) for b, e in spans) <= 1, "an argument overlaps"
    if mock():
        mock().mock_guard(np.array(spans, np.uint64).ctypes, len(spans))
    try:
        yield
    finally:
        if mock():  # or a launch that never began would leave its bounds to a later test's
            mock().mock_guard(None, 0)
