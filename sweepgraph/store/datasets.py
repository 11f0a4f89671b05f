"""Reading the datasets of a result file. Whatever is returned is safe to index with."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..base.arrays import Array, first_outside, frozen
from ..base.errors import InputError, naming, parsing
from ..base.files import PathLike
from ..base.hdf5_library import HdfFile, h5py
from ..base.limits import MAX_INDEX, MAX_ORDINATES, check_limit
from ..mesh.boundary import groups_of
from .hdf5 import open_to_read, read_names
from .table import HEADER_GROUPS, ORDINATES, Entry, Size
from .version import COMPACT, FORMAT, FULL, PIECE_FORMAT

_NO_SCHEDULE = "not a schedule file: if it is the mesh, give the schedule before it"
_BEST_COMPRESSION = 1_100  # deflate cannot do better


def open_hdf5(path: PathLike) -> HdfFile:
    with naming(path):
        try:
            open(path, "rb").close()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        with parsing("a schedule file"):
            if not h5py.is_hdf5(path):
                raise InputError(_NO_SCHEDULE)
            return open_to_read(path)


class Sizes(dict[str, int]):
    """The sizes of the table of arrays that are known so far."""

    def value_of(self, size: Size) -> int | None:
        if isinstance(size, int):
            return size
        name = size.removesuffix("+1")
        return self[name] + (name != size) if name in self else None

    def note(self, sizes: Sequence[Size], lengths: Sequence[int]) -> None:
        for size, length in zip(sizes, lengths):
            if isinstance(size, str):
                self.setdefault(size.removesuffix("+1"), length - size.endswith("+1"))


class Datasets:
    """An open file, from which arrays are read with their shapes and ranges checked."""

    def __init__(self, file: HdfFile, path: PathLike, keep: bool) -> None:
        """With `keep`, datasets that ordinates share are read once, and held."""
        self.file = file
        self.path = path
        self.sizes = Sizes()  # those of the header
        self.is_compact = False
        self._kept: dict[Any, Array] | None = {} if keep else None

    @contextmanager
    def reading(self) -> Iterator[None]:
        if not self.file:
            raise InputError(f"{self.path} is closed: read it within the `with` block")
        with naming(self.path), parsing("a schedule file"):
            yield

    def array(self, name: str, dtype: type, *shape: int | None, below: int | None = None) -> Array:
        """Read a dataset. A length of None is free, and `below` bounds the values."""
        if name not in self.file:
            raise InputError(f"damaged: /{name} is missing")
        dataset = self.file[name]
        fits = len(shape) == dataset.ndim and all(
            n in (None, m) for n, m in zip(shape, dataset.shape)
        )
        stored = dataset.id.get_storage_size() * _BEST_COMPRESSION >= dataset.nbytes
        if not (fits and stored and dataset.dtype.newbyteorder("=") == dtype):
            raise InputError(f"damaged: /{name} has the wrong shape or type")
        check_limit(dataset.size, MAX_INDEX, f"values in /{name}")
        if self._kept is not None and dataset.id in self._kept:
            values = self._kept[dataset.id]
        else:
            values = frozen(dataset[()].astype(dtype, copy=False))
        if below is not None and first_outside(values, below) is not None:
            raise InputError(f"damaged: /{name} has a value out of range")
        if self._kept is not None:
            self._kept[dataset.id] = values
        return values

    def optional(self, name: str, dtype: type, *shape: int | None, below: int | None = None) -> Any:
        return self.array(name, dtype, *shape, below=below) if name in self.file else None

    def group(self, path: str, entries: Sequence[Entry], sizes: Sizes) -> dict[str, Any]:
        """Read the arrays of one group that are present, and note the sizes that they tell."""
        holder = self.file[path]
        found = {}
        for entry in entries:
            is_due = not entry.when or entry.goes_with in sizes
            if not entry.derived and (is_due or entry.name in holder):
                found[entry.name] = self._entry(f"{path}/{entry.name}", entry, sizes)
        return found

    def _entry(self, name: str, entry: Entry, sizes: Sizes) -> Array:
        allowed = entry.dtype if isinstance(entry.dtype, tuple) else (entry.dtype,)
        stored = self.file[name].dtype.newbyteorder("=") if name in self.file else None
        dtype = next((each for each in allowed if each == stored), allowed[0])
        values = self.array(name, dtype, *(sizes.value_of(size) for size in entry.shape))
        sizes.note(entry.shape, values.shape)
        for column, bound in entry.bounded(values):
            limit = sizes.value_of(bound) or 0
            if column.size and (column.min() < entry.least or column.max() >= limit):
                raise InputError(f"damaged: /{name} has a value out of range")
        if entry.offsets_into is not None:
            total = sizes.value_of(entry.offsets_into) or 0
            in_order = np.less_equal if entry.empty_runs else np.less
            spans_all = len(values) > 0 and values[0] == 0 and values[-1] == total
            if not (spans_all and in_order(values[:-1], values[1:]).all()):
                raise InputError(f"damaged: /{name} does not rise from 0 to {total:,}")
        return values

    def _attributes(self, kind: str) -> dict[str, Any]:
        attributes = {name: _plain(value) for name, value in self.file.attrs.items()}
        found = attributes.pop("format", None)
        if found == PIECE_FORMAT != kind:
            raise InputError("one piece of a set: give its folder")
        if found != kind:
            raise InputError(_NO_SCHEDULE)
        newest = COMPACT if kind == FORMAT else FULL
        if (version := attributes.pop("format_version")) not in (FULL, newest):
            raise InputError(
                f"format version {version} is unknown or newer than this sweepgraph, which reads "
                f"up to version {newest}: upgrade sweepgraph"
            )
        self.is_compact = version == COMPACT
        return attributes

    def _header_fields(self, of_the_mesh: Sequence[Entry]) -> dict[str, Any]:
        """Read what a whole file and a piece have in common, as the fields of their headers."""
        sizes = self.sizes
        fields = self.group("mesh", of_the_mesh, sizes) | self.group("ordinates", ORDINATES, sizes)
        sizes["edges"] = 2 * sizes["faces"]
        count = sizes["ordinates"]
        check_limit(count, MAX_ORDINATES, "ordinates")
        if not count or len(self.file["sweeps"]) != count:
            raise InputError(f"damaged: {count} ordinates have {len(self.file['sweeps'])} sweeps")
        if sizes.get("pixels") == 0:
            raise InputError("damaged: the ordinates have no pixels")
        with np.errstate(all="ignore"):
            fields.setdefault("moments", frozen(fields["directions"] * fields["weights"][:, None]))
        if "materials" in fields:
            fields["material_names"] = read_names(self.file["mesh/materials"])
        for name, (kind, entries) in HEADER_GROUPS.items():
            if name not in self.file:
                continue
            arrays = self.group(name, entries, sizes)
            if name == "boundary":
                sizes.setdefault("partners", sizes["boundary"])
                arrays["names"] = read_names(self.file[name])
                if "kinds" in self.file[name]:
                    arrays["kinds"] = dict(self.file[name]["kinds"].attrs)
                arrays.setdefault("groups", groups_of(arrays["tags"]))
            fields[name] = kind(**arrays)
        return fields

    def _acyclic_fields(self, group: str, entries: Sequence[Entry]) -> dict[str, Any]:
        attributes = self.file[group].attrs
        return self.group(group, entries, Sizes(self.sizes)) | {
            "lagged_flux": float(attributes.get("lagged_flux", 0)),
            "total_flux": float(attributes.get("total_flux", 0)),
            "minimal": bool(attributes.get("minimal", True)),
        }


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return value.decode() if isinstance(value, bytes) else value
