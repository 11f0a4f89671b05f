"""Walls that a caller lists by the nodes of their faces."""

from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_integers, first_outside, offsets_of, owners
from ..base.errors import InputError
from ..mesh.reference.cells import LINE, POINT, CellType
from ..mesh.topology.connectivity import Cells, checked_nodes, polygon_cells, uniform_cells
from ..mesh.topology.elements import Block, Elements
from .meshio_meshes import check_size, ragged

# By name or tag, a row of nodes for each face.
GivenWalls = Mapping[str | int, ArrayLike | Sequence[Sequence[int]]]


def names_of(walls: GivenWalls | None) -> list[str | int]:
    if walls is None:
        return []
    if not isinstance(walls, Mapping):
        raise InputError(f"walls maps each name or tag to its faces, not {type(walls).__name__}")
    for key in walls:
        is_tag = isinstance(key, int | np.integer) and 0 < abs(int(key)) < 2**31
        if not (is_tag or (isinstance(key, str) and key)):
            raise InputError(f"a wall has a name, or a tag of 32 bits that is not 0, not {key!r}")
    return list(walls)


def tags_of(
    names: Sequence[str | int], known: Mapping[str, int] | None = None
) -> dict[str | int, int]:
    """A number is its own tag. Names that are not `known` take the least that are free, in turn."""
    tags: dict[str | int, int] = {**(known or {})}  # type: ignore[dict-item]
    taken = {str(each) for each in (*names, *tags.values())}
    free = (tag for tag in count(1) if str(tag) not in taken)
    for name in names:
        if name not in tags:
            tags[name] = next(free) if isinstance(name, str) else int(name)
    return tags


def add_walls(elements: Elements, walls: GivenWalls, tags: Mapping[str | int, int]) -> None:
    """Add an element for each face. `tags` may have more walls, which are on other ranks."""
    dimension = elements.dimension
    elements.has_given_walls = True
    is_corner = _corner_flags(elements)
    for name, tag in tags.items():
        if isinstance(name, str):
            elements.tag_names[dimension - 1, tag] = name
    for name, faces in walls.items():
        markers = _markers(name, faces, is_corner, dimension)
        if markers is not None:
            elements.blocks.append(Block(markers, tags=np.full(len(markers), tags[name])))


def _corner_flags(elements: Elements) -> Array:
    is_corner = np.zeros(len(elements.points), bool)
    for block in elements.blocks:
        cells = checked_nodes(block.cells, len(is_corner), "cell")
        if all(kind.order == 1 for kind in cells.types):
            is_corner[cells.nodes] = True
            continue
        for kind, members in cells.by_type():
            is_corner[cells.table(members, kind.corners)] = True
    return is_corner


def _markers(name: str | int, faces: object, is_corner: Array, dimension: int) -> Cells | None:
    """Only corners tell a face, so its other nodes may be given too, in any order."""
    check_size(faces)
    try:
        sizes, nodes = ragged(faces)
    except TypeError:
        if dimension > 1:
            raise InputError(f"wall {name} must have a row of nodes for each face") from None
        nodes = as_integers(faces, f"wall {name}").reshape(-1)  # type: ignore[arg-type]
        sizes = np.ones(len(nodes), int)
    if not len(sizes):
        return None
    if (entry := first_outside(nodes, len(is_corner))) is not None:
        raise InputError(
            f"wall {name} refers to node {nodes[entry]}, which is missing: there are "
            f"{len(is_corner):,} nodes, counted from 0"
        )
    kept = is_corner[nodes]
    sizes = np.bincount(owners(offsets_of(sizes))[kept], minlength=len(sizes))
    is_wrong = sizes < 3 if dimension == 3 else sizes != dimension
    if is_wrong.any():
        face = int(is_wrong.argmax())
        raise InputError(
            f"face {face} of wall {name} has {sizes[face]} corners of cells, so it is no side of a "
            f"{dimension}D cell"
        )
    if dimension == 3:
        return polygon_cells(sizes, nodes[kept])
    kind = CellType(LINE if dimension == 2 else POINT)
    return uniform_cells(kind, nodes[kept].reshape(-1, dimension))
