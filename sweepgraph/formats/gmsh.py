"""Gmsh 2.2 and 4.1, text and binary.

meshio fails on partitioned files, SaveAll, parametric nodes and curved pyramids, and drops the
element numbers, so this format has a reader of its own.
"""

import re
from mmap import mmap

from ..base.errors import InputError
from ..mesh.topology.elements import Elements
from ..runtime.threads import Workers
from .cursor import Cursor
from .gmsh2 import Version2
from .gmsh4 import Version4
from .gmsh_sections import RESAVE


def read_gmsh(data: bytes | mmap, workers: Workers) -> Elements:
    start = data.find(b"$MeshFormat")
    if start < 0:
        raise InputError(f"Gmsh format version 1 is not supported: {RESAVE}")
    cursor = Cursor(data, start)
    cursor.line()
    version, binary, size = cursor.line().decode().split()
    if not re.fullmatch(r"2(\.\d+)?|4\.1", version):
        raise InputError(f"Gmsh format version {version} is not supported: {RESAVE}")
    endian = ""
    if int(binary):
        endian = {1: "<", 1 << 24: ">"}[cursor.binary(1, "<i4")[0]]
    reader = Version4 if version == "4.1" else Version2
    return reader(cursor, endian, int(size), workers).read()
