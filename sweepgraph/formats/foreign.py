"""Running the readers of other libraries in a process of their own.

On a file that they do not expect they may print, exit, loop forever or crash, none of which a
library may do to the program that imports it.
"""

import tempfile
from pathlib import Path

from ..base.child import ChildStopped, in_a_child
from ..base.errors import InputError, parsing
from ..base.files import writing
from ..mesh.topology.elements import Elements
from .bridges import read_through

_SECONDS = 60  # many times what the slowest reader needs
_SECONDS_PER_BYTE = 5e-6
_ADVICE = "it is truncated, or of a kind that the reader lacks: if so, save it as Gmsh 4.1 or VTU"


def read_foreign(form: str, path: Path, content: bytes | None = None) -> Elements:
    """Run another library's reader in a process of its own.

    `form` is as for `read_through`. `content` stands in for the file's.
    """
    with tempfile.TemporaryDirectory(prefix="sweepgraph-") as folder:
        if content is not None:
            path = Path(folder, path.name.lower())
            with writing(path):
                path.write_bytes(content)
        seconds = _SECONDS + _SECONDS_PER_BYTE * _bytes_at(path)
        try:
            return in_a_child(_read, form, path, Path(folder), seconds=seconds)
        except TimeoutError:
            raise InputError(f"the {form} reader does not finish; {_ADVICE}") from None
        except ChildStopped:
            raise InputError(
                f"the {form} reader stopped abruptly, or ran out of memory; {_ADVICE}"
            ) from None


def _bytes_at(path: Path) -> int:
    """A small file may only refer to others beside it."""
    files = (
        path.iterdir()
        if path.is_dir()
        else (file for file in path.parent.iterdir() if file.name.startswith(path.stem))
    )
    return sum(file.stat().st_size for file in {path, *files} if file.is_file())


def _read(form: str, path: Path, scratch: Path) -> Elements:
    try:
        with parsing("fails on it", f"the {form} reader"):
            return read_through(form, path, scratch)
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") if error.__cause__ else error from None
