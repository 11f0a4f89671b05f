"""Writing a folder of numbered files whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import InputError
from ..base.files import PathLike, copy_access, flush_folder, scratch_beside, writing
from .hdf5 import has_format
from .version import PIECE_FORMAT


def check_replaceable(path: PathLike, force: bool) -> None:
    """Refuse to replace a folder that holds anything but pieces, which their content tells.

    `force` takes any files that are named as pieces are, such as damaged ones, and nothing else.
    """
    with writing(path):
        entries = sorted(Path(path).iterdir()) if os.path.isdir(path) else []
    for entry in entries:
        if not (re.fullmatch(r"\d+\.h5", entry.name) and entry.is_file()):
            raise InputError(f"{path} is a folder, and not one of pieces: name another output")
    for entry in entries:
        if not (force or has_format(entry, PIECE_FORMAT)):
            raise InputError(
                f"{path} holds {entry.name}, which is not a piece of a schedule: name another "
                "output, or use --force to delete that folder"
            )


@contextmanager
def replacing_folder(path: PathLike, force: bool) -> Iterator[Path]:
    """Give a scratch folder to fill, which becomes `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = scratch_beside(target)
    with writing(path):
        try:
            scratch.mkdir(0o700)
            (scratch / "new").mkdir()
            yield scratch / "new"
            check_replaceable(target, force)
            if target.exists():
                _copy_access(target, scratch / "new")
            flush_folder(scratch / "new")
            _swap_in(scratch, target)
            flush_folder(target.parent)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _copy_access(old: Path, new: Path) -> None:
    """A piece that had no forerunner is as private as the first that there was."""
    copy_access(old, new)
    before = sorted(old.iterdir())
    if not before:
        return
    for piece in new.iterdir():
        copy_access(old / piece.name if (old / piece.name).exists() else before[0], piece)


def _swap_in(scratch: Path, target: Path) -> None:
    try:
        if target.exists():
            target.rename(scratch / "old")
        (scratch / "new").rename(target)
    finally:
        if (scratch / "old").exists() and not target.exists():
            (scratch / "old").rename(target)
