"""The errors and warnings that users see. Each message names the cause."""

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_UNPRINTABLE = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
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

    def __str__(self) -> str:
        return printable(super().__str__())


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
    """The mesh makes a schedule slower than it need be, though right.

    So far that is said of points with so few digits that rounding makes needless cycles.

    Examples
    --------
    >>> issubclass(sg.MeshWarning, UserWarning)
    True
    """


class FaceRuleWarning(UserWarning):
    """A matrix has dependencies that its sweep lacks, so `sweep_operator` took its own order.

    The operator is right. A solver's own loop over that sweep would not be.

    Examples
    --------
    >>> issubclass(sg.FaceRuleWarning, UserWarning)
    True
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn in the name of the line that called the library, however deep within it we are."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(printable(message), category, stacklevel=level)


def printable(text: str) -> str:
    """Spell out what a terminal would obey, and bytes that are no text. Lines stay as they are."""
    return re.sub(_UNPRINTABLE, lambda match: ascii(match[0])[1:-1], text)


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
