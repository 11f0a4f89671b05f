"""A rank's sweeps cell by cell, once some edges are lagged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, UInt8Array, frozen
from ..flow.bits import BACKWARD, FORWARD
from ..pipeline.settings import Settings
from ..schedule.local.sweep import LocalAcyclic, Staged
from .components.lagging import LaggedEdges, choose_lagged, flux_of_faces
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
    flux: float = 0.0  # this rank's share of that through all faces, if cycles are to be broken


@dataclass(frozen=True)
class LaggedOrdinate:
    """An ordinate whose cycles are broken. Its flows are through `rank_faces`."""

    kept: UInt8Array  # its flow, less the lagged edges
    lagged: UInt8Array | None  # None if no rank has any
    along: StagedLevels
    heights: Int32Array
    lagged_flux: float
    total_flux: float
    minimal: bool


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
        rank_faces = subdomain.rank_faces
        self.on_seams = None
        if settings["lag_periodic"]:
            self.on_seams = np.zeros(len(rank_faces.pairs), bool)
            self.on_seams[subdomain.periodic_faces] = True
        # A cell that a periodic face joins to itself is a cycle too.
        self.has_loops = self.comm.sum(int(np.equal(*rank_faces.pairs.T).sum())) > 0
        self._single_cells = np.arange(rank_faces.cells + 1, dtype=np.int32)

    def __call__(self, ordinates: Sequence[LevelledOrdinate]) -> list[LaggedOrdinate]:
        """Choose each one's edges to lag, and find the fewest stages of what is left."""
        opened = ordinates
        if self.on_seams is not None:
            opened = self._without(ordinates, [each.flow * self.on_seams for each in ordinates])
        chosen = [self._choose(ordinate) for ordinate in opened]
        acyclic = self._without(opened, [edges.bits for edges in chosen])
        found = []
        for ordinate, kept, edges, figures in zip(
            ordinates, acyclic, chosen, self._figures(ordinates, chosen)
        ):
            along = kept.levels.along
            if edges.stages is not None:
                along = self._in_one_go(along, edges.stages)
            lagged = LaggedOrdinate(
                kept=kept.flow,
                lagged=None if kept is ordinate else ordinate.flow ^ kept.flow,
                along=along,
                heights=kept.levels.against.levels,
                lagged_flux=float(figures[0]),
                total_flux=float(figures[1]),
                minimal=not figures[2],
            )
            found.append(lagged)
        return found

    def _without(
        self, ordinates: Sequence[LevelledOrdinate], edges: Sequence[UInt8Array | None]
    ) -> list[LevelledOrdinate]:
        """Take edges out of each flow, and find the levels of those that any rank has changed."""
        has_edges = np.array([bits is not None and bits.any() for bits in edges])
        changed = np.flatnonzero(self.comm.any(has_edges)).tolist()
        found = list(ordinates)
        if changed:
            kept = np.array([ordinates[index].flow ^ edges[index] for index in changed])  # type: ignore[operator]
            for index, flow, levels in zip(changed, kept, solve_flows(self.rounds, kept)):
                found[index] = LevelledOrdinate(found[index].bundle, flow, levels)
        return found

    def _choose(self, ordinate: LevelledOrdinate) -> LaggedEdges:
        rank_faces = self.subdomain.rank_faces
        components = ordinate.levels.components
        if components is None and not (self.has_loops or self.between_ranks):
            return LaggedEdges(bits=None, flux=0.0, minimal=True, stages=None)
        if components is None:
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

    def _figures(self, ordinates: Sequence[LevelledOrdinate], chosen: list[LaggedEdges]) -> Array:
        """Return rows of the lagged flux, the whole flux, and how many ranks met a limit."""
        shares = np.array([[edges.flux, 0, not edges.minimal] for edges in chosen], float)
        shares[:, 1] = [ordinate.flux for ordinate in ordinates]
        if self.on_seams is not None:
            for row, each in zip(shares, ordinates):
                row[0] += flux_of_faces(self.subdomain, each.flow, self.on_seams, each.bundle)
        return self.comm.sum_below_and_all(shares)[1]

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

    def acyclic(self, ordinate: LaggedOrdinate) -> LocalAcyclic:
        """Make the arrays that a solver follows."""
        along = ordinate.along
        bits = np.zeros(len(ordinate.kept), np.uint8)
        lagged_faces = np.empty(0, np.int32)
        if ordinate.lagged is not None:
            # The lagged faces between ranks are exchanged in the last stage, for the next sweep.
            last = len(along.stage_offsets) - 2
            cut_bits = ordinate.lagged[self.subdomain.rank_faces.inner :]
            along = replace(
                along,
                sent=np.where(cut_bits & FORWARD, last, along.sent),
                received=np.where(cut_bits & BACKWARD, last, along.received),
            )
            bits = self.subdomain.callers_flow(ordinate.lagged)
            lagged_faces = np.flatnonzero(bits).astype(np.int32)
        fields = staged_fields(self.comm, self.subdomain, ordinate.kept, along, ordinate.heights)
        fields |= self.orderer(Staged(**fields), ordinate.kept, self._single_cells, bits)
        return LocalAcyclic(
            **fields,
            lagged_faces=frozen(lagged_faces),
            lagged_flux=ordinate.lagged_flux,
            total_flux=ordinate.total_flux,
            minimal=ordinate.minimal,
        )
