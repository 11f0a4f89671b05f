"""Nastran's bulk data, by its Quick Reference Guide.

meshio knows neither INCLUDE nor frames, and loses cards in lower case or with large fields.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError, counted
from ..mesh.findings import Finding
from ..mesh.reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    Shape,
    cell_type,
    lattice,
    positions,
)
from ..mesh.reference.node_orders import from_exodus
from ..mesh.topology.connectivity import uniform_cells
from ..mesh.topology.elements import Block, Elements, NodeNumbers
from .nastran_cards import Card, Deck, real
from .nastran_frames import FRAME_CARDS, Frames

# By shape, and by the most nodes that a card may list after its id and its property.
_CARDS = {
    TETRA: {10: "CTETRA"},
    PYRAMID: {13: "CPYRAM CPYRA"},
    WEDGE: {15: "CPENTA"},
    HEXAHEDRON: {20: "CHEXA"},
    TRIANGLE: {
        3: "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3",
        6: "CTRIA6 CTRAX6 CPLSTN6 CPLSTS6 CTRIAX CTRIAX6",
    },
    QUAD: {
        4: "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4",
        8: "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8",
        9: "CQUAD CQUAD9 CQUADX",
    },
    LINE: {2: "CROD CTUBE CBAR CBEAM"},
}
_ELEMENTS = {
    name: (shape, size)
    for shape, by_size in _CARDS.items()
    for size, names in by_size.items()
    for name in names.split()
}
_OTHER_SOLIDS = re.compile(r"C(IHEX|HEXA|TETRA|PENT|WEDGE|PYRA)\w+")


def read_nastran(data: bytes, folder: Path) -> Elements:
    deck = Deck(data, folder)
    causes = [
        f"the file {name} that it includes is missing" for name in dict.fromkeys(deck.missing)
    ]
    try:
        found = _elements(list(deck.cards({"GRID", *FRAME_CARDS, *_ELEMENTS})))
    except InputError as error:
        doubt = "" if deck.has_its_end else "; it has no ENDDATA, so it may be truncated"
        raise InputError(causes[0] if causes else f"{error}{doubt}") from None
    for cause in causes:
        message = f"{cause}, so cells may be too: put it beside the deck"
        found.findings.append(Finding("missing_file", 1, message))
    if not (deck.has_its_end or causes):
        message = "it has no ENDDATA, so it may be truncated: if it is whole, add that line"
        found.findings.append(Finding("missing_cells", 1, message))
    return found


def _elements(cards: list[Card]) -> Elements:
    nodes = [card[1:] for card in cards if card[0] == "GRID"]
    labels = np.array([int(node[0]) for node in nodes], np.int64)
    labels, points = _without_repeats(labels, _points(nodes, cards))
    numbers = NodeNumbers(labels)
    found = Elements(points, [], node_numbers=labels)

    rows = defaultdict(list)
    for position, card in enumerate(cards):
        if card[0] in _ELEMENTS:
            shape, most = _ELEMENTS[card[0]]
            listed = [int(field or 0) for field in (card + [""] * most)[1 : 3 + most]]
            if card[0] == "CTRIAX6":  # it goes round its corners and middles together
                listed[2:] = listed[2::2] + listed[3::2]
            size = _size_in_use(shape, listed[2:])
            rows[shape, size].append([position, *listed[: 2 + size]])
    if not rows:
        raise InputError("there are no cells")
    top = max(shape.dimension for shape, _ in rows)
    for (shape, size), alike in rows.items():
        if shape.dimension >= top - 1:
            found.blocks.append(_block(found, cell_type(shape, size), np.array(alike), numbers))
        if shape.dimension == top - 1:
            found.optional_walls.update(row[2] for row in alike)
    for name, count in Counter(card[0] for card in cards if card[0] not in _ELEMENTS).items():
        if _OTHER_SOLIDS.fullmatch(name):
            message = f"{counted(count, 'cell')} of type {name} cannot be read: save CHEXA or such"
            found.findings.append(Finding("missing_cells", count, message))
    return found


def _points(nodes: list[list[str]], cards: list[Card]) -> FloatArray:
    """Without any frame, a node's CP is no more than a tag, as meshio and Gmsh write it."""
    if any(card[0].startswith("CORD") for card in cards):
        frames = Frames([card for card in cards if card[0] == "GRID" or card[0] in FRAME_CARDS])
        return np.array([frames.place_of(node) for node in nodes]).reshape(-1, 3)
    fields = (field for node in nodes for field in [*node, ""][2:5])
    return np.fromiter(map(real, fields), np.float64).reshape(-1, 3)


def _without_repeats(labels: Array, points: FloatArray) -> tuple[Array, FloatArray]:
    """Nastran drops a card that repeats another exactly."""
    if len(np.unique(labels)) == len(labels):
        return labels, points
    kept = np.sort(np.unique(np.column_stack([labels, points]), axis=0, return_index=True)[1])
    return labels[kept], points[kept]


def _size_in_use(shape: Shape, nodes: list[int]) -> int:
    """The nodes amid the edges may all be left out, and so may that amid a quadrilateral."""
    corners = len(shape.corners)
    if not any(nodes[corners:]):
        return corners
    return 8 if shape is QUAD and not nodes[-1] else len(nodes)


def _block(found: Elements, kind: CellType, rows: Array, numbers: NodeNumbers) -> Block:
    """Rows are a place, an id, a property and nodes. An edge without its middle is straight."""
    places, ids, tags = rows[:, :3].T
    listed = rows[:, 3:][:, from_exodus(kind)]
    is_left_out = (listed == 0) & (np.arange(kind.size) >= kind.corners)
    nodes = numbers.rows(np.where(is_left_out, listed[:, :1], listed), ids)
    corners = np.array(kind.shape.corners)
    edges = kind.shape.edges if is_left_out.any() else ()
    for edge in edges:
        (column,) = positions(lattice(kind), corners[[*edge]].sum(axis=0, keepdims=True))
        cells = np.flatnonzero(is_left_out[:, column])
        nodes[cells, column] = len(found.points) + np.arange(len(cells))
        middles = found.points[nodes[cells][:, edge]].mean(axis=1)
        found.points = np.concatenate([found.points, middles])
        found.node_numbers = None
    return Block(uniform_cells(kind, nodes), ids, tags, places)
