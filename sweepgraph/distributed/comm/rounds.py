"""Rounds of messages between ranks that know each other, until no rank has anything to say.

In each phase of a round a rank sends each of its peers one message, even an empty one, and waits
only for theirs. Every few rounds it starts a reduction, of whether anything was sent and whether a
rank has failed, and reads it a few rounds later. So all ranks stop in the same round.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Int32Array, groups
from .collectives import Comm, wait, wait_until

_ROUNDS_PER_REDUCTION = 4
_NO_ROWS = np.empty((0, 3), np.int32)


class Messages(NamedTuple):
    """Rows of three numbers, each with the rank that it goes to or has come from."""

    ranks: Array
    rows: Int32Array


class Phase(NamedTuple):
    """One exchange of a round."""

    peers: Array  # the ranks that this one may exchange with, ascending; they list this one too
    outgoing: Callable[[], Messages]
    incoming: Callable[[Messages], None]
    has_worked: Callable[[], bool] = lambda: False  # if work may go on without messages


def run_rounds(comm: Comm, phases: Sequence[Phase]) -> None:
    """Go through the phases again and again, until a round in which no rank was busy."""
    with comm.signals.held():
        comm.barrier()  # from here on, a rank that fails must keep in step until all know
        rounds = _Rounds(comm, phases)
        reduction = None
        while True:
            for _ in range(_ROUNDS_PER_REDUCTION):
                is_busy = rounds.run_one()
            if reduction and reduction.says_stop():
                break
            reduction = _Reduction(comm, is_busy, rounds.failure is not None)
        if rounds.failure is not None:
            raise rounds.failure
        comm.barrier()  # which raises if another rank has failed


class _Reduction:
    """Whether any rank is busy, and whether any has failed."""

    def __init__(self, comm: Comm, is_busy: bool, has_failed: bool) -> None:
        self._own = np.array([is_busy, has_failed], np.int64)
        self._sums = np.empty_like(self._own)
        self._request = comm.communicator.Iallreduce(self._own, self._sums)
        comm.count_reduction(self._own.nbytes)

    def says_stop(self) -> bool:
        wait(self._request)
        busy, failed = self._sums
        return bool(failed or not busy)


class _Rounds:
    """One rank's side. Once it has failed, it sends only empty messages."""

    def __init__(self, comm: Comm, phases: Sequence[Phase]) -> None:
        self.failure: BaseException | None = None
        self._comm = comm
        self._phases = phases
        self._private: Any = comm.private if comm.size > 1 else None

    def run_one(self) -> bool:
        """Return whether this rank has sent anything, or says that it has worked."""
        is_busy = False
        for phase in self._phases:
            parcels = self._guarded(_parcels, phase) or {}
            is_busy |= any(map(len, parcels.values())) or phase.has_worked()
            arrived = self._exchange(phase.peers.tolist(), parcels)
            self._guarded(_deliver, phase, arrived)
        return is_busy

    def _guarded(self, work: Callable[..., Any], *arguments: Any) -> Any:
        if self.failure is not None:
            return None
        try:
            self._comm.signals.deliver()
            return work(*arguments)
        except BaseException as error:
            self.failure = error
            return None

    def _exchange(self, peers: list[int], parcels: dict[int, Int32Array]) -> list[Int32Array]:
        comm = self._comm
        outgoing = {peer: parcels.get(peer, _NO_ROWS) for peer in peers}
        others = [peer for peer in peers if peer != comm.rank]
        requests = [self._private.Isend(outgoing[peer], peer) for peer in others]
        arrived = [self._receive(peer) if peer != comm.rank else outgoing[peer] for peer in peers]
        for request in requests:
            wait(request)
        comm.rounds += 1
        comm.count(len(others), sum(outgoing[peer].nbytes for peer in others))
        return arrived

    def _receive(self, peer: int) -> Int32Array:
        from mpi4py import MPI

        status = MPI.Status()
        wait_until(lambda: self._private.Iprobe(peer, status=status))
        try:
            rows = np.empty((status.Get_count(MPI.INT32_T) // 3, 3), np.int32)
        except MemoryError:
            self._private.Abort(1)  # the peer is already sending
        self._private.Recv(rows, peer)
        return rows


def _parcels(phase: Phase) -> dict[int, Int32Array]:
    ranks, rows = phase.outgoing()
    return {rank: rows[chosen] for rank, chosen in groups(ranks)}


def _deliver(phase: Phase, arrived: list[Int32Array]) -> None:
    ranks = np.repeat(phase.peers, [len(rows) for rows in arrived])
    phase.incoming(Messages(ranks, np.concatenate([_NO_ROWS, *arrived])))
