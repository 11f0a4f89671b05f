"""The other files that a mesh file names. Repeats are limited, since they can multiply."""

import os
from pathlib import Path

from ..base.errors import InputError, naming
from ..base.files import read_text
from ..base.limits import FREE_EXPANSION, MAX_DEPTH, MAX_EXPANSION, MAX_REPEATED_FILES, check_limit


class Includes:
    """Reads the files that one mesh includes, and counts them."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._repeats = 0
        self._distinct_bytes = 0
        self._bytes = 0

    def read(self, path: Path, depth: int = 0) -> bytes:
        """Return a file's text, which may be empty. It is included from `depth` files down."""
        if depth >= MAX_DEPTH:
            raise InputError(f"the files include each other past the limit of {MAX_DEPTH} deep")
        with naming(path.name):
            text = read_text(path, may_be_empty=True)
        if (real := os.path.realpath(path)) in self._seen:
            self._repeats += 1
        else:
            self._seen.add(real)
            self._distinct_bytes += len(text)
        self._bytes += len(text)
        check_limit(self._repeats, MAX_REPEATED_FILES, "repeats of included files")
        most = max(FREE_EXPANSION, MAX_EXPANSION * self._distinct_bytes)
        check_limit(self._bytes, most, "bytes of repeated includes")
        return text
