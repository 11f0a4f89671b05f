"""Launching the kernels that schedule a batch of ordinates. `table.cuh` explains the layout."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, FloatArray
from ...graph.csr import Graph
from ...mesh.topology.neighbours import Neighbours
from ...runtime.cuda.device import Cuda
from ...scc.steps.cuda.frontier import Frontier
from ...scc.steps.run import Run
from ..cpu.numbering import narrowest
from ..results import Job, Schedule

_FIRST_LEVELS = 64  # before the host first asks whether there are more
# Few threads look for an extreme, since each ends with an atomic on the same word.
_LEVELS_PER_THREAD = 16
_FACES_PER_THREAD = 256


# The structs of the kernels, which explain them.
class DeviceTable(NamedTuple):
    """The table of neighbours."""

    offsets: AnyArray
    places: AnyArray
    ends: AnyArray
    cell_at: AnyArray
    place_of: AnyArray
    cells: int


class Jobs(NamedTuple):
    """The distinct flows of a batch, and their masks."""

    flow: AnyArray
    flow_rows: AnyArray
    masks: AnyArray
    faces: int
    jobs: int
    rows: int


class DeviceComponents(NamedTuple):
    """Each cell's leader, and the members of the components of several cells."""

    leaders: AnyArray
    members: AnyArray
    spans: AnyArray
    listed: int


class Released(NamedTuple):
    """The components of several cells that a level has released."""

    counters: AnyArray
    entries: AnyArray
    room: int


class DeviceNumbering(NamedTuple):
    """The numbered components of all rows."""

    labels: AnyArray
    labels_by_place: AnyArray
    order: AnyArray
    component_offsets: AnyArray
    level_offsets: AnyArray
    totals: AnyArray


class Dag(NamedTuple):
    """The condensed DAGs of all rows, while they are counted or filled."""

    labels_by_place: AnyArray
    offsets: AnyArray
    targets: AnyArray
    fill: bool


class DeviceCompacts(NamedTuple):
    """What cannot be derived of the schedules of all rows."""

    bits: AnyArray  # by job: its flow, as a `PackedFlow` holds it
    first_ways: AnyArray  # by job: 4 times its first face with one edge, plus the flow there
    levels: AnyArray  # by row and cell
    deepest: AnyArray  # by row: its highest level
    members: AnyArray  # the cells of the cycles, one after another; a leader's bits are inverted
    starts: AnyArray  # by job: its first member


class RowScheduler:
    """Jobs on their way to schedules. `graph` comes first, then `schedules` or `compacts`."""

    def __init__(
        self, device: Cuda, table: Neighbours, flow: AnyArray, jobs: Sequence[Job]
    ) -> None:
        self.device = device
        self.xp = device.xp
        self.cells = len(table)
        jobs = sorted(jobs, key=len, reverse=True)
        self.flow_rows = [job[0] for job in jobs] + [job[1] for job in jobs if len(job) > 1]
        self.rows = len(self.flow_rows)
        self.vertices = len(self.flow_rows) * self.cells
        entries = table.offsets, table.places, table.ends
        self.table = DeviceTable(*entries, table.cell_at, table.place_of, self.cells)
        masks = self.xp.empty(len(jobs) * self.cells, np.uint32)
        chosen = device.put(np.array(self.flow_rows, np.int32))
        self.jobs = Jobs(flow, chosen, masks, flow.shape[1], len(jobs), self.rows)

    def graph(self, centres: AnyArray | None, directions: FloatArray) -> Graph:
        """Return the disjoint union of the jobs' graphs. `directions` go with the flow's rows."""
        jobs = self.jobs.jobs
        vertices = len(self.jobs.masks)
        ranks = None
        counts = self._zeros(vertices + 1)
        self._on_table("find_masks", vertices, counts)
        offsets = self.xp.cumsum(counts, dtype=np.int32)
        targets = self._empty(self._read(offsets[-1:]))
        self._on_table("list_downwind", vertices, offsets, targets)
        if centres is not None:
            own = self.device.put(directions[self.flow_rows[:jobs]].astype(np.float32))
            ranks = self._empty(vertices)
            self._launch("rank_cells", vertices, self.cells, jobs, centres, own, ranks)
        return Graph(offsets, targets, self.device, ranks)

    def schedules(self, roots: AnyArray, dag: bool) -> list[tuple[int, Schedule]]:
        """Level, number and order the components of a batch of flows.

        `roots` labels the components of `graph`, and is used up. The arrays are views.
        """
        out = self._number(self._components(roots))
        offsets, targets = self._dag(out) if dag else (None, None)
        found = []
        for row, (components, levels, first, last) in enumerate(self.device.read(out.totals)):
            schedule = Schedule(
                self.jobs.flow[self.flow_rows[row]],
                out.labels[row],
                out.order[row],
                out.component_offsets[row, : components + 1],
                out.level_offsets[row, : levels + 1],
                None if offsets is None else offsets[row, : components + 1],
                None if targets is None else targets[first:last],
            )
            found.append((self.flow_rows[row], schedule))
        return found

    def compacts(self, roots: AnyArray) -> DeviceCompacts:
        """Find no more than the host needs to derive the rest. `roots` is used up."""
        found = self._components(roots)
        by_place = self._levels(found)
        deepest = self._zeros(self.rows)
        threads = self.cells // _LEVELS_PER_THREAD
        self._launch("find_deepest", threads, self.cells, self.rows, by_place, deepest)
        narrow = narrowest(self.device.read(deepest))
        levels = self.xp.empty((self.rows, self.cells), narrow)
        self._on_table("narrow", self.vertices, found, by_place, narrow.itemsize, levels)
        return DeviceCompacts(*self._packed_flow(), levels, deepest, *self._cycles(found))

    def _packed_flow(self) -> tuple[AnyArray, AnyArray]:
        jobs = self.jobs
        first_ways = self.xp.full(jobs.jobs, 4 * jobs.faces, np.uint64)
        self._launch("find_first_ways", jobs.faces // _FACES_PER_THREAD, jobs, first_ways)
        bits = self.xp.empty((jobs.jobs, -(-jobs.faces // 4)), np.uint8)
        self._launch("pack_flow", bits.size, jobs, first_ways, bits.shape[1], bits)
        return bits, first_ways

    def _cycles(self, found: DeviceComponents) -> tuple[AnyArray, AnyArray]:
        """Return the members and each job's first. `found` is used up."""
        members = self._empty(found.listed)
        starts = self._zeros(self.jobs.jobs)
        if found.listed:
            self._launch("key_by_leaders", found.listed, self.table, found)
            found.members.sort()
            self._launch("mark_leaders", found.listed, found, members)
            self._on_table("find_members", len(starts), found, starts)
        return members, starts

    def _components(self, roots: AnyArray) -> DeviceComponents:
        total = self._zeros(1)
        self._launch("mark_cycles", len(roots), len(roots), roots, self.jobs.masks, total)
        count = self._read(total)
        spans = self._empty(2 * len(roots) if count else 0)
        found = DeviceComponents(roots, self.xp.empty(count, np.int64), spans, count)
        if count:
            self._on_table("list_members", len(roots), found, self._zeros(1))
            found.members.sort()
            self._launch("name_leaders", count, self.table, found)
        return found

    def _levels(self, found: DeviceComponents) -> AnyArray:
        """Return each leader's level, by row and place. A follower's is negative."""
        waiting = self._zeros(self.vertices)
        self._on_table("count_waiting", self.vertices, found, waiting)
        room = found.listed  # each component has two cells or more, and is in two rows at most
        released = Released(self.xp.zeros(3, np.uint64), self._empty(2, room, 2), room)
        # Where most cells are on cycles there are few levels, and one of them has nearly all.
        is_mostly_cyclic = 2 * found.listed > len(found.leaders)
        frontier = Frontier(
            self.device, Run(), self.vertices, burst=4 if is_mostly_cyclic else _FIRST_LEVELS
        )
        frontier.launch(
            "schedule/cuda/schedule.cu:release_level",
            *(self.table, self.jobs, found, released, waiting),
            least_threads=self.vertices if is_mostly_cyclic else 0,
        )
        return waiting

    def _number(self, found: DeviceComponents) -> DeviceNumbering:
        rows = self.rows
        cells = self.cells
        keys = self._empty(self.vertices)
        self._on_table("key_by_levels", self.vertices, self._levels(found), keys)
        order = self.xp.argsort(keys)  # CuPy's sorts are stable
        labels, by_place, placed = (self._empty(rows, cells) for _ in range(3))
        components, levels = (self._zeros(rows, cells + 1) for _ in range(2))
        out = DeviceNumbering(labels, by_place, placed, components, levels, self._zeros(rows, 4))
        self._on_table("number", self.vertices, found, keys, order, out)
        summed = self.xp.cumsum(components, dtype=np.int32)
        self._launch("place_leaders", self.vertices, cells, rows, order, summed, out)
        self._on_table("place_followers", found.listed, found, out)
        return out

    def _dag(self, out: DeviceNumbering) -> tuple[AnyArray, AnyArray]:
        counts = self._zeros(self.rows, self.cells + 1)
        total = self._zeros(1)
        dag = Dag(out.labels_by_place, counts, self._empty(0), fill=False)
        self._on_table("sort_targets", self.vertices, dag, total)
        spill = self.xp.empty(self._read(total), np.int64)
        if len(spill):
            self._on_table("list_spill", self.vertices, dag, spill, self._zeros(1))
            spill.sort()
            flags = self._empty(len(spill))
            self._launch("flag_distinct", len(spill), len(spill), spill, flags)
            listed = len(spill), spill, self.xp.cumsum(flags, dtype=np.int32)
            self._launch("count_spill", len(spill), *listed, dag)
        summed = self.xp.cumsum(counts, dtype=np.int32)
        dag = Dag(out.labels_by_place, summed, self._empty(self._read(summed[-1:])), fill=True)
        self._on_table("sort_targets", self.vertices, dag, total)
        if len(spill):  # the counts have been summed, and their array is free
            self._launch("shift_spill", len(spill), *listed, dag, counts)
            self._launch("place_spill", len(spill), *listed, dag, counts)
        given = self.cells, self.rows, summed, counts, out.totals
        self._launch("start_rows_at_zero", self.vertices, *given)
        return counts, dag.targets

    def _empty(self, *shape: int) -> AnyArray:
        return self.xp.empty(shape, np.int32)

    def _zeros(self, *shape: int) -> AnyArray:
        return self.xp.zeros(shape, np.int32)

    def _read(self, one: AnyArray) -> int:
        return int(self.device.read(one)[0])

    def _on_table(self, kernel: str, items: int, *arguments: object) -> None:
        self._launch(kernel, items, self.table, self.jobs, *arguments)

    def _launch(self, kernel: str, items: int, *arguments: object) -> None:
        self.device.launch(f"schedule/cuda/schedule.cu:{kernel}", items, *arguments)
