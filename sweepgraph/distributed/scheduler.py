"""Running an ordinate set through a rank's subdomain, a batch at a time, each flow once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import FloatArray, Int32Array, UInt8Array, digest, frozen, spans
from ..flow.bits import FlowKey, flow_key
from ..flow.flow import face_flow
from ..mesh.reference.rules import face_rule
from ..ordinates.mirrors import by_axis
from ..ordinates.ordinates import bundles_of, flux_bundles_of
from ..pipeline.settings import Settings
from ..runtime.threads import Workers
from ..schedule.angle_sets import numbered
from ..schedule.each_ordinate import next_batch, plan_jobs
from ..schedule.local.sweep import LocalSweep, Staged
from ..schedule.local.sweeps import LocalHeader
from ..schedule.results import Job
from .acyclic import LaggedOrdinate, LevelledOrdinate, RankLagger
from .balancing import balanced
from .comm.collectives import Comm
from .components.fragments import ComponentFragments
from .components.lagging import flux_through
from .components.levels import FlowLevels, solve_flows
from .components.numbering import GlobalNumbering
from .components.rounds import Rounds
from .halo.rank_faces import flow_of
from .halo.subdomain import Subdomain
from .orders import RankOrderer
from .staging import component_offsets, staged_fields

_BATCH = 32  # ordinates whose flow is found together
_SHARING_ROUNDS = 16  # flows
_MOST_SHARED = 3_000_000  # cells of those together: a large rank has work enough with fewer


@dataclass(frozen=True)
class ScheduledOrdinate:
    """One ordinate's sweep on this rank. They come in no particular order."""

    ordinate: int
    sweep: LocalSweep
    key: FlowKey  # the same for ordinates that have the same interior flow on every rank
    fragments: ComponentFragments


_Pending = tuple[ScheduledOrdinate, LaggedOrdinate | None]  # the sweep still lacks its `acyclic`


class RankScheduler:
    """Iterate over it for this rank's sweeps. All ranks must do so together."""

    def __init__(
        self,
        comm: Comm,
        subdomain: Subdomain,
        header: LocalHeader,
        settings: Settings,
        workers: Workers,
    ) -> None:
        self.comm = comm
        self.subdomain = subdomain
        self.header = header
        self.settings = settings
        self.workers = workers
        self._flux_bundles = flux_bundles_of(header)
        self._tolerance = float(settings["tolerance"])
        rank_faces = subdomain.rank_faces
        self._rounds = Rounds(comm, rank_faces, subdomain.neighbours, workers)
        self._number = GlobalNumbering(comm, rank_faces.cell_ids) if settings["labels"] else None
        self._orderer = RankOrderer(subdomain, settings, workers)
        self._lagger = None
        if settings["break_cycles"]:
            self._lagger = RankLagger(subdomain, self._rounds, settings, self._orderer)
        self._flows: dict[int, tuple[FlowKey, FlowKey]] = {}  # interior and boundary, by ordinate
        largest = max(1, comm.max(rank_faces.cells))
        self._at_once = min(max(2, _MOST_SHARED // largest), _SHARING_ROUNDS)
        self._counting = frozen(np.arange(rank_faces.cells + 1, dtype=np.int32))

    def __iter__(self) -> Iterator[ScheduledOrdinate]:
        found = (each for ordinates in self._batches() for each in self._batch(ordinates))
        size = self.settings["stage_size"]
        staged = found if size is None else self._balanced(found, size)
        for scheduled, lagged in staged:
            if lagged and self._lagger:
                sweep = replace(scheduled.sweep, acyclic=self._lagger.acyclic(lagged))
                scheduled = replace(scheduled, sweep=sweep)
            yield scheduled

    def _balanced(self, found: Iterable[_Pending], size: int | str) -> Iterator[_Pending]:
        """Every ordinate's stages depend on those of all the others, so all are held."""
        scheduled = {}
        lagged = {}
        for each, its_lagging in found:
            assert its_lagging is not None
            scheduled[each.ordinate] = each
            lagged[each.ordinate] = its_lagging
        kept = self._keys([lagged[ordinate].kept for ordinate in range(len(lagged))])
        keys = [(self._flows[ordinate], key) for ordinate, key in enumerate(kept)]
        for ordinate, each_lagging in balanced(
            self.comm, self.subdomain, self.header, lagged, keys, size
        ):
            yield scheduled.pop(ordinate), each_lagging

    def angle_sets(self) -> Int32Array:
        """Number the groups of equal flow, once all ordinates have been gone through."""
        return frozen(numbered(self._flows[ordinate] for ordinate in range(len(self.header))))

    def count_flows(self) -> Iterator[int]:
        """Yield how many schedules each batch will have, without making them."""
        for ordinates in self._batches():
            yield len(set(self._keys(self._flow(ordinates))))

    def _batches(self) -> Iterator[list[int]]:
        groups = by_axis(self.header.directions)
        while groups:
            yield next_batch(groups, _BATCH)

    def _flow(self, ordinates: list[int]) -> UInt8Array:
        return flow_of(
            self.comm,
            self.subdomain.rank_faces,
            self.subdomain.sources,
            bundles_of(self.header)[ordinates],
            self._tolerance,
            self.workers,
        )

    def _batch(self, ordinates: list[int]) -> Iterator[_Pending]:
        bundles = self._flux_bundles[ordinates]
        flow = self._flow(ordinates)
        keys = self._keys(flow)
        boundary_flows = self._boundary_flows(bundles_of(self.header)[ordinates])
        self._flows |= zip(ordinates, zip(keys, self._keys(boundary_flows)))
        flux = np.zeros(len(flow))
        if self._lagger:
            flux = flux_through(self.subdomain, flow, bundles, self.workers)
        jobs = plan_jobs(keys, set())
        for some in spans(len(jobs), self._at_once):
            levels = self._levels(flow, keys, jobs[some])
            rows = [row for key in levels for row in range(len(keys)) if keys[row] == key]
            levelled = [
                LevelledOrdinate(bundles[row], flow[row], levels[keys[row]], flux[row])
                for row in rows
            ]
            shared: dict[FlowKey, dict[str, Any]] = {}
            for row, lagged in zip(rows, self._lagged(levelled)):
                key = keys[row]
                if key not in shared:
                    shared[key] = self._schedule_fields(flow[row], levels[key])
                sweep = LocalSweep(
                    **shared[key],
                    direction=self.header.directions[ordinates[row]],
                    weight=float(self.header.weights[ordinates[row]]),
                    boundary_flow=boundary_flows[row] if self.header.boundary else None,
                    _face_cells=self.header.face_cells,
                )
                yield ScheduledOrdinate(ordinates[row], sweep, key, levels[key].fragments), lagged
            del levels, levelled, shared  # before the next are worked out

    def _keys(self, flow: UInt8Array | Sequence[UInt8Array]) -> list[FlowKey]:
        """Two flows are the same only if they are on every rank."""
        own = np.frombuffer(b"".join(b"".join(flow_key(row)) for row in flow), np.uint8)
        digests = self.comm.allgather(own.reshape(1, len(flow), 2, -1))
        return [
            (digest(digests[:, row, 0]).encode(), digest(digests[:, row, 1]).encode())
            for row in range(len(flow))
        ]

    def _boundary_flows(self, bundles: FloatArray) -> UInt8Array:
        normals = self.subdomain.boundary_normals(face_rule(self.settings["face_rule"]))
        if normals is None:
            return np.empty((len(bundles), 0), np.uint8)
        return frozen(face_flow(normals, bundles, self._tolerance, self.workers))

    def _levels(
        self, flow: UInt8Array, keys: list[FlowKey], jobs: list[Job]
    ) -> dict[FlowKey, FlowLevels]:
        levels = {}
        for job, found in zip(jobs, solve_flows(self._rounds, flow[[job[0] for job in jobs]])):
            for row, each in zip(job, (found, found.opposite())):
                levels[keys[row]] = each
        return levels

    def _lagged(self, ordinates: list[LevelledOrdinate]) -> list[LaggedOrdinate | None]:
        if self._lagger is None:
            return [None] * len(ordinates)
        batches = spans(len(ordinates), _SHARING_ROUNDS)
        return [lagged for some in batches for lagged in self._lagger(ordinates[some])]

    def _schedule_fields(self, flow: UInt8Array, levels: FlowLevels) -> dict[str, Any]:
        """Return those fields of a `LocalSweep` that follow from the flow alone."""
        fields = staged_fields(
            self.comm, self.subdomain, flow, levels.along, levels.against.levels, levels.components
        )
        offsets = self._counting
        if levels.components:
            offsets = component_offsets(levels.along.order, levels.components)
        fields |= self._orderer(Staged(**fields), flow, offsets)
        fields["component_offsets"] = offsets
        if self._number:
            depth = self.comm.max(int(levels.along.levels.max(initial=0))) + 1
            fragments = levels.fragments if levels.components else None
            fields["labels"] = frozen(self._number(levels.along.levels, depth, fragments))
        return fields
