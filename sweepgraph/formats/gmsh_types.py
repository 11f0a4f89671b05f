"""Gmsh's element type numbers."""

from ..base.errors import InputError
from ..base.limits import MAX_ORDER
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
)

_BY_ORDER = {
    LINE: (1, 8, 26, 27, 28, 62, 63, 64),
    TRIANGLE: (2, 9, 21, 23, 25, 42, 43, 44),
    QUAD: (3, 10, 36, 37, 38, 47, 48, 49),
    TETRA: (4, 11, 29, 30, 31, 71, 72, 73),
    HEXAHEDRON: (5, 12, 92, 93, 94, 95, 96, 97),
    WEDGE: (6, 13, 90, 91, 106, 107, 108, 109),
    PYRAMID: (7, 14, 118, 119, 120, 121, 122, 123),
}
_SERENDIPITY = {QUAD: 16, HEXAHEDRON: 17, WEDGE: 18, PYRAMID: 19}

NUMBERS = {
    CellType(POINT): 15,
    **{CellType(s, order): n for s, row in _BY_ORDER.items() for order, n in enumerate(row, 1)},
    **{CellType(shape, 2, True): number for shape, number in _SERENDIPITY.items()},
}
_TYPES = {number: kind for kind, number in NUMBERS.items()}


def gmsh_type(number: int) -> CellType:
    if number not in _TYPES:
        raise InputError(
            f"Gmsh element type {number} is not supported: save complete elements "
            f"(Mesh.SecondOrderIncomplete = 0) up to the limit of order {MAX_ORDER}"
        )
    return _TYPES[number]
