"""Running a program: its steps in turn, the shares of a step on threads, and the messages."""

from contextlib import nullcontext
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import FloatArray, Int32Array, Int64Array, spans
from ..base.errors import InputError
from ..distributed.comm.collectives import Comm, wait
from ..runtime.threads import Workers
from .kernels import (
    NO_TASK,
    Fields,
    StoredCells,
    Tasks,
    drain,
    pack,
    sweep_blocks,
    sweep_scalars,
    unpack,
)
from .packing import FieldLayout
from .steps import Program, ProgramStep

WIDTHS = 1, 4, 8
_LINE = 8  # reals in a line of the cache


class Equations(NamedTuple):
    """All that is kept of a solver's matrices."""

    layout: FieldLayout
    cells: StoredCells
    tasks: Tasks
    program: Program
    to_ordinates: FloatArray  # (ordinates, moments of the source)
    to_moments: FloatArray  # (ordinates, moments of the flux)


class Passes:
    """Passes with one removal. Their arrays are by *chunk*: as many groups as there are lanes."""

    def __init__(
        self, equations: Equations, removal: FloatArray, workers: Workers, comm: Comm | None
    ) -> None:
        self._equations = equations
        self._workers = workers
        self._comm = comm
        self._groups = removal.shape[1]
        self._lanes = next((width for width in WIDTHS if width >= self._groups), WIDTHS[-1])
        self._chunks = -(-self._groups // self._lanes)
        self._removal = self._packed(removal[None], equations.layout.cell_at)
        program = equations.program
        shares = max((len(step.shares) for step in program.steps), default=1)
        self._at_once = max(1, min(shares, -(-workers.count // self._chunks)))
        slots = program.slots + (self._at_once - 1) * program.slots_of_a_thread
        self._psi = _aligned(np.empty, self._chunks, slots, self._lanes)

    def sweep(self, source: FloatArray, lagged: FloatArray, inflow: FloatArray) -> FloatArray:
        """Return the flux as (moments, unknowns, groups), which is the shape of the source too."""
        equations = self._equations
        dofs = equations.layout.stored.dofs
        packed = self._pass(self._packed(source, dofs), equations.to_moments, lagged, inflow)
        flux = np.empty((packed.shape[2], len(dofs), self._groups))
        self._workers.split(len(dofs), unpack, packed, dofs, flux)
        return flux

    def without_sources(self, lagged: FloatArray, inflows: int) -> FloatArray:
        """Return what a pass makes of the lagged flux alone."""
        no_source = np.empty((self._chunks, 0, 0, self._lanes))
        no_moments = np.empty((len(self._equations.to_moments), 0))
        self._pass(no_source, no_moments, lagged, np.zeros((inflows, self._groups)))
        return self.flux_in(self._equations.program.lagged)

    def flux_in(self, slots: Int32Array) -> FloatArray:
        """Return what the last pass has left in these slots, as (slots, groups)."""
        by_slot = self._psi.take(slots, axis=1).swapaxes(0, 1)
        return by_slot.reshape(len(slots), self._chunks * self._lanes)[:, : self._groups].copy()

    def _packed(self, given: FloatArray, rows: Int32Array) -> FloatArray:
        packed = _aligned(np.empty, self._chunks, len(rows), len(given), self._lanes)
        given = np.require(given, np.float64, ["C", "W", "A"])
        self._workers.split(len(rows), pack, given, rows, packed)
        return packed

    def _pass(
        self, source: FloatArray, to_moments: FloatArray, lagged: FloatArray, inflow: FloatArray
    ) -> FloatArray:
        equations = self._equations
        known = np.concatenate([lagged, inflow])[None]
        rows = np.arange(known.shape[1], dtype=np.int32)
        self._psi[:, : len(rows)] = self._packed(known, rows)[:, :, 0]
        shape = self._chunks, equations.layout.size, to_moments.shape[1], self._lanes
        flux = _aligned(np.zeros, *shape)
        has_shares = any(len(step.shares) > 1 for step in equations.program.steps)
        sums = _aligned(np.zeros, self._at_once * has_shares, *shape)
        to_ordinates = np.ascontiguousarray(equations.to_ordinates[:, : source.shape[2]])

        def fields(chunk: int, added_to: FloatArray) -> Fields:
            return Fields(
                source=source[chunk].ravel(),
                removal=self._removal[chunk].ravel(),
                flux=added_to[chunk].ravel(),
                psi=self._psi[chunk].ravel(),
                to_ordinates=to_ordinates,
                to_moments=to_moments,
            )

        chunks = range(self._chunks)
        targets = [[fields(chunk, each) for chunk in chunks] for each in (flux, *sums)]
        singular = []
        sending = []
        comm = self._comm
        if comm:
            comm.barrier()  # from here on no rank can fail, and so leave the others waiting
        with comm.signals.held() if comm else nullcontext():
            private = comm.private if comm else None
            for step in equations.program.steps:
                singular += self._step(step.shares, targets, flux, sums)
                sending += self._exchange(step, private)
            for request, _ in sending:
                wait(request)
        if singular:
            ordinate, _ = divmod(min(singular), equations.layout.cells)
            cell = equations.layout.cell_at[equations.tasks.places[min(singular)]]
            raise InputError(
                f"the block of cell {cell} in ordinate {ordinate} is singular, with the removal of "
                "some group"
            )
        return flux

    def _step(
        self,
        shares: list[Int64Array],
        targets: list[list[Fields]],
        flux: FloatArray,
        sums: FloatArray,
    ) -> list[int]:
        """Return the singular tasks. Each share is summed apart, so the threads change no bit."""
        found = []
        for some in spans(len(shares), self._at_once):
            own = targets[1:] if len(shares) > 1 else targets
            jobs = product(range(some.stop - some.start), range(self._chunks))
            found += self._workers.map(partial(self._share, shares[some], own), jobs)
            if len(shares) > 1:
                parts = sums[: some.stop - some.start].reshape(some.stop - some.start, flux.size)
                self._workers.split(flux.size, drain, parts, flux.reshape(-1))
        return [task for task in found if task != NO_TASK]

    def _share(
        self, shares: list[Int64Array], targets: list[list[Fields]], job: tuple[int, int]
    ) -> int:
        thread, chunk = job
        layout, cells, tasks, program, _, _ = self._equations
        spare = thread * program.slots_of_a_thread
        arguments = shares[thread], tasks, cells, targets[thread][chunk], spare, (0,) * self._lanes
        if layout.largest == 1 and layout.size == layout.cells:
            return sweep_scalars(*arguments)
        work = _aligned(np.empty, layout.largest * (layout.largest + 2) * self._lanes)
        return sweep_blocks(*arguments, work)

    def _exchange(self, step: ProgramStep, private: Any) -> list[tuple[Any, FloatArray]]:
        """Return the sends that are under way, each with its buffer."""
        buffers = [self._psi.take(slots, axis=1) for _, slots in step.sends]
        requests = [private.Isend(each, rank) for each, (rank, _) in zip(buffers, step.sends)]
        for rank, slots in step.receives:
            arriving = np.empty((self._chunks, len(slots), self._lanes))
            wait(private.Irecv(arriving, rank))
            self._psi[:, slots] = arriving
        return list(zip(requests, buffers))


def _aligned(make: Any, *shape: int) -> FloatArray:
    """Return an array that starts on a line of the cache, so that no item is on two."""
    size = int(np.prod(shape))
    room = make(size + _LINE)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + size].reshape(shape)
