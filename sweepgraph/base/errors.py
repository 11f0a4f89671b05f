"""The errors and warnings that users see. Each message names the cause."""

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_INNER_MODULES = ("sweepgraph.", "contextlib")
# How the system, HDF5, Expat, C++ and the loader say it, without a MemoryError.
_OUT_OF_MEMORY = (
    "(?i)allocate memory|memory allocation failed|out of memory|bad_alloc|can't start new thread"
    "|failed to map segment"
)


class SweepgraphError(Exception):
    """The base of every error that sweepgraph raises on purpose.

    It is raised itself for a missing extra, and for a file that cannot be written.

    Examples
    --------
    >>> issubclass(sg.InputError, sg.SweepgraphError)
    True
    """


class InputError(SweepgraphError, ValueError):
    """A mesh, graph, ordinate set, schedule file or option cannot be used.

    Examples
    --------
    >>> try:
    ...     sg.read_mesh("missing.msh")
    ... except sg.InputError as error:
    ...     print(error)
    missing.msh: cannot be read: No such file or directory
    """


class UnknownOption(InputError, TypeError):
    """A keyword is misspelt. Python raises a `TypeError` for that, so this is one too."""


class DeviceError(SweepgraphError, RuntimeError):
    """The GPU that was asked for is missing, is too small or has failed.

    Examples
    --------
    >>> issubclass(sg.DeviceError, RuntimeError)
    True
    """


class DeviceTooSmall(DeviceError):
    """The work does not fit the device's free memory."""


class MeshWarning(UserWarning):
    """The mesh has a fault that may drop dependencies between cells.

    Examples
    --------
    A solver that must not run on such a mesh makes it an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=sg.MeshWarning):
    ...     mesh = sg.generate_mesh("box-tet")
    """


class FaceRuleWarning(UserWarning):
    """A schedule misses dependencies that a solver has, or may have.

    `build` warns if no face rule was named and the default misses some. `sweep_operator` warns if
    a matrix has some that its sweep lacks.

    Examples
    --------
    Naming any rule avoids it, and "exact" is safe for every solver:

    >>> sweeps = sg.build(sg.generate_mesh("toroid-hex", 1), 8, face_rule="exact")
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn in the name of the line that called the library, however deep within it we are."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def counted(count: int, one: str, several: str = "") -> str:
    """Word a count, as in "1 face" or "2,048 faces"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put `subject`, usually a path, in front of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error.__cause__
    except PermissionError as error:
        raise InputError(f"{subject}: cannot be read: {error.strerror}") from error


@contextmanager
def parsing(what: str, verdict: str = "damaged, truncated or not") -> Iterator[None]:
    """Report whatever a parser trips over as a fault of the file that it was given."""
    try:
        yield
    except (SweepgraphError, MemoryError, PermissionError):
        raise
    except Exception as error:
        if re.search(_OUT_OF_MEMORY, str(error)):
            raise MemoryError(str(error)) from error
        detail = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise InputError(f"{verdict} {what} ({detail})") from error


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, RuntimeError) as error:
        raise SweepgraphError(
            f"{purpose} needs {module} ({str(error).splitlines()[0]}): "
            f"install sweepgraph with its '{extra}' extra"
        ) from error
