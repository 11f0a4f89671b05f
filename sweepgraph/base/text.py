"""Numbers in text: long runs of them, and tables as people and spreadsheets save them."""

import io
import re
import string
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
_DIGITS = bytes(
    int(each, 16) if each in string.hexdigits else ord(" " if each in string.whitespace else "?")
    for each in map(chr, range(256))
)
_END = 7_654_321  # appended to a run, to show that the parser reached its end


def numbers(text: bytes, dtype: type, first_line: int = 1) -> Array:
    """Parse numbers separated by white space."""
    plain = text.translate(_FORTRAN) if b"d" in text or b"D" in text else text
    try:
        values: Array = np.fromstring(plain + b" %d" % _END, dtype, sep=" ")
        if len(values) and values[-1] == _END:
            return values[:-1]
    except (ValueError, DeprecationWarning):
        pass
    raise _bad_token(text, dtype, first_line)


def hexadecimals(text: bytes) -> Array:
    """Parse whole numbers of base 16, separated by white space."""
    digits = np.frombuffer(b" %s " % text.translate(_DIGITS), np.uint8)
    is_digit = digits < 16
    edges = np.flatnonzero(is_digit[1:] != is_digit[:-1])
    ends = edges[1::2]
    widths = ends - edges[::2]
    if digits.max() > ord(" ") or widths.max(initial=0) > 15:
        raise InputError("damaged: a hexadecimal number is malformed")
    values = np.zeros(len(ends), np.int64)
    for place in range(widths.max(initial=0)):
        values |= (digits.take(ends - place) * (widths > place)).astype(np.int64) << 4 * place
    return values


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


def with_plain_line_ends(text: bytes) -> bytes:
    """A spreadsheet on a Mac may end its lines with a carriage return alone."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_table(data: bytes, dtype: type, titled: bool = True) -> TextTable:
    """Parse a table below any title or header lines. `#`, `%` and `!` start comments."""
    text = table_text(data, titled)
    return TextTable(text.columns(dtype), text.preamble)


@dataclass(frozen=True)
class TableText:
    """A table that has yet to be parsed."""

    preamble: bytes
    body: bytes  # with only spaces between its values
    first_line: int

    def columns(self, dtype: type, chosen: tuple[int, ...] | None = None) -> Array:
        """Return some columns, or all, as (rows, columns)."""
        if not self.body:
            return np.empty((0, 0), dtype)
        for kind in dict.fromkeys((dtype, np.float64)):  # whole numbers may be written as 1.0e+01
            with suppress(ValueError, OverflowError):
                source = io.BytesIO(self.body.translate(_FORTRAN))
                rows: Array = np.loadtxt(source, kind, ndmin=2, usecols=chosen, comments=None)
                if kind is dtype or ((np.abs(rows) < 2**53) & (rows == np.floor(rows))).all():
                    return rows.astype(dtype, copy=False)
        raise _bad_row(self.body, dtype, self.first_line, chosen)


def table_text(data: bytes, titled: bool = True) -> TableText:
    """Part a table's rows from what is above them."""
    data = with_plain_line_ends(data)
    if not data.isascii():
        data = data.replace(b"\xc2\xa0", b" ").replace(b"\xe2\x88\x92", b"-")
    if b"#" in data:
        _refuse(
            rb"#(?<![^\n,;\t]#)(VALUE!|N/A|DIV/0!|REF!|NAME\?|NUM!)",  # quick, as it starts with #
            data,
            1,
            "a value is a spreadsheet error",
        )
    start = 0
    number = 1
    for line in io.BytesIO(data):
        size = len(line)
        line = re.split(rb"[#%!]", line)[0]
        words = line.translate(_SEPARATORS).split()
        if _is_row(line, words) or (words and not titled):
            break
        start += size
        number += 1
    else:
        return TableText(data, b"", number)
    return TableText(data[:start], _plain(data[start:], line, number), number)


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
