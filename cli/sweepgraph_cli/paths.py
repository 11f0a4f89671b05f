"""Naming an output, and seeing that it can be written."""

import os
from pathlib import Path

from sweepgraph import InputError


def named_after(source: Path, suffix: str) -> Path:
    """Return a name in the current folder: the source's, less its extension and any `.gz`."""
    name = Path(source.stem) if source.suffix.lower() == ".gz" else source
    return Path(name.stem + suffix)


def check_output(output: Path, *inputs: Path | str | None) -> None:
    """Fail before the work, not after it."""
    if not output.parent.is_dir() or output.is_dir():
        problem = "it is a folder" if output.is_dir() else "its folder does not exist"
        raise InputError(f"{output}: cannot be written: {problem}")
    if output.exists() and any(p and os.path.exists(p) and output.samefile(p) for p in inputs):
        raise InputError(f"{output} is an input of this command: choose another output")
