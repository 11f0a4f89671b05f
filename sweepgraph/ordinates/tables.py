"""Ordinate sets that users keep in text, CSV or `.npy` files."""

import csv
import io
import re
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, as_finite
from ..base.errors import InputError, parsing
from ..base.files import PathLike, as_text, read_text
from ..base.text import most_common, read_table, with_plain_line_ends
from .columns import Column, columns_in

_ROUNDING = 1e-3  # that a table's cosines may have
_NOT_UNIT = "the first three columns are not unit vectors, so they may not be x, y and z"
_NUMBER = re.compile(rb"(?<![\w.])[-+]?\.?\d[\d.]*(?:[ed][-+]?\d+)?", re.I)
_WORDS = re.compile(rb"\s*$|[\s\"]*(?!nan|inf)[a-z=*]|\s*---", re.I)
_TOTAL = re.compile(rb"[\s\"]*(total|sum)", re.I)
_COUNT = re.compile(
    rb"((?:[ \t\r]*(?:[^\s\d.+-][^\n]*)?\n)*)[ \t]*(\d+)[ \t,;]*(?:[#%!][^\n]*)?\r?(?=\n)"
)


class OrdinateTable(NamedTuple):
    """A table's ordinates, and what of them rests on its headings."""

    rows: FloatArray  # x, y, z and perhaps a weight
    assumed_axes: FloatArray | None = None  # those that it has no column for
    greek_headings: tuple[str, ...] = ()  # how any xi and eta were read, as in "xi as z"


def read_ordinate_table(path: PathLike) -> OrdinateTable:
    """Read rows of x, y, z and perhaps a weight. A header may say that the columns are others."""
    data = read_text(path)
    if data.startswith(b"\x93NUMPY"):
        with parsing("a .npy table"):
            rows = np.load(io.BytesIO(data), allow_pickle=False)
        if rows.ndim == 2 and rows.dtype.kind in "iuf" and _are_scaled(rows):
            raise InputError(f"{_NOT_UNIT}: make them unit if they are, or save a text table")
        return OrdinateTable(rows)
    data = _without_labels(_without_footer(with_plain_line_ends(data)))
    count = _COUNT.match(data)
    table = read_table(count[1] + data[count.end() :] if count else data, np.float64)
    rows = table.rows
    if not rows.size:
        raise InputError("there are no rows of numbers")
    if count and int(count[2]) != len(rows):
        raise InputError(
            f"the count above the rows is {int(count[2]):,}, but there are {len(rows):,}"
        )

    columns, understood = columns_in(as_text(table.preamble).splitlines(), rows.shape[1])
    if len(columns) == rows.shape[1] - 1 and (np.diff(rows[:, 0]) == 1).all():
        rows = rows[:, 1:]  # an index without a name, as pandas writes it
    if understood and len(columns) == rows.shape[1] + 1 and columns[-1].role == "weight":
        columns = columns[:-1]  # the weights are left empty
    if understood and (len(columns), rows.shape[1]) == (3, 4) and _are_unit(rows[:, :3]):
        columns = [*columns, Column("", None, None)]
    if understood and len(columns) == rows.shape[1]:
        _check_unused(rows, columns)
        return _with_headings(_by_header(as_finite(rows, "ordinates"), columns), columns)
    if rows.shape[1] == 4 and _are_unit(rows[:, 1:]) and not _are_unit(rows[:, :3]):
        raise InputError("the last three columns look like the directions: put x, y, z first")
    if rows.shape[1] in (3, 4) and (understood or (columns and not _are_unit(rows[:, :3]))):
        raise InputError(
            f"the header {' '.join(column.name for column in columns)[:60]!r} does not say what "
            "each column is: head them x, y, z and weight, or theta(deg), phi(deg) and weight"
        )
    if _are_scaled(rows):
        raise InputError(
            f"there is no header, and {_NOT_UNIT}: head them, as `x y z` or as "
            "`theta(deg) phi(deg) weight`"
        )
    return OrdinateTable(rows)


def _with_headings(rows: FloatArray, columns: list[Column]) -> OrdinateTable:
    roles = {column.role for column in columns}
    is_assumed = [axis not in roles and "phi" not in roles for axis in "xyz"]
    greek = [
        f"{column.name} as {column.role}"
        for column in columns
        if column.role in ("y", "z") and column.name.lower().startswith(("xi", "ξ", "eta", "η"))
    ]
    return OrdinateTable(rows, np.eye(3)[is_assumed], tuple(greek))


def _without_footer(data: bytes) -> bytes:
    """Leave out last lines that begin with a word and cannot be rows, such as the weights' sum."""
    lines = data.rstrip().split(b"\n")
    counts = [len(_NUMBER.findall(line)) for line in lines]
    usual = most_common([count for count in counts if count] or [0])
    end = len(lines)
    while end > 1 and _WORDS.match(lines[end - 1]):
        if counts[end - 1] > max(1, usual - 3) and not _TOTAL.match(lines[end - 1]):
            break
        end -= 1
    if not any(counts[:end]):
        return data
    return data if end == len(lines) else b"\n".join([*lines[:end], b""])


def _without_labels(data: bytes) -> bytes:
    """Leave out the columns that hold text, if a header names the directions among the others."""
    lines = [as_text(line) for line in data.split(b"\n")]
    top = next((number for number, line in enumerate(lines[:100]) if _named_columns(line)), None)
    if top is None:
        return data
    columns = _named_columns(lines[top])
    separator = _separator_of(lines[top])
    rows = {
        number: _fields(line, separator)
        for number, line in enumerate(lines)
        if number > top and line.strip() and line.lstrip()[0] not in "#%!"
    }
    if any(len(row) != len(columns) for row in rows.values()):
        return data

    def is_wanted(place: int) -> bool:
        values = (row[place].strip().encode() for row in rows.values())
        return columns[place].role not in (None, "index") or all(map(_NUMBER.fullmatch, values))

    kept = list(filter(is_wanted, range(len(columns))))
    if len(kept) == len(columns):
        return data
    rows[top] = [column.name for column in columns]
    for number, row in rows.items():
        lines[number] = separator.join(row[place] for place in kept)
    return "\n".join(lines).encode()


def _named_columns(line: str) -> list[Column]:
    """Return the columns if this line is a header that names the directions, and else none."""
    width = len(_fields(line.lstrip("#%! "), _separator_of(line)))
    columns, understood = columns_in([line], width)
    return columns if understood and len(columns) == width else []


def _separator_of(line: str) -> str:
    return next((mark for mark in "\t;," if mark in line), " ")


def _fields(line: str, separator: str) -> list[str]:
    with parsing("a table"):
        return next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])


def _check_unused(rows: FloatArray, columns: list[Column]) -> None:
    """A lone fourth column is the weights whatever it is called, unless it only counts."""
    unused = [place for place, column in enumerate(columns) if column.role is None]
    if not unused or any(column.role == "weight" for column in columns):
        return
    if unused == [3] and (np.ptp(rows[:, 3]) == 0 or (rows[:, 3] != np.rint(rows[:, 3])).any()):
        return
    names = ", ".join(columns[place].name or "the fourth" for place in unused)
    raise InputError(
        f"no column is headed `weight`, and some are not understood ({names}): head the weights "
        "so, or delete those columns for equal weights"
    )


def _by_header(rows: FloatArray, columns: list[Column]) -> FloatArray:
    values = {column.role: rows[:, i] for i, column in enumerate(columns)}
    if "weight" not in values and [i for i, c in enumerate(columns) if not c.role] == [3]:
        values["weight"] = values[None]
    named = {c.role: c for c in columns if c.role not in (None, "index", "weight")}
    weights = [values["weight"]] if "weight" in values else []
    if {"x", "y", "z"} <= named.keys():
        return np.column_stack([values["x"], values["y"], values["z"], *weights])
    if named.keys() in ({"x", "y"}, {"x"}):  # a set for 2D or 1D
        x = values["x"]
        y = values.get("y", np.zeros(len(rows)))
        return np.column_stack([x, y, _root(x**2 + y**2, columns), *weights])
    mu = [column for column in columns if column.name.lower().startswith(("mu", "μ", "µ"))]
    polar = named.get("theta") or named.get("z") or next(iter(mu), None)
    if polar and len(named) == 2 and "phi" in named:
        angles = [column for column in (polar, named["phi"]) if column.role in ("theta", "phi")]
        return np.column_stack([_from_angles(values, polar, angles), *weights])
    names = ", ".join(column.name for column in named.values())
    raise InputError(f"the columns {names} do not tell a direction: give x, y, z, or theta and phi")


def _from_angles(
    values: dict[str | None, FloatArray], polar: Column, angles: list[Column]
) -> FloatArray:
    """Without a unit, angles beyond 2π are degrees. Smaller ones must show that they are not."""
    large = {c.role: np.abs(values[c.role]).max() > 2 * np.pi + _ROUNDING for c in angles}
    units = {c.role: c.unit or ("deg" if large[c.role] else None) for c in angles}
    radians = {
        role: np.radians(values[role]) if unit == "deg" else values[role]
        for role, unit in units.items()
    }
    if (
        polar.role == "theta"
        and not (abs(radians["theta"] - np.pi / 2) < np.pi / 2 + _ROUNDING).all()
    ):
        raise InputError(
            f"column {polar.name} is not a polar angle from the z axis, of 0 to π or 180°"
        )
    z = np.cos(radians["theta"]) if polar.role == "theta" else values[polar.role]
    plane = _root(z**2, [polar]) * np.exp(1j * radians["phi"])
    mean = np.average(plane, weights=np.abs(values.get("weight", 1 + 0 * z)) + 1e-300)
    balanced = abs(abs(mean.real) - abs(mean.imag)) < _ROUNDING  # as a sphere's or an octant's are
    for column in (column for column in angles if not units[column.role]):
        if "deg" in units.values() or not balanced:
            raise InputError(
                f"the angles of column {column.name} could be degrees or radians: head it "
                f"{column.name}(deg) or {column.name}(rad)"
            )
    return np.column_stack([plane.real, plane.imag, z])


def _root(squares: FloatArray, columns: list[Column]) -> FloatArray:
    if not (squares <= 1 + _ROUNDING).all():
        names = ", ".join(column.name for column in columns if column.role in ("x", "y", "z"))
        raise InputError(
            f"row {np.argmax(squares)} of the columns {names} is not of cosines: their "
            "squares add up to more than 1"
        )
    return np.sqrt(np.maximum(1 - squares, 0))


def _are_scaled(rows: FloatArray) -> bool:
    """Whether they do not begin with unit vectors, but would pass for ordinates all the same."""
    vectors = rows[:, :3]
    would_pass = rows.shape[1] in (3, 4) and np.isfinite(rows).all() and vectors.any(axis=1).all()
    return bool(would_pass) and not _are_unit(vectors)


def _are_unit(vectors: FloatArray) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.allclose(np.linalg.norm(vectors, axis=1), 1, atol=_ROUNDING))
