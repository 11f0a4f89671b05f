"""Writing a schedule file, or one rank's piece, an ordinate at a time."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Array, Int32Array, digest
from ..runtime.threads import SERIAL, Workers, uninterrupted
from ..schedule.header import Header, full_provenance
from ..schedule.levels import heights_of
from ..schedule.local.sweeps import MEASURES, LocalHeader
from ..schedule.results import Sweep, dag_of, is_its_own_acyclic
from . import version
from .compact import compact_arrays
from .hdf5 import Writer
from .table import COMPACT, HEADER_GROUPS, ORDINATE, ORDINATES, PIECE, WHOLE, Entry, arrays_in

Found = TypeVar("Found")  # a `KeyedSweep`, or its like on a rank

_IN_FLIGHT = 2**28  # bytes
_BYTES_PER_CELL = 40  # of an ordinate that is being searched, or whose DAG is being made
_LEAST_IN_FLIGHT = 6  # ordinates, which then take less memory than reading their mesh did


def most_in_flight(cells: int) -> int:
    """Return how many threads may each hold an ordinate on its way to a file."""
    return max(_LEAST_IN_FLIGHT, _IN_FLIGHT // (_BYTES_PER_CELL * cells + 1))


class _Ready(NamedTuple):
    """An ordinate's datasets."""

    found: Any
    schedule: dict[str, Array] | None  # unless an earlier ordinate had its key
    acyclic: dict[str, Array]
    linked: list[str]  # what `acyclic` takes from the schedule, if that has it


class ScheduleWriter:
    """Writes the ordinates as they come. Equal arrays are links to one dataset."""

    def __init__(
        self, writer: Writer, header: Header, priorities: bool = False, compact: bool = False
    ) -> None:
        self.writer = writer
        self.header = header
        self.priorities = priorities
        self.compact = compact
        if compact:
            self._tables = COMPACT
        elif isinstance(header, LocalHeader):
            self._tables = PIECE
        else:
            self._tables = WHOLE
        self._seen: set[Hashable] = set()
        self._shared: dict[Hashable, dict[str, str]] = {}  # each key's datasets, and their paths
        self._by_content: dict[Hashable, str] = {}  # the paths of datasets that may recur
        if compact:
            writer.file.attrs["format_version"] = np.int32(version.COMPACT)
        self._put_header()

    def add(self, sweeps: Iterable[Found], workers: Workers = SERIAL) -> Iterator[Found]:
        """Write sweeps that are on the host, and pass them on. The workers derive their arrays.

        Of those with one key, the first gives the schedule.
        """
        for ready in workers.stream(self._ready, map(self._with_newness, sweeps)):
            # h5py runs callbacks that swallow exceptions, so a Ctrl-C must not land inside it.
            uninterrupted(self._put, ready)
            yield ready.found

    def finish(self, angle_sets: Int32Array) -> None:
        """Write what is known only at the end, such as the device that did the work."""
        header = self.header
        self.writer.put("ordinates", {"angle_sets": angle_sets})
        attributes: dict[str, object] = {"cells": header.cells, "dimension": header.dimension}
        if isinstance(header, LocalHeader):
            attributes["measures_hash"] = measures_hash(header)
        self.writer.file.attrs.update(attributes | full_provenance(header))

    def _put_header(self) -> None:
        header, writer = self.header, self.writer
        writer.put("mesh", arrays_in(header, self._tables.mesh))
        if header.material_names:
            writer.put_names("mesh/materials", header.material_names)
        writer.put("ordinates", arrays_in(header, ORDINATES))
        for name, (_, entries) in HEADER_GROUPS.items():
            if (group := getattr(header, name, None)) is None:
                continue
            arrays = arrays_in(group, entries)
            if name == "boundary" and len(arrays["groups"]) == np.count_nonzero(arrays["tags"]):
                del arrays["groups"]  # the tags say it all
            writer.put(name, arrays)
        if header.boundary:
            writer.put_names("boundary", header.boundary.names)
        if header.boundary and header.boundary.kinds:
            kinds = writer.file.create_group("boundary/kinds", track_order=True)
            kinds.attrs.update(header.boundary.kinds)

    def _with_newness(self, found: Any) -> tuple[Any, bool]:
        is_new = found.key not in self._seen
        self._seen.add(found.key)
        return found, is_new

    def _ready(self, given: tuple[Any, bool]) -> _Ready:
        found, is_new = given
        sweep = found.sweep
        schedule = None
        if is_new:
            schedule = self._arrays(sweep, self._tables.schedule)
            if self.priorities:
                schedule["heights"] = heights_of(dag_of(sweep, self.header.face_cells))
        if not sweep.acyclic:
            return _Ready(found, schedule, {}, [])
        if isinstance(sweep, Sweep) and is_its_own_acyclic(sweep):
            own = {"lagged_faces": sweep.acyclic.lagged_faces}
            return _Ready(found, schedule, own, [entry.name for entry in self._tables.acyclic])
        own = self._arrays(sweep.acyclic, self._tables.acyclic)
        same = []
        if not (self.compact or len(sweep.acyclic.lagged_faces)):
            outer = arrays_in(sweep, self._tables.schedule)
            same = [
                name for name in outer if name in own and np.array_equal(own[name], outer[name])
            ]
        return _Ready(found, schedule, {name: own[name] for name in own if name not in same}, same)

    def _arrays(self, holder: Any, entries: Sequence[Entry]) -> dict[str, Array]:
        return compact_arrays(holder) if self.compact else arrays_in(holder, entries)

    def _put(self, ready: _Ready) -> None:
        key, sweep = ready.found.key, ready.found.sweep
        group = f"sweeps/{ready.found.ordinate}"
        file = self.writer.file
        if ready.schedule is None:
            self.writer.link(group, self._shared[key])
        else:
            self._shared[key] = {name: f"{group}/{name}" for name in ready.schedule}
        self._put_once(group, (ready.schedule or {}) | arrays_in(sweep, ORDINATE))
        if self.compact and "dag" not in file["sweeps"].attrs:
            file["sweeps"].attrs["dag"] = np.int32(vars(sweep)["dag_offsets"] is not None)
        if acyclic := sweep.acyclic:
            inner = f"{group}/acyclic"
            outer = self._shared[key]
            self.writer.link(inner, {name: outer[name] for name in ready.linked if name in outer})
            self._put_once(inner, ready.acyclic)
            file[inner].attrs.update(
                lagged_flux=acyclic.lagged_flux,
                total_flux=acyclic.total_flux,
                minimal=np.int32(acyclic.minimal),
            )

    def _put_once(self, group: str, arrays: Mapping[str, Array]) -> None:
        """Link what has been written before: in a full file, only the offsets 0, 1, 2, …."""
        earlier = {}
        for name, array in arrays.items():
            content: Hashable = None
            if self.compact:
                content = array.dtype, array.shape, digest(array)
            elif name == "component_offsets" and len(array) > self.header.cells:
                content = name
            if content in self._by_content:
                earlier[name] = self._by_content[content]
            elif content:
                self._by_content[content] = f"{group}/{name}"
        self.writer.put(group, {name: arrays[name] for name in arrays if name not in earlier})
        self.writer.link(group, earlier)


def measures_hash(header: LocalHeader) -> str:
    """Return what tells, without the mesh, that a piece's measures are as they were written."""
    measures = (getattr(header, name) for name in MEASURES)
    return digest(*(array for array in measures if array is not None))
