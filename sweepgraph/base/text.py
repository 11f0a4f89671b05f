"""Numbers in text: long runs of them, and tables as people and spreadsheets save them."""

import io
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError

_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_INTEGER = re.compile(rb"[-+]?\d+")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_SEPARATORS = bytes.maketrans(b",;\t\r\"'\x1a", b"       ")
_END = 7_654_321  # appended to a run, to show that the parser reached its end


def numbers(text: bytes, dtype: type, first_line: int = 1) -> Array:
    """Parse numbers separated by white space."""
    try:
        values: Array = np.fromstring(text.translate(_FORTRAN) + b" %d" % _END, dtype, sep=" ")
        if len(values) and values[-1] == _END:
            return values[:-1]
    except (ValueError, DeprecationWarning):
        pass
    raise _bad_token(text, dtype, first_line)


class Lines(NamedTuple):
    """The numbers of some lines, which may differ in length. Blank lines are left out."""

    values: Array
    starts: Array
    sizes: Array

    def columns(self, first: int, count: int, lines: Array | slice = slice(None)) -> Array:
        if (self.sizes[lines] < first + count).any():
            raise InputError(f"damaged: a line has fewer than {first + count} numbers")
        return self.values[self.starts[lines, None] + np.arange(first, first + count)]


def numbers_by_line(text: bytes, dtype: type, first_line: int = 1) -> Lines:
    characters = np.frombuffer(text, np.uint8)
    is_blank = characters <= ord(" ")
    words = np.flatnonzero(~is_blank & np.append(True, is_blank[:-1]))
    breaks = np.flatnonzero(characters == ord("\n"))
    bounds = np.unique(np.concatenate([[0], np.searchsorted(words, breaks), [len(words)]]))
    values = numbers(text, dtype, first_line)
    if len(values) != len(words):  # as if two numbers have run together
        raise _bad_token(text, dtype, first_line)
    return Lines(values, bounds[:-1], np.diff(bounds))


def _bad_token(text: bytes, dtype: type, first_line: int) -> InputError:
    whole = np.issubdtype(dtype, np.integer)
    for number, line in enumerate(io.BytesIO(text), first_line):
        for token in line.split():
            if not (_INTEGER if whole else _NUMBER).fullmatch(token):
                kind = "a whole number" if whole else "a number"
                return InputError(f"line {number}: {token[:30].decode('latin-1')!a} is not {kind}")
    return InputError(f"a number at or after line {first_line} is out of range")


@dataclass(frozen=True)
class TextTable:
    """The numbers of a text file, and the titles above them."""

    rows: Array  # (rows, columns)
    preamble: bytes  # all that is above the rows


def read_table(
    data: bytes,
    dtype: type,
    columns: tuple[int, ...] | None = None,
    titled: bool = True,
    names: tuple[set[str], ...] = (),
) -> TextTable:
    """Parse a table below any title or header lines. `#`, `%` and `!` start comments.

    A header that has one of each set of `names` overrides `columns`.
    """
    data = data.replace(b"\xc2\xa0", b" ").replace(b"\xe2\x88\x92", b"-")
    if b"#" in data:
        _refuse(
            rb"(?m)(^|[,;\t])#(VALUE!|N/A|DIV/0!|REF!|NAME\?|NUM!)",
            data,
            1,
            "a value is a spreadsheet error",
        )
    header: list[str] = []
    heading = b""
    start = 0
    number = 1
    for line in io.BytesIO(data):
        size = len(line)
        line = re.split(rb"[#%!]", line)[0]
        words = line.translate(_SEPARATORS).split()
        if _is_row(line, words) or (words and not titled):
            break
        if words:
            header = [word.decode(errors="replace").lower() for word in words]
            heading = line
        start += size
        number += 1
    else:
        return TextTable(np.empty((0, 0), dtype), data)

    named = [[i for i, word in enumerate(header) if word in choices] for choices in names]
    if names and all(len(found) == 1 for found in named):
        unnamed = heading[0] in b",;\t"  # a first column, as pandas leaves its index
        columns = tuple(i + unnamed for (i,) in named)
    body = _plain(data[start:], line, number)
    for kind in dict.fromkeys((dtype, np.float64)):  # whole numbers may be written as 1.0e+01
        with suppress(ValueError, OverflowError):
            source = io.BytesIO(body.translate(_FORTRAN))
            rows: Array = np.loadtxt(source, kind, ndmin=2, usecols=columns, comments=None)
            if kind is dtype or ((np.abs(rows) < 2**53) & (rows == np.floor(rows))).all():
                return TextTable(rows.astype(dtype, copy=False), data[:start])
    raise _bad_row(body, dtype, number, columns)


def _plain(body: bytes, first_row: bytes, first_line: int) -> bytes:
    """Leave only numbers and spaces, refusing what would run into the next column."""
    if any(mark in body for mark in (b"#", b"%", b"!")):
        body = re.sub(rb"[#%!][^\n]*", b"", body)
    tabbed = re.search(rb"\d\t+-?\d+,\d|\d,\d+\t+-?\d", first_row)
    if tabbed or b";" in first_row.strip().rstrip(b";"):
        body = body.replace(b",", b".")  # the separator is another, so commas are decimal marks
    if b"," in body or b";" in body:
        _refuse(rb"[,;] *[,;] *[-+.\d]", body, first_line, "a value is missing")
    if re.search(rb"[,;] *\S", first_row):
        grouped = rb'"\d+,\d|\d \d{3}\b|\d\.\d{3}\.'
        _refuse(grouped, body, first_line, "a number is split: remove thousands separators")
    return body.translate(_SEPARATORS)


def _refuse(pattern: bytes, text: bytes, first_line: int, problem: str) -> None:
    if found := re.search(pattern, text):
        line = first_line + text.count(b"\n", 0, found.start())
        raise InputError(f"line {line}: {problem}")


def _is_row(line: bytes, words: list[bytes]) -> bool:
    """Tell data from a title. A mistyped row counts as data, to be refused and not skipped."""
    numeric = [bool(re.match(rb"[-+]?\.?\d", word) or _NUMBER.fullmatch(word)) for word in words]
    fields = re.split(r"[,;\t]", line.decode(errors="replace"))
    if len(fields) == len(words) > 1 and any(field.strip().isdecimal() for field in fields):
        return True
    return bool(words) and 2 * sum(numeric) + numeric[0] > len(words)


def most_common(values: Iterable[int]) -> int:
    """Return the mode. Importing `statistics` for it would cost every rank half a megabyte."""
    return Counter(values).most_common(1)[0][0]


def _bad_row(body: bytes, dtype: type, first: int, columns: tuple[int, ...] | None) -> InputError:
    rows = [line.split()[: max(columns) + 1 if columns else None] for line in io.BytesIO(body)]
    # The first row may be the bad one, so the width is that of most rows.
    width = len(columns) if columns else most_common(len(words) for words in rows if words)
    for number, words in enumerate(rows, first):
        if words and len(words) != width:
            return InputError(f"line {number}: expected {width} values, found {len(words)}")
    return _bad_token(b"\n".join(map(b" ".join, rows)), dtype, first)
