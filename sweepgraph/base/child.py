"""Running one of our functions in a Python process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .errors import SweepgraphError

Result = TypeVar("Result")

IN_A_CHILD = "SWEEPGRAPH_IN_A_CHILD"  # a variable of its environment
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve()"


class ChildStopped(SweepgraphError):
    """The process has crashed, or was killed."""


def in_a_child(
    function: Callable[..., Result], *arguments: Any, seconds: float | None = None
) -> Result:
    """Return what the function returns there, or raise its error. What it prints is dropped.

    After so many `seconds`, raise a `TimeoutError`.
    """
    with tempfile.TemporaryDirectory(prefix="sweepgraph-") as folder:
        answer = Path(folder, "answer")
        command = [_interpreter(), "-c", _START, str(answer), *map(str, sys.path)]
        question = pickle.dumps((function, arguments), 5)
        try:
            subprocess.run(
                command, input=question, capture_output=True, timeout=seconds, env=_environment()
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        if not answer.exists():
            raise ChildStopped("a helping process stopped abruptly, or ran out of memory or disk")
        with answer.open("rb") as file:
            result = pickle.load(file)
    if isinstance(result, Exception):
        raise result
    return result


def _serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except (SweepgraphError, MemoryError) as error:
        result = error
    partial = Path(f"{sys.argv[1]}.partial")
    with partial.open("wb") as file:
        pickle.dump(result, file, 5)
    partial.rename(sys.argv[1])


def _interpreter() -> str:
    """If a solver has started Python, `sys.executable` may be the solver."""
    if Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
        return sys.executable
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    for prefix in (sys.prefix, sys.base_exec_prefix):
        if (path := Path(prefix, "bin", name)).is_file():
            return str(path)
    raise SweepgraphError(f"this needs a process of its own, but there is no {name}")


def _environment() -> dict[str, str]:
    """A PYTHONHOME that this Python has not followed is another's."""
    environment = os.environ | {IN_A_CHILD: "1"}
    home = environment.get("PYTHONHOME", "").partition(os.pathsep)[0]
    if home and Path(home).resolve() != Path(sys.base_prefix).resolve():
        del environment["PYTHONHOME"]
    return environment
