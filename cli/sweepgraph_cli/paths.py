"""Naming an output, and seeing that it can be written."""

import os
from collections.abc import Iterable
from pathlib import Path

from sweepgraph import InputError


def named_after(source: Path, suffix: str) -> Path:
    """Return a name in the current folder: the source's, less its extension and any `.gz`."""
    name = Path(source.stem) if source.suffix.lower() == ".gz" else source
    return Path(name.stem + suffix)


def check_output(
    output: Path, *inputs: Path | str | None, folder: bool = False, others: Iterable[Path] = ()
) -> None:
    """Fail before the work, not after it. `others` are the command's other outputs."""
    if os.path.realpath(output) in map(os.path.realpath, others):
        raise InputError(f"{output} is named for two outputs")
    if not output.parent.is_dir():
        raise InputError(f"{output}: cannot be written: its folder does not exist")
    if not os.access(output.parent, os.W_OK | os.X_OK) and not os.path.islink(output):
        raise InputError(f"{output}: cannot be written: Permission denied")
    if os.path.isdir(output) and not folder:
        raise InputError(f"{output}: cannot be written: it is a folder")
    if os.path.exists(output) and any(
        p and os.path.exists(p) and output.samefile(p) for p in inputs
    ):
        raise InputError(f"{output} is an input of this command: choose another output")
