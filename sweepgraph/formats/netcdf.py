"""Classic netCDF, through SciPy."""

import io
import re
from typing import Any

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.limits import check_expansion


class _Padded(io.BytesIO):
    """A file that goes on past its end, with one byte repeated."""

    def __init__(self, data: bytes, filling: bytes) -> None:
        super().__init__(data)
        self._size = len(data)
        self._filling = filling
        self.added = 0

    def read(self, size: int | None = -1) -> bytes:
        found = super().read(size)
        if size is None or size <= len(found):
            return found
        self.added += size - len(found)
        check_expansion(self._size, self.added)
        return found.ljust(size, self._filling)


def _variables(source: _Padded) -> dict[str, Any]:
    from scipy.io import netcdf_file

    with netcdf_file(source, mmap=False) as file:
        return dict(file.variables)


def classic_steps(data: bytes, names: list[str]) -> dict[str, Array]:
    """Return those of these variables of time that there are, without any step that is cut off."""
    source = _Padded(data, b"\0")
    found = {name: each.data for name, each in _variables(source).items() if name in names}
    return {
        name: steps[: max(0, len(steps) + -source.added // max(1, steps.strides[0]))]
        for name, steps in found.items()
    }


def classic_variables(data: bytes, needed: str) -> dict[str, Any]:
    """Return the variables that are whole. Those whose names match `needed` must be.

    A file ends early if its last variables were never written.
    """
    # No time step is needed, and a run that has failed may announce one that it never wrote.
    without_steps = b"".join([data[:4], bytes(4), memoryview(data)[8:]])
    source = _Padded(without_steps, b"\0")
    variables = _variables(source)
    if not source.added:
        return variables
    # What depends on the filling is not in the file.
    for name, other in _variables(_Padded(without_steps, b"\1")).items():
        if other.data.tobytes() != variables[name].data.tobytes():
            if re.match(needed, name):
                raise InputError(f"truncated: it ends before its variable {name} does")
            del variables[name]
    return variables
