"""Wavefront OBJ polygons and lines. meshio fails on their normals and on relative indices."""

from itertools import pairwise

import numpy as np

from ..base.errors import InputError
from ..base.files import as_text
from ..mesh.reference.cells import LINE, CellType
from ..mesh.topology.connectivity import polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements
from .node_walls import on_the_cells


def read_obj(data: bytes) -> Elements:
    points: list[list[float]] = []
    faces: list[tuple[int, int]] = []  # corners and material
    nodes: list[int] = []
    lines: list[tuple[int, int, int, int]] = []  # two ends, material and object
    objects: dict[str, int] = {}
    name = ""
    materials: dict[str, int] = {}
    material = 0
    text = data.replace(b"\\\r\n", b" ").replace(b"\\\n", b" ")
    for number, line in enumerate(text.split(b"\n"), 1):
        keyword, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if keyword == b"v":
                x, y, z = map(float, words[:3])
                points.append([x, y, z])
            elif keyword in (b"f", b"l"):
                listed = [int(word.partition(b"/")[0]) for word in words]
                corners = [i - 1 if i >= 0 else len(points) + i for i in listed]
                if keyword == b"f":
                    nodes += corners
                    faces.append((len(corners), material))
                else:
                    wall = objects.setdefault(name, len(objects) + 1) if name else 0
                    lines += [(*ends, material, wall) for ends in pairwise(corners)]
            elif keyword in (b"o", b"g"):
                name = as_text(b" ".join(words))
            elif keyword == b"usemtl":
                material = materials.setdefault(as_text(b" ".join(words)), len(materials) + 1)
        except ValueError:
            shown = line[:40].decode("latin-1")
            raise InputError(f"line {number}: {shown!a} is malformed") from None
    table = np.array(lines, np.int64).reshape(-1, 4)
    if faces:
        sizes, tags = np.array(faces).T
        cells = polygon_cells(sizes, np.array(nodes, np.int64))
    else:
        cells = uniform_cells(CellType(LINE), table[:, :2])
        tags = table[:, 2]
    names = {(cells.dimension, tag): name for name, tag in materials.items()}
    found = Elements(np.array(points).reshape(-1, 3), [Block(cells, tags=tags)], tag_names=names)
    if faces and objects:  # as OpenSn has them, each object of lines is a wall
        markers = uniform_cells(CellType(LINE), on_the_cells(found, table[:, :2]))
        found.blocks.append(Block(markers, tags=table[:, 3]))
        found.tag_names |= {(1, tag): name for name, tag in objects.items()}
        found.optional_walls.update(objects.values())
    return found
