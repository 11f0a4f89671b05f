"""A rank's sweeps cell by cell, once some edges are lagged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, FloatArray, UInt8Array
from ..flow.bits import BACKWARD, FORWARD
from ..pipeline.settings import Settings
from ..schedule.local.sweep import LocalAcyclic, Staged
from .components.lagging import LaggedEdges, choose_lagged, flux_of_faces, flux_through
from .components.levels import CellComponents, FlowLevels, solve_flows
from .components.roots import inner_faces, local_roots, own_roots
from .components.rounds import Rounds, StagedLevels
from .halo.subdomain import Subdomain
from .orders import RankOrderer
from .staging import staged_fields


class LevelledOrdinate(NamedTuple):
    """An ordinate whose levels are known."""

    bundle: FloatArray
    flow: UInt8Array
    levels: FlowLevels


class RankLagger:
    """Breaks the cycles of several ordinates at once, so that they share their rounds."""

    def __init__(
        self, subdomain: Subdomain, rounds: Rounds, settings: Settings, orderer: RankOrderer
    ) -> None:
        self.subdomain = subdomain
        self.rounds = rounds
        self.comm = rounds.comm
        self.orderer = orderer
        self.between_ranks = settings["lag_ranks"]
        self.seams = subdomain.periodic_faces if settings["lag_periodic"] else None

    def __call__(self, ordinates: Sequence[LevelledOrdinate]) -> Iterator[LocalAcyclic]:
        opened = ordinates
        if self.seams is not None:
            on_seams = np.zeros(len(self.subdomain.rank_faces.pairs), bool)
            on_seams[self.seams] = True
            opened = self._without(ordinates, [each.flow * on_seams for each in ordinates])
        lagged = [self._choose(ordinate) for ordinate in opened]
        kept = self._without(opened, [each.bits for each in lagged])
        for ordinate, edges, acyclic in zip(ordinates, lagged, kept):
            if self.seams is not None:
                flux = flux_of_faces(self.subdomain, ordinate.flow, on_seams, ordinate.bundle)
                edges = replace(edges, bits=ordinate.flow ^ acyclic.flow, flux=edges.flux + flux)
            yield self._acyclic(ordinate, edges, acyclic.flow, acyclic.levels)

    def _without(
        self, ordinates: Sequence[LevelledOrdinate], edges: list[UInt8Array]
    ) -> list[LevelledOrdinate]:
        """Take edges out of each flow, and find the levels of those that any rank has changed."""
        kept = np.array([ordinate.flow ^ bits for ordinate, bits in zip(ordinates, edges)])
        changed = np.flatnonzero(self.comm.any(np.array([bits.any() for bits in edges])))
        found = list(ordinates)
        if len(changed):
            for index, levels in zip(changed.tolist(), solve_flows(self.rounds, kept[changed])):
                found[index] = LevelledOrdinate(found[index].bundle, kept[index], levels)
        return found

    def _choose(self, ordinate: LevelledOrdinate) -> LaggedEdges:
        rank_faces = self.subdomain.rank_faces
        components = ordinate.levels.components
        if components is None:  # a cell may still be joined to itself
            roots = own_roots(self.comm, rank_faces)
        elif self.between_ranks:  # that leaves only the cycles within a rank
            (masks,) = self.rounds.masks(ordinate.flow[None])
            roots = local_roots(self.comm, rank_faces, self.subdomain.neighbours, masks)
        else:
            roots = components.roots
        components = CellComponents(roots, inner_faces(self.comm, rank_faces, roots))
        return choose_lagged(
            self.comm,
            self.subdomain,
            ordinate.flow,
            ordinate.bundle,
            components,
            self.between_ranks,
        )

    def _acyclic(
        self, ordinate: LevelledOrdinate, lagged: LaggedEdges, kept: UInt8Array, levels: FlowLevels
    ) -> LocalAcyclic:
        along = levels.along
        if lagged.stages is not None:
            along = self._in_one_go(along, lagged.stages)
        # The lagged faces between ranks are exchanged in the last stage, for the next sweep.
        last = len(along.stage_offsets) - 2
        cut_bits = lagged.bits[self.subdomain.rank_faces.inner :]
        along = replace(
            along,
            sent=np.where(cut_bits & FORWARD, last, along.sent),
            received=np.where(cut_bits & BACKWARD, last, along.received),
        )
        through = flux_through(self.subdomain, ordinate.flow, ordinate.bundle, self.rounds.workers)
        shares = np.array([lagged.flux, through, not lagged.minimal])
        _, (lagged_flux, total_flux, limited) = self.comm.sum_below_and_all(shares)
        levels = replace(levels, along=along, components=None)
        fields = staged_fields(self.comm, self.subdomain, kept, levels)
        bits = self.subdomain.callers_flow(lagged.bits)
        single_cells = np.arange(len(along.order) + 1, dtype=np.int32)
        fields |= self.orderer(Staged(**fields), kept, single_cells, bits)
        return LocalAcyclic(
            **fields,
            lagged_faces=np.flatnonzero(bits).astype(np.int32),
            lagged_flux=float(lagged_flux),
            total_flux=float(total_flux),
            minimal=not limited,
        )

    def _in_one_go(self, levels: StagedLevels, rank_stages: Array) -> StagedLevels:
        """Put all this rank's cells into its stage in the graph of ranks."""
        stage = rank_stages[self.comm.rank]
        offsets = (np.arange(rank_stages.max() + 2) > stage) * len(levels.order)
        neighbours_stages = rank_stages[self.subdomain.rank_faces.cut_ranks]
        return replace(
            levels,
            stage_offsets=offsets.astype(np.int32),
            sent=np.where(levels.sent < 0, -1, stage),
            received=np.where(levels.received < 0, -1, neighbours_stages),
        )
