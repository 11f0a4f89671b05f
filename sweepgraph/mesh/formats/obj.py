"""Wavefront OBJ polygons. meshio fails on their normals and on relative indices."""

import numpy as np

from ...base.errors import InputError
from ..topology.connectivity import polygon_cells
from ..topology.elements import Block, Elements


def read_obj(data: bytes) -> Elements:
    points: list[list[float]] = []
    sizes: list[int] = []
    nodes: list[int] = []
    for number, line in enumerate(
        data.replace(b"\\\r\n", b" ").replace(b"\\\n", b" ").split(b"\n"), 1
    ):
        keyword, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if keyword == b"v":
                x, y, z = map(float, words[:3])
                points.append([x, y, z])
            elif keyword == b"f":
                corners = [int(word.partition(b"/")[0]) for word in words]
                nodes += [i - 1 if i >= 0 else len(points) + i for i in corners]
                sizes.append(len(corners))
        except ValueError:
            raise InputError(
                f"line {number}: {line[:40].decode('latin-1')!a} is malformed"
            ) from None
    cells = polygon_cells(np.array(sizes, np.int64), np.array(nodes, np.int64))
    return Elements(np.array(points).reshape(-1, 3), [Block(cells)])
