"""Reading a file however it was saved, and writing one whole or not at all."""

import codecs
import gzip
import io
import mmap
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError, SweepgraphError, parsing
from .limits import check_expansion

PathLike = str | os.PathLike[str]

MARK = b"Written by sweepgraph"

_LEAST_MAPPED = 1 << 20  # bytes
_UNZIPPED_AT_ONCE = 1 << 24
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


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


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unzipped."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if data.startswith(b"\x1f\x8b\x08"):
        with parsing("a gzip file"):
            data = _unzipped(data)
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


def _unzipped(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    unpacked = io.BytesIO()
    with gzip.open(packed) as stream:
        while unpacked.write(stream.read(_UNZIPPED_AT_ONCE)):
            size = unpacked.tell()
            check_expansion(packed.tell(), size + _UNZIPPED_AT_ONCE, size)
    return unpacked.getvalue()


def mapped(path: PathLike) -> mmap.mmap | None:
    """Map a large, regular file into memory, which spares copying it. Else return None."""
    with suppress(OSError, ValueError):
        if os.path.isfile(path) and os.path.getsize(path) >= _LEAST_MAPPED:
            with open(path, "rb") as file:
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return None


def as_utf8(data: bytes) -> bytes:
    """Undo byte-order marks, UTF-16, UTF-32 and old Mac line ends. Binary data passes through."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if re.match(rb"([\t-~]\0){8}", data):
        encoding = "utf-16-le"
    elif re.match(rb"(\0[\t-~]){8}", data):
        encoding = "utf-16-be"
    if encoding:
        with parsing(f"{encoding} text"):
            data = data.decode(encoding).encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    head = data[:4096]
    if b"\r" in head and b"\n" not in head and b"\0" not in head:
        data = data.replace(b"\r", b"\n")
    return data


def as_name(data: bytes) -> str:
    """Decode a name from a file that does not say its encoding. What is not UTF-8 is Latin."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding).replace("\0", "")
    return data.decode("latin-1").replace("\0", "")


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

    If `path` is itself in a scratch folder, errors name the path that it will be `known_as`.
    """
    with writing(known_as or path):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        scratch = scratch_beside(target)
        try:
            scratch.touch(exist_ok=False)
            yield scratch
            if target.exists():
                scratch.chmod(target.stat().st_mode & 0o777)
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()


def check_ours(path: PathLike, force: bool) -> None:
    """Refuse to replace a mesh file that does not bear our mark near its start."""
    if force or not os.path.isfile(path):
        return
    with suppress(OSError), open(path, "rb") as existing:
        if MARK in existing.read(256):
            return
    raise InputError(
        f"{path} exists and was not written by sweepgraph: use --force (force=True) to replace it"
    )
