"""Reading a file however it was saved, and writing one whole or not at all."""

import gzip
import io
import mmap
import os
import re
import secrets
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import webencodings

from .arrays import spans
from .errors import InputError, SweepgraphError, parsing
from .limits import check_expansion

PathLike = str | os.PathLike[str]

MARK = b"Written by sweepgraph"

_BULKY = 1 << 24  # bytes
_UNZIPPED_AT_ONCE = 1 << 24
# A file without a byte-order mark stays as it is, since many formats mix text and binary data.
_UNMARKED = webencodings.Encoding("bytes", SimpleNamespace(decode=lambda data, _: (data, 0)))


def checked_path(path: object) -> PathLike:
    """Return a path as it was given, or refuse whatever else was given for one."""
    if isinstance(path, bytes):
        path = os.fsdecode(path)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path is a string or a Path, not {type(path).__name__}")
    if "\0" in os.fsdecode(path):
        raise InputError(f"a path cannot hold a null character, as {path!r} does")
    return path


def plain_name(path: PathLike) -> Path:
    """Return the file's name without any `.gz`."""
    name = Path(Path(path).name)
    return name.with_suffix("") if name.suffix.lower() == ".gz" else name


def read_bytes(path: PathLike, may_be_empty: bool = False) -> bytes:
    """Return a file's content, unzipped."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if data.startswith(b"\x1f\x8b\x08"):
        with parsing("a gzip file"):
            data = _unzipped(data)
    if not may_be_empty and (not data or data.isspace()):
        raise InputError("the file is empty")
    return data


def read_bulky(path: PathLike, start: bytes, split: Callable[..., list]) -> mmap.mmap | None:
    """Copy a large file that matches the pattern `start` into huge pages, or else return None.

    That is several times as fast as `read_bytes`. `split` shares the work out, as `Workers` do.
    """
    if not (os.path.isfile(path) and (size := os.path.getsize(path)) >= _BULKY):
        return None
    with suppress(OSError), open(path, "rb") as file:  # `read_bytes` will name the cause
        if not re.match(start, file.read(256)):
            return None
        copy = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        if sys.platform == "linux":
            copy.madvise(mmap.MADV_HUGEPAGE)

        def is_filled(begin: int, end: int) -> bool:
            pieces = (memoryview(copy)[begin:end][span] for span in spans(end - begin, _BULKY))
            starts = range(begin, end, _BULKY)
            return all(os.preadv(file.fileno(), [p], at) == len(p) for p, at in zip(pieces, starts))

        return copy if all(split(size, is_filled)) else None
    return None


def _unzipped(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    unpacked = io.BytesIO()
    with gzip.open(packed) as stream:
        while unpacked.write(stream.read(_UNZIPPED_AT_ONCE)):
            size = unpacked.tell()
            check_expansion(packed.tell(), size + _UNZIPPED_AT_ONCE, size)
    return unpacked.getvalue()


def read_text(path: PathLike, may_be_empty: bool = False) -> bytes:
    """Return a file's content, unzipped, and in UTF-8 if a byte-order mark names its encoding."""
    with parsing("text"):
        text, encoding = webencodings.decode(read_bytes(path, may_be_empty), _UNMARKED)
    return text if encoding is _UNMARKED else text.encode()


def as_text(data: bytes) -> str:
    """Decode part of a file. Bytes that are not UTF-8 do no harm unless they are in a name."""
    return data.decode(errors="surrogateescape")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise SweepgraphError(f"{path}: cannot be written: {reason}") from error


def scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")


@contextmanager
def replacing(path: PathLike, known_as: PathLike | None = None) -> Iterator[Path]:
    """Give a scratch path to write, which becomes `path` only if the block succeeds.

    It is on the disk before it takes that name, and private until then if it replaces a file.
    If `path` is itself in a scratch folder, errors name the path that it will be `known_as`.
    """
    with writing(known_as or path):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        scratch = scratch_beside(target)
        try:
            scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                copy_access(target, scratch)
            scratch.replace(target)
            flush_folder(target.parent)
        finally:
            with suppress(OSError):
                scratch.unlink()


def copy_access(old: Path, new: Path) -> None:
    """Let those read and write the new file or folder who could the old one, and no others."""
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:
        try:
            os.chown(new, -1, status.st_gid)
        except OSError:  # its rights would go to another group
            mode &= ~stat.S_IRWXG
    new.chmod(mode)


def flush_folder(folder: Path) -> None:
    """Put a folder's names on the disk. Some systems cannot, and keep them in other ways."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_ours(path: PathLike, force: bool) -> None:
    """Refuse to replace a mesh or a picture that does not bear our mark at its start or end."""
    if force or not os.path.isfile(path):
        return
    with suppress(OSError), open(path, "rb") as existing:
        head = existing.read(256)
        existing.seek(-2 * len(MARK), os.SEEK_END)
        if MARK in head or MARK in existing.read():
            return
    raise InputError(
        f"{path} exists and was not written by sweepgraph: use --force (force=True) to replace it"
    )
