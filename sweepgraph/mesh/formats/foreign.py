"""Running meshio's and MFEM's readers in a process of their own.

On a damaged file they may print, exit, loop forever or crash, none of which a library may do to
the program that imports it.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ...base.errors import InputError, SweepgraphError, import_extra, parsing
from ..topology.elements import Elements

_SECONDS, _SECONDS_PER_BYTE = 60, 5e-6  # many times what the slowest reader needs
_START = f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import _serve; _serve()"


def read_foreign(form: str, path: Path, content: bytes | None = None) -> Elements:
    """Read a file as `mfem` or as one of meshio's formats. `content` stands in for the file's."""
    with tempfile.TemporaryDirectory(prefix="sweepgraph-") as folder:
        answer = Path(folder, "answer")
        if content is not None:
            path = Path(folder, path.name.lower())
            path.write_bytes(content)
        command = [sys.executable, "-c", _START, form, str(path), str(answer), *map(str, sys.path)]
        limit = _SECONDS + _SECONDS_PER_BYTE * path.stat().st_size
        try:
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=limit)
        except subprocess.TimeoutExpired:
            raise InputError(f"damaged or truncated: the {form} reader does not finish") from None
        if not answer.exists():
            raise InputError(f"damaged or truncated: the {form} reader stopped abruptly")
        result = pickle.loads(answer.read_bytes())
    if isinstance(result, SweepgraphError):
        raise result
    return result


def _serve() -> None:
    form, path, answer = sys.argv[1:4]
    result: Elements | SweepgraphError
    try:
        with parsing(f"a mesh in {form} format"):
            result = _read_mfem(path) if form == "mfem" else _read_meshio(form, path)
    except SweepgraphError as error:
        advice = ": if it is whole, save it as Gmsh 4.1 or VTU" if error.__cause__ else ""
        result = InputError(f"{error}{advice}") if isinstance(error, InputError) else error
    Path(answer).write_bytes(pickle.dumps(result))


def _read_mfem(path: str) -> Elements:
    from .mfem_meshes import from_mfem

    mfem = import_extra("mfem.ser", "mfem", "an MFEM mesh")
    return from_mfem(mfem.Mesh(path, 1, 0, False))  # with no reordering of any cell's corners


def _read_meshio(form: str, path: str) -> Elements:
    import builtins
    import contextlib
    import io

    from meshio._helpers import reader_map

    from .meshio_meshes import from_meshio

    builtins.open = _ending(builtins.open)
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        try:
            found = from_meshio(reader_map[form](path))
        except ImportError as error:
            raise SweepgraphError(f"the {form} format needs the package {error.name}") from error
    if remarks := " ".join(printed.getvalue().split()):
        found.warnings.append(
            f"meshio may have skipped cells, so check their count: {remarks[:300]}"
        )
    return found


def _ending(opener: Any) -> Any:
    """Wrap `open`, so that a reader that waits at the end of a file for more fails at once."""

    def open_ending(*arguments: Any, **options: Any) -> Any:
        file, misses = opener(*arguments, **options), iter(range(1000))
        read_line = file.readline

        def readline(*size: int) -> Any:
            if not (line := read_line(*size)) and next(misses, None) is None:
                raise EOFError("the file ends too soon")
            return line

        file.readline = readline
        return file

    return open_ending
