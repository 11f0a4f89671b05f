"""Reading runs of numbers from text or binary data, never trusting a count."""

import re
from mmap import mmap

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.text import numbers

_LINE = re.compile(rb"\s*([^\n]*)\n?")


class Cursor:
    """A place in a file's bytes."""

    def __init__(self, data: bytes | mmap, position: int = 0) -> None:
        self.data = data
        self.position = position

    def line(self) -> bytes:
        """Return the next line that is not blank, or nothing at the end of the file."""
        match = _LINE.match(self.data, self.position)
        assert match
        self.position = match.end()
        return match[1].strip()

    def binary(self, count: int, dtype: np.dtype | str) -> Array:
        size = int(count) * np.dtype(dtype).itemsize
        _check_room(count, size, len(self.data) - self.position)
        self.position += size
        return np.frombuffer(self.data, dtype, int(count), self.position - size)

    def text(self, end: int, dtype: type) -> Array:
        """Parse all the numbers up to `end`."""
        start = self.position
        self.position = end
        try:
            return numbers(self.data[start:end], dtype)
        except InputError:  # counting lines is slow, so it is done only to report one
            return numbers(self.data[start:end], dtype, self.data[:start].count(b"\n") + 1)


class Tokens:
    """Numbers already parsed from text, handed out as a `Cursor` hands out binary ones."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.position = 0

    def binary(self, count: int, dtype: np.dtype | str) -> Array:
        _check_room(count, count, len(self.values) - self.position)
        self.position += int(count)
        run = self.values[self.position - int(count) : self.position]
        return run if np.dtype(dtype).kind == "f" else whole(run)


def whole(values: Array) -> Array:
    if values.dtype.kind != "f":
        return values
    valid = (np.abs(values) < 2**53) & (values == np.floor(values))
    if not valid.all():
        raise InputError(f"{values[~valid][0]} stands where a whole number is due")
    return values.astype(np.int64)


def _check_room(count: int, needed: int, left: int) -> None:
    if not 0 <= needed <= left:
        raise InputError(f"truncated or damaged: {int(count):,} values are announced but not there")


def leading_records(values: Array, width: int, header: slice) -> Array:
    """Return as rows the leading records that have the first one's header."""
    if not 0 < width <= len(values):
        raise InputError("truncated or damaged: an element is incomplete")
    table = values[: len(values) // width * width].reshape(-1, width)
    count = 1
    while count < len(table):
        same = (table[count : 16 * count, header] == table[0, header]).all(axis=1)
        if not same.all():
            return table[: count + np.argmin(same)]
        count *= 16
    return table
