"""The one way to get at sweeps, whether they are in memory, in a file or in a set of pieces."""

from collections.abc import Hashable, Sequence

from ..base.arrays import Int32Array, UInt8Array
from ..base.deferred import afresh
from ..runtime.cuda.device import to_host
from ..schedule.results import Sweep, identity_of


class SweepStore:
    """Where each ordinate's `Sweep` is kept."""

    name = "the schedule"  # for messages

    def __getitem__(self, ordinate: int) -> Sweep:
        raise NotImplementedError

    def identity(self, ordinate: int) -> Hashable:
        """Return a key that two ordinates share only if they share every array of `Schedule`."""
        return ordinate

    def flow(self, ordinate: int, name: str) -> UInt8Array:
        """Return `face_flow` or `boundary_flow` on the host, if possible without the rest."""
        return to_host(getattr(afresh(self[ordinate]), name))

    def stored_heights(self, ordinate: int, sweep: Sweep) -> Int32Array | None:
        """Return the heights that were written with this sweep, which works out its own."""
        return None

    def stored_angle_sets(self) -> Int32Array | None:
        """Return the angle sets that were written. `Sweeps` works out its own."""
        return None

    def has_priorities(self) -> bool:
        """Whether the sweeps are from a schedule file that has `heights`."""
        return False

    def extras(self) -> bytes:
        """Return what else that file has, as `extras_in` does."""
        return b""


class InMemory(SweepStore):
    """Sweeps as a build or `load` has left them."""

    def __init__(self, sweeps: Sequence[Sweep], origin: SweepStore | None = None) -> None:
        self._sweeps = sweeps
        self._has_priorities = bool(origin and origin.has_priorities())
        self._extras = origin.extras() if origin else b""

    def __getitem__(self, ordinate: int) -> Sweep:
        return self._sweeps[ordinate]

    def identity(self, ordinate: int) -> Hashable:
        return identity_of(self[ordinate])

    def has_priorities(self) -> bool:
        return self._has_priorities

    def extras(self) -> bytes:
        return self._extras
