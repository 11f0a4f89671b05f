"""The ranks of a communicator, and the one collective on which all else is built.

Every exchange opens with a table of sizes. A rank that has failed posts a negative size there, so
the others learn of it at their next exchange, whichever that is, and none is left waiting.
A signal counts as a failure, but is held back while its rank is inside an exchange.
"""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...base.arrays import Array, BoolArray, offsets_of, spans
from ...base.errors import InputError, SweepgraphError
from .signals import HeldSignals

MOST_BYTES = 2**30  # of one call, since an MPI before version 4 counts them in 32 bits


@runtime_checkable
class Communicator(Protocol):
    """What tells an mpi4py communicator. Importing mpi4py for its type would start MPI."""

    def Get_rank(self) -> int: ...
    def Get_size(self) -> int: ...


def check_communicator(communicator: Any) -> None:
    """Refuse one on which MPI would abort, or whose collectives are between two groups."""
    if not communicator:
        raise InputError("the communicator is null: call only on the ranks that are in it")
    if communicator.Is_inter():
        raise InputError("the communicator is an inter-communicator: merge its two groups first")


class _Buffer(NamedTuple):
    """Bytes for each rank in turn."""

    data: Array
    sizes: Array

    def for_mpi(self) -> list:
        return [self.data, (self.sizes, offsets_of(self.sizes)[:-1])]

    def pieces(self) -> Iterator[tuple[int, Array]]:
        for rank, share in enumerate(np.split(self.data, self.sizes.cumsum()[:-1])):
            yield from ((rank, share[span]) for span in spans(len(share), MOST_BYTES))


class _PeerFailed(Exception):
    """Another rank has posted a failure."""


class Comm:
    """An MPI communicator whose collectives take arrays, and end if any rank fails."""

    def __init__(self, communicator: Communicator) -> None:
        if not isinstance(communicator, Communicator):
            raise InputError(
                "the communicator is one of mpi4py, such as MPI.COMM_WORLD, not "
                f"{type(communicator).__name__}"
            )
        check_communicator(communicator)
        self.communicator: Any = communicator
        self.rank = communicator.Get_rank()
        self.size = communicator.Get_size()
        self.bytes_sent = 0  # to other ranks, as are the messages
        self.messages = 0
        self.rounds = 0  # exchanges
        self.signals = HeldSignals()
        self._private: Any = None
        self._rows_in_all = 0  # that the ranks sent in the last exchange

    @property
    def busy(self) -> bool:
        """Whether any rank sent anything in the last exchange."""
        return self._rows_in_all > 0

    @contextmanager
    def together(self, naming_ranks: bool = True) -> Iterator[None]:
        """Raise on every rank, with one message, if the block raises on any.

        With `naming_ranks`, an error in the input that not all ranks have says whose it is.
        """
        with self.signals.installed(), self._freeing_private():
            try:
                yield
                self.signals.hold()  # for good: the others are about to leave
                self._announce(np.zeros(self.size, np.int64))
                return
            except _PeerFailed:
                self.signals.hold()
                failure = None
            except BaseException as error:
                self.signals.hold()
                failure = error
                self._post(np.full((self.size, 3), -1))
            reports = self.communicator.allgather(self._report(failure))
        first = min(filter(None, reports), key=lambda report: issubclass(report[0], Exception))
        kind, arguments = first
        if naming_ranks and issubclass(kind, InputError) and reports.count(first) < self.size:
            arguments = (f"rank {reports.index(first)}: {arguments[0]}",)
        raise kind(*arguments) from failure

    def _report(self, failure: BaseException | None) -> tuple[type[BaseException], tuple] | None:
        if isinstance(failure, SweepgraphError | SystemExit | KeyboardInterrupt):
            return type(failure), failure.args
        if isinstance(failure, MemoryError):
            return SweepgraphError, (f"rank {self.rank} is out of memory",)
        if failure is None:
            return None
        return SweepgraphError, (f"rank {self.rank} failed: {failure!r}",)

    def exchange(self, rows: Array, counts: Array) -> tuple[Array, Array]:
        """Send `counts[r]` successive rows to each rank r. Return the rows and counts received."""
        rows = np.ascontiguousarray(rows)
        width = rows.itemsize * int(np.prod(rows.shape[1:]))
        with self.signals.held():
            arriving = self._announce(counts, width << 8 | ord(rows.dtype.kind))
            try:
                received = np.empty((arriving.sum(), *rows.shape[1:]), rows.dtype)
            except MemoryError:
                self.communicator.Abort(1)  # the others are already sending
            sent = _Buffer(rows.reshape(-1).view(np.uint8), counts * width)
            coming = _Buffer(received.reshape(-1).view(np.uint8), arriving * width)
            if self._rows_in_all * width >= MOST_BYTES:
                self._exchange_in_pieces(sent, coming)
            elif self.busy:
                wait(self.communicator.Ialltoallv(sent.for_mpi(), coming.for_mpi()))
        self.rounds += 1
        to_others = np.delete(sent.sizes, self.rank)
        self.count(int((-(-to_others // MOST_BYTES)).sum()), int(to_others.sum()))
        return received, arriving

    def _exchange_in_pieces(self, sent: "_Buffer", coming: "_Buffer") -> None:
        """Messages between two ranks arrive in the order in which they were sent."""
        requests = [self.private.Irecv(piece, rank) for rank, piece in coming.pieces()]
        requests += [self.private.Isend(piece, rank) for rank, piece in sent.pieces()]
        for request in requests:
            wait(request)

    @property
    def private(self) -> Any:
        """A duplicate, on which no message can be taken for one of the caller's.

        All ranks must first ask for it together, when none can have failed.
        """
        if self._private is None:
            self._private = self.communicator.Dup()
            self.count_reduction(8)
        return self._private

    @contextmanager
    def _freeing_private(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._private is not None:
                self._private.Free()
                self._private = None

    def count(self, messages: int, size: int) -> None:
        self.messages += messages
        self.bytes_sent += size

    def count_reduction(self, size: int) -> None:
        """MPI does not tell how it reduces. By recursive doubling, a rank sends log₂ P messages."""
        steps = (self.size - 1).bit_length()
        self.count(steps, steps * size)

    def sum_below_and_all(self, values: Array) -> tuple[Array, Array]:
        """Return the sum over the lower ranks, and over all. Each gives as many values."""
        values = np.ascontiguousarray(values)
        through = np.empty_like(values)
        total = np.empty_like(values)
        with self.signals.held():
            self._announce(np.zeros(self.size, np.int64))
            wait(self.communicator.Iscan(values, through))
            wait(self.communicator.Iallreduce(values, total))
        self.count_reduction(values.nbytes)
        self.count_reduction(values.nbytes)
        self.rounds += 1
        return through - values, total

    def route(self, ranks: Array, rows: Array) -> Array:
        """Send each row to its rank, and return those that arrive."""
        order = np.argsort(ranks, kind="stable")
        return self.exchange(rows[order], np.bincount(ranks, minlength=self.size))[0]

    def ask(self, ranks: Array, questions: Array, answer: Callable[[Array], Array]) -> Array:
        """Send each question to its rank, where `answer` maps all that arrive to a row each."""
        order = np.argsort(ranks, kind="stable")
        asked, counts = self.exchange(questions[order], np.bincount(ranks, minlength=self.size))
        replies, _ = self.exchange(answer(asked), counts)
        answers = np.empty_like(replies)
        answers[order] = replies
        return answers

    def allgather(self, rows: Array) -> Array:
        """Return all ranks' rows, on every rank."""
        return self.exchange(np.concatenate([rows] * self.size), np.full(self.size, len(rows)))[0]

    def sum(self, value: int) -> int:
        return int(self.sum_below_and_all(np.array([value], np.int64))[1][0])

    def max(self, value: int) -> int:
        return int(self.allgather(np.array([value], np.int64)).max())

    def barrier(self) -> None:
        """Wait for all ranks, and so learn if one has failed."""
        with self.signals.held():
            self._announce(np.zeros(self.size, np.int64))

    def broadcast(self, value: Any) -> Any:
        """Return rank 0's Python object on every rank."""
        return self.allgather_objects(value if self.rank == 0 else None)[0]

    def any(self, flags: Array) -> BoolArray:
        return self.sum_below_and_all(flags.astype(np.int64))[1] > 0

    def allgather_objects(self, value: Any) -> list[Any]:
        return self.alltoall_objects([value] * self.size)

    def alltoall_objects(self, parcels: Sequence[Any]) -> list[Any]:
        """Send each rank a Python object, or None. Return what each has sent here."""
        packed = [
            b"" if p is None or r == self.rank else pickle.dumps(p, 5)
            for r, p in enumerate(parcels)
        ]
        sizes = np.array([len(data) for data in packed])
        data, counts = self.exchange(np.frombuffer(b"".join(packed), np.uint8), sizes)
        found = [
            pickle.loads(part.data) if len(part) else None
            for part in np.split(data, counts.cumsum()[:-1])
        ]
        found[self.rank] = parcels[self.rank]
        return found

    def check_same(self, value: Any, what: str) -> None:
        if any(other != value for other in self.allgather_objects(value)):
            raise InputError(f"the ranks were given different {what}")

    def _announce(self, counts: Array, kind: int = 0) -> Array:
        """`kind` stands for the type of the rows, which must be the same on all ranks."""
        table = self._post(np.stack(np.broadcast_arrays(counts, counts.sum(), kind), axis=1))
        if table.min() < 0:
            raise _PeerFailed
        assert (table[:, 2] == kind).all(), "the ranks are out of step"
        self._rows_in_all = int(table[:, 1].sum())
        return table[:, 0]

    def _post(self, table: Array) -> Array:
        table = table.astype(np.int64)
        received = np.empty((self.size, 3), np.int64)
        wait(self.communicator.Ialltoall(table, received))
        self.count(self.size - 1, (self.size - 1) * table[0].nbytes)
        return received


def wait(request: Any) -> None:
    wait_until(request.Test)


def wait_until(is_done: Callable[[], bool]) -> None:
    """Poll, but let ranks that share a core have it."""
    while not is_done():
        if hasattr(os, "sched_yield"):
            os.sched_yield()
