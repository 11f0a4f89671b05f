"""ADF, the older container of CGNS. Its layout is set out in the CGNS library's source."""

import re
from collections.abc import Iterator
from functools import cached_property
from math import prod

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import as_text

_TYPES = {"C1": "i1", "B1": "u1", "I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8"}
_TYPES |= {"R4": "f4", "R8": "f8", "LK": "i1"}
_BLOCK = 4_096
_POINTER = 12  # bytes: a block, and a place in it
_OPENING = 4 + _POINTER  # of a table or a chunk: its tag, and where it ends
_NAME = 32


def is_adf(data: bytes) -> bool:
    return bool(re.match(rb"(?s).{4}ADF Database", data))


class AdfFile:
    """Version A writes its pointers and sizes as hexadecimal text, and B in binary."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.is_text = data[25:26] == b"A"
        if data[100:101] not in (b"B", b"L"):
            raise InputError("its numbers are in Cray's format: convert it with cgnsconvert")
        self.order = ">" if data[100:101] == b"B" else "<"

    def root(self) -> "AdfEntry":
        return AdfEntry(self, self.pointer(134))

    def number(self, start: int, size: int) -> int:
        field = self.data[start : start + size]
        if self.is_text:
            return int(field, 16)
        return int.from_bytes(field, "big" if self.order == ">" else "little")

    def pointer(self, start: int) -> int:
        return _BLOCK * self.number(start, 8) + self.number(start + 8, 4)

    def tagged(self, start: int, tag: bytes) -> int:
        if self.data[start : start + 4] != tag:
            raise InputError(f"truncated or damaged: there is no {tag.decode()} at byte {start:,}")
        return start


class AdfEntry:
    """A node's header, and what that points to."""

    def __init__(self, file: AdfFile, start: int) -> None:
        self._file = file
        self._start = file.tagged(start, b"NoDe")
        self._header = file.data[start : start + 246]
        if len(self._header) < 246:
            raise InputError(f"truncated: it ends within the node at byte {start:,}")
        self.label = as_text(self._header[36:68]).strip(" \0")
        self._type = as_text(self._header[96:128]).strip(" \0").upper()

    @cached_property
    def children(self) -> dict[str, "AdfEntry"]:
        file = self._file
        count = int(self._header[68:76], 16)
        if not count:
            return {}
        first = file.tagged(file.pointer(self._start + 84), b"SNTb") + _OPENING
        if first + count * (_NAME + _POINTER) > len(file.data):
            raise InputError("truncated: it ends within a table of nodes")
        rows = range(first, first + count * (_NAME + _POINTER), _NAME + _POINTER)
        return {
            as_text(file.data[row : row + _NAME]).strip(" \0"): AdfEntry(
                file, file.pointer(row + _NAME)
            )
            for row in rows
        }

    @cached_property
    def link(self) -> tuple[str, str] | None:
        """The file that it leads to, which may be none, and the path there."""
        if self._type != "LK":
            return None
        name, _, path = as_text(self.data.tobytes()).strip(" \0").partition(">")
        return name, path

    @property
    def data(self) -> Array:
        """Its shape is the reverse of the file's, as in HDF5."""
        file = self._file
        sizes = range(self._start + 130, self._start + 130 + 8 * int(self._header[128:130], 16), 8)
        shape = [file.number(start, 8) for start in sizes][::-1]
        dtype = np.dtype(file.order + _TYPES[self._type])
        values = np.frombuffer(b"".join(self._chunks()), dtype, prod(shape))
        return values.astype(dtype.newbyteorder("=")).reshape(shape)

    def _chunks(self) -> Iterator[bytes]:
        file = self._file
        count = int(self._header[226:230], 16)
        starts = [file.pointer(self._start + 230)][:count]
        if count > 1:  # each row of their table is where one starts and ends
            first = file.tagged(starts[0], b"DCtb") + _OPENING
            starts = [file.pointer(first + 2 * _POINTER * row) for row in range(count)]
        for start in dict.fromkeys(starts):
            yield file.data[file.tagged(start, b"DaTa") + _OPENING : file.pointer(start + 4)]
