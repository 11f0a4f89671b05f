"""Array types, the checks that guard compiled code, and a few index idioms."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from xxhash import xxh3_128

from .deferred import amended, held_in
from .errors import InputError

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
Int8Array = NDArray[np.int8]
Int32Array = NDArray[np.int32]
Int64Array = NDArray[np.int64]
UInt8Array = NDArray[np.uint8]
UInt16Array = NDArray[np.uint16]
UInt32Array = NDArray[np.uint32]
AnyArray = Any  # a NumPy array or a CuPy one, as the device dictates

Holder = TypeVar("Holder")


def _numeric(values: ArrayLike, what: str, kinds: str, expected: str) -> Array:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be a rectangular array of {expected}") from error
    if array.size and array.dtype.kind not in kinds:
        raise InputError(f"{what} must be {expected}, not {array.dtype}")
    return array


def as_integers(values: ArrayLike, what: str) -> Array:
    array = _numeric(values, what, "iu", "integers")
    return array if array.size else array.astype(np.int32)


def as_reals(values: ArrayLike, what: str) -> Array:
    return _numeric(values, what, "iuf", "real numbers")


def as_finite(values: ArrayLike, what: str) -> FloatArray:
    """Return a float64 copy in C order, refusing NaN and infinity."""
    with np.errstate(invalid="ignore"):  # a signalling NaN complains when it is widened
        array = np.array(as_reals(values, what), np.float64, order="C")
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise InputError(f"row {row} of the {what} is NaN or infinite")
    return array


def check_switches(**switches: object) -> None:
    """Refuse what is not plainly on or off. In Python, the text "false" would count as on."""
    for name, value in switches.items():
        if isinstance(value, str | bytes) or np.ndim(value):  # type: ignore[arg-type]
            raise InputError(f"{name} is true or false, not {value!r}")


def as_count(value: object, what: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    if not least <= value <= most:
        raise InputError(f"{what} must be from {least:,} to the limit of {most:,}, not {value:,}")
    return int(value)


def first_outside(indices: Array, size: int) -> int | None:
    """Return the flat position of the first index that is not in range(size)."""
    if not indices.size:
        return None
    if indices.dtype == np.int32 and indices.view(np.uint32).max() < min(size, 2**31):
        return None  # in one pass, since a negative index is then large
    if indices.min() >= 0 and indices.max() < size:
        return None
    return int(np.argmax((indices < 0) | (indices >= size)))


def offsets_of(counts: Array, dtype: type = np.int64) -> Array:
    """Return where each of several runs of these lengths starts, and where the last ends."""
    offsets: Array = np.zeros(len(counts) + 1, dtype)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def as_slice(indices: Array) -> slice | Array:
    """Return ascending indices as a slice if they have no gaps, which is much quicker to take."""
    if len(indices) and indices[-1] - indices[0] + 1 == len(indices):
        return slice(indices[0], indices[-1] + 1)
    return indices


def spans(count: int, size: int = 65_536) -> Iterator[slice]:
    """Cut range(count) into slices, so that temporaries stay small and a signal is heard."""
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def distinct(*arrays: Array) -> Array:
    """Return the values in any of the arrays, ascending. NumPy's hashing is many times slower."""
    values = np.concatenate(arrays, axis=None)
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def owners(offsets: Array) -> Int32Array:
    """Return for each entry of a CSR array the row that it is in."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def ranges(starts: Array, counts: Array) -> Int64Array:
    """Concatenate range(start, start + count) over all pairs."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)


def groups(keys: Array) -> Iterator[tuple[int, Int64Array]]:
    """Yield each of a few distinct small keys, ascending, with the positions that hold it."""
    if not len(keys):
        return
    if keys.min() == keys.max():
        yield int(keys[0]), np.arange(len(keys))
        return
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield int(keys[positions[0]]), positions


def find(table: Array, wanted: Array) -> Array:
    """Return the position in `table` of each wanted value, or -1 where it is absent."""
    return finder(table)(wanted)


def finder(table: Array) -> Callable[[Array], Array]:
    """Return `find` for a table that is searched many times, and so is sorted only once."""
    order = np.argsort(table, kind="stable")
    ordered = table[order]

    def positions_of(wanted: Array) -> Array:
        if not len(table):
            return np.full(wanted.shape, -1)
        places = np.minimum(np.searchsorted(ordered, wanted), len(table) - 1)
        return np.where(ordered[places] == wanted, order[places], -1)

    return positions_of


def frozen(array: Array) -> Array:
    """Return a read-only view, for an array that is shared with users."""
    view = array.view()
    view.flags.writeable = False
    return view


def digest(*arrays: Array) -> str:
    """Return the XXH3-128 hash of the arrays' little-endian bytes, in hexadecimal."""
    state = xxh3_128()
    for array in arrays:
        state.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel().data)
    return state.hexdigest()


def unit(vectors: FloatArray, axis: int = -2) -> FloatArray:
    """Normalise vectors laid out as (..., 3, items), leaving zero vectors as they are."""
    lengths = np.sqrt((vectors * vectors).sum(axis=axis, keepdims=True))
    return vectors / np.where(lengths > 0, lengths, 1)


def arrays_of(holder: Any, kind: type) -> dict[str, Array]:
    """Return, by name, the arrays among the fields that `kind` defines. None is deferred."""
    held = held_in(holder, kind).items()
    return {name: value for name, value in held if hasattr(value, "shape") and value.shape}


def converted(holder: Holder, convert: Callable[[Any], Any]) -> Holder:
    """Return a copy of a dataclass with a function applied to each of its `arrays_of`."""
    arrays = arrays_of(holder, type(holder))
    return amended(holder, **{name: convert(array) for name, array in arrays.items()})
