"""Opening a mesh file. The readers take long to import, so Gmsh's files go without the others."""

import re
from pathlib import Path

import numpy as np

from ..base.errors import parsing
from ..base.files import plain_name, read_bulky, read_text
from ..mesh.topology.elements import Elements
from ..runtime.threads import Workers
from .gmsh import read_gmsh


def read_file(path: Path, workers: Workers) -> Elements:
    if path.is_dir() or path.suffix.lower().endswith("foam"):
        from .detection import read_foam_case

        if case := read_foam_case(path):
            return case
    suffix = plain_name(path).suffix.lower()
    what = f"a {suffix or 'mesh'} file: it is truncated, or of an unknown kind"
    # Damaged numbers overflow on their way to being refused.
    with parsing(what, "cannot be read as"), np.errstate(all="ignore"):
        if binary := read_bulky(path, rb"\$MeshFormat\s+\S+ 1 ", workers.split):
            return read_gmsh(binary, workers)
        data = read_text(path)
        head = data[:4096].lstrip()
        if re.match(rb"\$(MeshFormat|Comments\s*\n|NOD\s*\n\d)", head) or b"\n$MeshFormat" in head:
            return read_gmsh(data, workers)
        from .detection import read_detected

        return read_detected(path, suffix, data)
