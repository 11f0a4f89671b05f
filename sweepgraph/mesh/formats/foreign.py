"""Running the readers of other libraries in a process of their own.

On a file that they do not expect they may print, exit, loop forever or crash, none of which a
library may do to the program that imports it.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from ...base.errors import InputError, SweepgraphError, parsing
from ..topology.elements import Elements
from .bridges import read_through

_SECONDS = 60  # many times what the slowest reader needs
_SECONDS_PER_BYTE = 5e-6
_START = f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import _serve; _serve()"
_ADVICE = "it is truncated, or of a kind that the reader lacks: if so, save it as Gmsh 4.1 or VTU"


def read_foreign(form: str, path: Path, content: bytes | None = None) -> Elements:
    """Run another library's reader in a process of its own.

    `form` is as for `read_through`. `content` stands in for the file's.
    """
    with tempfile.TemporaryDirectory(prefix="sweepgraph-") as folder:
        answer = Path(folder, "answer")
        if content is not None:
            path = Path(folder, path.name.lower())
            path.write_bytes(content)
        command = [_interpreter(), "-c", _START, form, str(path), str(answer), *map(str, sys.path)]
        limit = _SECONDS + _SECONDS_PER_BYTE * _bytes_at(path)
        try:
            subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limit,
                env=_environment(),
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"the {form} reader does not finish; {_ADVICE}") from None
        if not answer.exists():
            raise InputError(f"the {form} reader stopped abruptly, or ran out of memory; {_ADVICE}")
        result = pickle.loads(answer.read_bytes())
    if isinstance(result, Exception):
        raise result
    return result


def _interpreter() -> str:
    """If a solver has started Python, `sys.executable` may be the solver."""
    if Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
        return sys.executable
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    for prefix in (sys.prefix, sys.base_exec_prefix):
        if (path := Path(prefix, "bin", name)).is_file():
            return str(path)
    raise SweepgraphError(f"this format is read by a process of its own, but there is no {name}")


def _environment() -> dict[str, str]:
    """A PYTHONHOME that this Python has not followed is another's."""
    environment = dict(os.environ)
    home = environment.get("PYTHONHOME", "").partition(os.pathsep)[0]
    if home and Path(home).resolve() != Path(sys.base_prefix).resolve():
        del environment["PYTHONHOME"]
    return environment


def _bytes_at(path: Path) -> int:
    """A small file may only refer to others beside it."""
    files = (
        path.iterdir()
        if path.is_dir()
        else (file for file in path.parent.iterdir() if file.name.startswith(path.stem))
    )
    return sum(file.stat().st_size for file in {path, *files} if file.is_file())


def _serve() -> None:
    form = sys.argv[1]
    path = Path(sys.argv[2])
    answer = Path(sys.argv[3])
    result: Elements | Exception
    try:
        with parsing("fails on it", f"the {form} reader"):
            result = read_through(form, path, answer.parent)
    except (SweepgraphError, MemoryError) as error:
        tripped = isinstance(error, InputError) and error.__cause__
        result = InputError(f"{error}; {_ADVICE}") if tripped else error
    answer.write_bytes(pickle.dumps(result))
