"""Checking the arrays of one call, and giving the results the caller's shapes."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, as_reals
from ..base.errors import InputError
from ..distributed.comm.collectives import Comm
from ..runtime.threads import Workers
from .passes import Equations, Passes


class Call:
    """A caller's arrays in their full shapes, and the results in the caller's."""

    flux: FloatArray
    passes: Passes
    inflow: FloatArray

    def __init__(
        self,
        equations: Equations,
        by_moment: tuple[bool, bool],
        source: ArrayLike,
        comm: Comm | None,
    ) -> None:
        self._equations = equations
        self._has_moments = by_moment[1]
        self._comm = comm
        given = as_reals(source, "source")
        moments = equations.to_ordinates.shape[1:] if by_moment[0] else ()
        self._has_groups = given.ndim != len(moments) + 1
        self.groups = given.shape[-1] if self._has_groups and given.ndim else 1
        if not self.groups:
            raise InputError("the source has no groups")
        source = self.checked(given, "source", *moments, equations.layout.size)
        self._source = source if moments else source[None]

    def prepare(
        self, removal: ArrayLike, inflow: ArrayLike | None, rows: int, workers: Workers
    ) -> None:
        cells = self._equations.layout.cells
        given = as_reals(removal, "removal")
        if not given.ndim or (given.ndim == 2 and self._has_groups and 1 in given.shape):
            shape = (cells, self.groups)[: 1 + self._has_groups]
            if all(own in (1, size) for own, size in zip(given.shape, shape)):
                given = np.broadcast_to(given, shape)
        full = self.checked(given, "removal", cells)
        ordinates = len(self._equations.to_moments)
        self.inflow = np.zeros((ordinates * rows, self.groups))
        if inflow is not None:
            self.inflow = self.checked(inflow, "inflow", ordinates, rows).reshape(self.inflow.shape)
        if self._comm and len(set(self._comm.allgather(np.array([self.groups])))) > 1:
            raise InputError("the ranks were given different numbers of groups")
        self.passes = Passes(self._equations, full, workers, self._comm)

    def checked(self, values: ArrayLike, name: str, *shape: int) -> FloatArray:
        """Return an array of this shape, with the groups for a further axis."""
        array = as_reals(values, name)
        expected = (*shape, self.groups) if self._has_groups else shape
        if array.shape != expected:
            raise InputError(f"{name} must have the shape {expected}, not {array.shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{name} has a value that is NaN or infinite")
        return array.reshape(*shape, self.groups)

    def as_given(self, array: FloatArray) -> FloatArray:
        return array if self._has_groups else array[..., 0]

    def sweep(self, lagged: FloatArray) -> FloatArray:
        """Keep the flux, and return the lagged flux for the next pass."""
        flux = self.passes.sweep(self._source, lagged, self.inflow)
        self.flux = self.as_given(flux if self._has_moments else flux[0])
        return self.passes.flux_in(self._equations.program.lagged)

    def psi(self) -> FloatArray:
        found = self.passes.flux_in(self._equations.program.angular)
        ordinates = len(self._equations.to_moments)
        return self.as_given(found.reshape(ordinates, len(found) // ordinates, self.groups))

    def total(self, values: FloatArray) -> FloatArray:
        """Sum over the ranks, in one order, so that all take the same decisions."""
        return self._comm.allgather(values[None]).sum(axis=0) if self._comm else values
