"""Levels across the ranks. In a round each rank finishes all that it can, and tells the others.

A solver can follow the same rounds, so they are its stages. No sweep without lagging has fewer.
All flows of a batch go together, forwards and backwards, so that every rank has work in each round.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    Int32Array,
    UInt8Array,
    offsets_of,
    owners,
)
from ...flow.bits import BACKWARD, FORWARD
from ...graph.csr import from_edges
from ...mesh.topology.neighbours import Neighbours
from ...mesh.topology.table import MASK_BITS
from ...runtime.jit import i64
from ...runtime.threads import Workers
from ...schedule.cpu.masks import column_masks
from ...schedule.cpu.numbering import gather
from ...schedule.cpu.search import AHEAD, upwind_counts
from ..comm.collectives import Comm
from ..comm.rounds import Messages, Phase, run_rounds
from ..halo.rank_faces import RankFaces
from .fragments import ComponentFragments
from .hub import Hub
from .peeling import EDGES_AT_ONCE, CutFaces, FragmentPlaces, Traversal, Workspace, advance


@dataclass(frozen=True)
class StagedLevels:
    """One flow in one direction, in the rank's own cell numbers."""

    order: Int32Array  # shorter than the cells if a cycle has held it up
    levels: Int32Array
    stage_offsets: Int32Array
    sent: Int32Array  # by cut face: the stage after which its edge is sent, or -1
    received: Int32Array


class Rounds:
    """Finds the levels and stages of some flows. It holds what all flows of a rank share."""

    def __init__(
        self, comm: Comm, rank_faces: RankFaces, neighbours: Neighbours, workers: Workers
    ) -> None:
        self.comm = comm
        self.rank_faces = rank_faces
        self.neighbours = neighbours
        self.workers = workers
        places = neighbours.place_of[rank_faces.cut_cells]
        by_place = from_edges(rank_faces.cells, places, np.arange(len(places)))
        self.cut = CutFaces(by_place.offsets, by_place.targets, places)
        self._counts_fit_a_byte = np.diff(by_place.offsets).max(initial=0) + MASK_BITS < 256

    def masks(self, flows: UInt8Array) -> UInt8Array:
        return column_masks(self.neighbours, flows, range(len(flows)), self.workers)

    def __call__(self, flows: UInt8Array, fragments: ComponentFragments) -> list[StagedLevels]:
        """Sweep each flow forwards and backwards. They must lack the edges within components."""
        places = self.neighbours.place_of[fragments.cells]
        fragment_places = FragmentPlaces(fragments.offsets, places, fragments.spanning)
        fragment_states = np.zeros((2, len(fragments.roots), 2), np.int32)
        fragment_states[:, :, 0] = np.diff(fragments.offsets)
        traversals = []
        for flow, masks in enumerate(self.masks(flows)):
            fragment_of = self._fragment_of(fragments, places, flow)
            cut_flow = flows[flow, self.rank_faces.inner :]
            has_edge = (cut_flow & FORWARD > 0, cut_flow & BACKWARD > 0)
            for way in (0, 1):
                traversal = Traversal(
                    downwind=masks[way],
                    leaving=has_edge[way],
                    waiting=self._waiting(upwind=masks[1 - way], entering=has_edge[1 - way]),
                    levels=np.zeros(self.rank_faces.cells, np.int32),
                    order=np.empty(self.rank_faces.cells, np.int32),
                    fragment_of=fragment_of,
                    fragment_states=fragment_states[way],
                )
                traversals.append(traversal)

        sweep = _Sweep(self, traversals, fragment_places)
        phases = [sweep.phase()]
        if self.comm.sum(int(fragments.spanning.sum())):
            phases += Hub(self.comm, fragments, fragment_states).phases(sweep.release)
        run_rounds(self.comm, phases)
        return sweep.results()

    def _fragment_of(self, fragments: ComponentFragments, places: Array, flow: int) -> Int32Array:
        members = owners(fragments.offsets)
        own = fragments.flows[members] == flow
        fragment_of = np.full(self.rank_faces.cells if own.any() else 0, -1, np.int32)
        fragment_of[places[own]] = members[own]
        return fragment_of

    def _waiting(self, upwind: UInt8Array, entering: BoolArray) -> Array:
        waiting = upwind_counts(self.neighbours.table, upwind, self.rank_faces.cells)
        if not self._counts_fit_a_byte:
            waiting = waiting.astype(np.int32)
        np.add.at(waiting, self.cut.places[entering], waiting.dtype.type(1))
        return waiting


class _Sweep:
    """Some traversals under way. A message is a traversal, a cut face and a level."""

    def __init__(
        self, rounds: Rounds, traversals: list[Traversal], fragments: FragmentPlaces
    ) -> None:
        self._rounds = rounds
        self._traversals = traversals
        self._fragments = fragments
        self._cut_ranks = rounds.rank_faces.cut_ranks
        # On its way, a face is counted among those between the two ranks.
        self._first_faces = offsets_of(np.bincount(self._cut_ranks, minlength=rounds.comm.size))
        self._sent = np.full((len(traversals), len(self._cut_ranks)), -1, np.int32)
        self._received = self._sent.copy()
        self._arrived = [np.empty((0, 3), np.int32)]
        self._finished = [np.zeros(len(traversals), np.int32)]  # cells, before each round
        room = rounds.rank_faces.cells + len(fragments.spanning) + AHEAD + 1
        self._space = Workspace(
            queue=np.empty(room, np.int32),
            edges=np.empty((EDGES_AT_ONCE, 2), np.int32),
            news=np.empty((len(self._cut_ranks), 2), np.int32),
        )

    @property
    def _round(self) -> int:
        """The number of the last round that this rank has worked through."""
        return len(self._finished) - 2

    def phase(self) -> Phase:
        return Phase(np.unique(self._cut_ranks), self._work, self._receive)

    def release(self, fragments: Messages) -> None:
        self._arrived.append(fragments.rows)

    def _work(self) -> Messages:
        """Finish all that waits for nothing, and return the levels of the edges that leave."""
        arrived = np.concatenate(self._arrived)
        arrived = arrived[np.argsort(arrived[:, 0], kind="stable")]
        self._arrived = []
        bounds = np.searchsorted(arrived[:, 0], np.arange(len(self._traversals) + 1))
        is_first = len(self._finished) == 1
        finished = self._finished[-1].copy()
        leaving = [arrived[:0]]
        for index in np.flatnonzero(np.diff(bounds) | is_first):
            finished[index], count = advance(
                self._rounds.neighbours.table,
                self._rounds.cut,
                self._fragments,
                self._traversals[index],
                arrived[bounds[index] : bounds[index + 1]],
                self._space,
                i64(finished[index]),
                is_first,
            )
            news = self._space.news[:count]
            leaving.append(np.column_stack([np.full(count, index, np.int32), news]))
        self._finished.append(finished)
        rows = np.concatenate(leaving)
        self._sent[rows[:, 0], rows[:, 1]] = self._round
        ranks = self._cut_ranks[rows[:, 1]]
        rows[:, 1] -= self._first_faces[ranks]
        return Messages(ranks, rows)

    def _receive(self, messages: Messages) -> None:
        ranks, rows = messages
        rows[:, 1] += self._first_faces[ranks]
        self._received[rows[:, 0], rows[:, 1]] = self._round
        self._arrived.append(rows)

    def results(self) -> list[StagedLevels]:
        """A traversal's stages are the rounds up to the last in which any rank worked on it."""
        neighbours = self._rounds.neighbours
        offsets = np.transpose(self._finished)
        worked = self._rounds.comm.any(np.diff(offsets) > 0)
        stage_counts = (worked * np.arange(1, offsets.shape[1])).max(axis=1, initial=1)
        found = []
        for index, stages in enumerate(stage_counts):
            traversal = self._traversals.pop(0)  # so that its memory goes as the result's comes
            order = traversal.order[: offsets[index, -1]]
            staged = StagedLevels(
                order=gather(neighbours.cell_at, order, out=order),
                levels=gather(traversal.levels, neighbours.place_of),
                stage_offsets=offsets[index, : stages + 1].copy(),
                sent=self._sent[index],
                received=self._received[index],
            )
            found.append(staged)
        return found
