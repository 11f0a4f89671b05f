"""Writing schedule files, an ordinate at a time."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..base.threads import uninterrupted
from ..schedule.angle_sets import AngleSets
from ..schedule.header import Header, full_provenance
from ..schedule.levels import heights_of
from ..schedule.local.sweeps import LocalHeader
from ..schedule.results import (
    SHARED_WITH_ACYCLIC,
    Acyclic,
    OrdinateResult,
    Schedule,
    Sweep,
    dag_of,
    on_host,
)
from .hdf5 import Writer
from .table import ACYCLIC, HEADER_GROUPS, MESH, ORDINATE, ORDINATES, SCHEDULE, Entry, arrays_in


class ScheduleWriter:
    """Writes the ordinates as they come. Those with the same flow share their datasets."""

    def __init__(self, writer: Writer, header: Header, priorities: bool) -> None:
        self.writer = writer
        self.header = header
        self.priorities = priorities
        self._shared: dict[Hashable, tuple[str, list[str]]] = {}
        self._angle_sets = AngleSets()
        self._counting: str | None = None  # a group whose component_offsets are 0, 1, 2, …
        writer.file.attrs.update(
            cells=header.cells, dimension=header.dimension, **full_provenance(header)
        )
        put_header(writer, header, MESH)

    def add(self, finished: OrdinateResult) -> None:
        """h5py runs callbacks that swallow exceptions, so a Ctrl-C must not land inside it."""
        uninterrupted(self._add, finished)

    def finish(self) -> None:
        self.writer.put("ordinates", {"angle_sets": self._angle_sets.numbers()})

    def _add(self, finished: OrdinateResult) -> None:
        group = f"sweeps/{finished.ordinate}"
        flow = finished.schedule and finished.schedule.face_flow
        self._angle_sets.add(finished.ordinate, finished.key, flow, finished.boundary_flow)
        if finished.key in self._shared:
            self.writer.link(group, *self._shared[finished.key])
        else:
            assert finished.schedule is not None
            self._put_schedule(group, finished.schedule)
            self._shared[finished.key] = group, list(self.writer.file[group])
        self.writer.put(group, arrays_in(finished, ORDINATE))
        if finished.total_flux is not None:
            self._put_acyclic(group, finished.acyclic, finished.total_flux)

    def _put_schedule(self, group: str, schedule: Schedule) -> None:
        arrays = arrays_in(schedule, SCHEDULE)
        if self.priorities:
            arrays["heights"] = heights_of(dag_of(schedule, self.header.face_cells))
        if not schedule.has_cycles and self._counting:
            self.writer.link(group, self._counting, ["component_offsets"])
            del arrays["component_offsets"]
        elif not schedule.has_cycles:
            self._counting = group
        self.writer.put(group, arrays)

    def _put_acyclic(self, group: str, acyclic: Acyclic | None, total_flux: float) -> None:
        inner = f"{group}/acyclic"
        if acyclic is None:
            self.writer.link(
                inner, group, [n for n in SHARED_WITH_ACYCLIC if n in self.writer.file[group]]
            )
            self.writer.put(inner, {"lagged_faces": np.empty(0, np.int32)})
        else:
            self.writer.put(inner, arrays_in(acyclic, ACYCLIC))
        lagged_flux = acyclic.lagged_flux if acyclic else 0.0
        figures = lagging_figures(lagged_flux, total_flux, acyclic is None or acyclic.minimal)
        self.writer.file[inner].attrs.update(figures)


def lagging_figures(lagged_flux: float, total_flux: float, minimal: bool) -> dict[str, object]:
    """Return the attributes of an `acyclic` group."""
    return {"lagged_flux": lagged_flux, "total_flux": total_flux, "minimal": np.int32(minimal)}


def put_header(writer: Writer, header: Header | LocalHeader, of_the_mesh: Sequence[Entry]) -> None:
    """Write what a whole schedule file and a piece have in common."""
    writer.put("mesh", arrays_in(header, of_the_mesh))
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


def as_result(ordinate: int, sweep: Sweep, identity: Hashable) -> OrdinateResult:
    """Prepare a sweep in memory for writing. Those that share all their arrays share a key."""
    key = repr(identity).encode()
    sweep = on_host(sweep)
    acyclic = sweep.acyclic
    if acyclic is None:
        return OrdinateResult(ordinate, (key, b""), sweep, sweep.boundary_flow)
    lagging = None if _adds_nothing(acyclic, sweep) else acyclic
    return OrdinateResult(
        ordinate, (key, b""), sweep, sweep.boundary_flow, lagging, acyclic.total_flux
    )


def _adds_nothing(acyclic: Acyclic, sweep: Sweep) -> bool:
    """Whether links to the sweep's own datasets say all that `acyclic` does."""
    if len(acyclic.lagged_faces) or not acyclic.minimal:
        return False
    return all(
        np.array_equal(getattr(acyclic, name), getattr(sweep, name)) for name in SHARED_WITH_ACYCLIC
    )
