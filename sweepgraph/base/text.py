"""Numbers in text: long runs of them, and tables as people and spreadsheets save them."""

import io
import re
from dataclasses import dataclass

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


def _bad_token(text: bytes, dtype: type, first_line: int) -> InputError:
    whole = np.issubdtype(dtype, np.integer)
    for number, line in enumerate(io.BytesIO(text), first_line):
        for token in line.split():
            if not (_INTEGER if whole else _NUMBER).fullmatch(token):
                kind = "a whole number" if whole else "a number"
                return InputError(f"line {number}: {token[:30].decode('latin-1')!a} is not {kind}")
    return InputError(f"a number at or after line {first_line} is out of range")


@dataclass(frozen=True)
class Table:
    rows: Array  # (rows, columns)
    header: list[str]  # the words of the last line above the rows, in lower case


def read_table(
    data: bytes, dtype: type, columns: tuple[int, ...] | None = None, titled: bool = True
) -> Table:
    """Parse a table below any title or header lines. `#`, `%` and `!` start comments."""
    data = data.replace(b"\xc2\xa0", b" ").replace(b"\xe2\x88\x92", b"-")
    header: list[str] = []
    start, line_number = 0, 1
    for line in io.BytesIO(data):
        words = re.split(rb"[#%!]", line)[0].translate(_SEPARATORS).split()
        if _is_row(words) or (words and not titled):
            break
        header = [word.decode(errors="replace").lower() for word in words] or header
        start, line_number = start + len(line), line_number + 1
    else:
        return Table(np.empty((0, 0), dtype), header)

    body = data[start:]
    if any(mark in body for mark in (b"#", b"%", b"!")):
        body = re.sub(rb"[#%!][^\n]*", b"", body)
    if b";" in line.strip().rstrip(b";") or re.search(rb"\d\t+-?\d+,\d|\d,\d+\t+-?\d", line):
        body = body.replace(b",", b".")  # the separator is another, so commas are decimal marks
    if hole := re.search(rb"[,;] *[,;] *[-+.\d]", body) if b"," in body or b";" in body else None:
        line_number += body.count(b"\n", 0, hole.start())
        raise InputError(f"line {line_number}: a value is missing")
    body = body.translate(_SEPARATORS)
    try:
        source = io.BytesIO(body.translate(_FORTRAN))
        return Table(np.loadtxt(source, dtype, ndmin=2, usecols=columns, comments=None), header)
    except (ValueError, OverflowError):
        raise _bad_row(body, dtype, line_number, columns) from None


def _is_row(words: list[bytes]) -> bool:
    """Tell data from a title. A mistyped row counts as data, to be refused and not skipped."""
    numeric = [bool(re.match(rb"[-+]?\.?\d", word) or _NUMBER.fullmatch(word)) for word in words]
    return bool(words) and 2 * sum(numeric) + numeric[0] > len(words)


def _bad_row(body: bytes, dtype: type, first: int, columns: tuple[int, ...] | None) -> InputError:
    rows = [line.split()[: max(columns) + 1 if columns else None] for line in io.BytesIO(body)]
    width = len(columns or rows[0])
    for number, words in enumerate(rows, first):
        if words and len(words) != width:
            return InputError(f"line {number}: expected {width} values, found {len(words)}")
    return _bad_token(b"\n".join(map(b" ".join, rows)), dtype, first)
