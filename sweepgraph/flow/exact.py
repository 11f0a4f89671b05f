"""The `exact` face rule: bounds on Ω·n over the whole face. `cuda/exact.cuh` is its twin.

A polynomial lies between its Bernstein coefficients, and equals them at the corners. So a piece of
a face is ruled out by its largest coefficient, proves an edge by a corner, or is halved. What stays
undecided gets the edge, which is the safe side.
"""

import numpy as np

from ..base.arrays import FloatArray, UInt8Array
from ..mesh.geometry.vectors import Vector, dot, minus, plus, row, times
from ..runtime.jit import inline, kernel
from .bits import BACKWARD, FORWARD, OPEN

MOST_HALVINGS = 20
MOST_PIECES = 1_000  # of one face, for one direction

Grid = tuple[int, int, int]  # the terms, rows and columns of a face's coefficients


def settle(normals: FloatArray, directions: FloatArray, tolerance: float, bits: UInt8Array) -> None:
    """Decide the `OPEN` bits, from coefficients shaped (terms, rows, columns, 3, faces)."""
    flat = normals.reshape(-1, 3, normals.shape[-1])
    whole, piece = np.empty((2, len(flat), 3))
    _settle(flat, normals.shape[:3], directions, tolerance, whole, piece, bits)


@kernel
def _settle(
    normals: FloatArray,
    grid: Grid,
    directions: FloatArray,
    tolerance: float,
    whole: FloatArray,
    piece: FloatArray,
    bits: UInt8Array,
) -> None:
    for face in range(bits.shape[1]):
        for index in range(len(whole)):
            for axis in range(3):
                whole[index, axis] = normals[index, axis, face]
        for ordinate in range(len(bits)):
            found = bits[ordinate, face] & (FORWARD | BACKWARD)
            for way in range(2):
                if bits[ordinate, face] >> OPEN + way & 1:
                    towards = times(1.0 - 2 * way, row(directions, ordinate))
                    found |= _crosses(whole, piece, grid, towards, tolerance) << way
            bits[ordinate, face] = found


@inline
def _crosses(
    whole: FloatArray, piece: FloatArray, grid: Grid, towards: Vector, tolerance: float
) -> bool:
    """Search depth first. A piece is named by a bit for each halving, so no stack is needed."""
    path = 0
    depth = 0
    made = 0
    source = whole
    for _ in range(MOST_PIECES):
        if _may_cross(source, grid, towards, tolerance):
            if depth == MOST_HALVINGS or _crosses_at_a_corner(source, grid, towards, tolerance):
                return True
            path = 2 * path
            depth += 1
        else:
            while path & 1:
                path >>= 1
                depth -= 1
            if not depth:
                return False
            path += 1
            made = 0
        for index in range(0 if made else len(whole)):
            for axis in range(3):
                piece[index, axis] = whole[index, axis]
        for halving in range(made, depth):
            _halve(piece, grid, halving % 2 == 1 and grid[2] > 1, path >> depth - 1 - halving & 1)
        made = depth
        source = piece
    return True


@inline
def _halve(piece: FloatArray, grid: Grid, across: bool, upper: int) -> None:
    """Keep one half, by de Casteljau's rule. The upper comes from the same steps, backwards."""
    terms, rows, columns = grid
    count, lines = (columns, rows) if across else (rows, columns)
    stride, gap = (1, columns) if across else (columns, 1)
    step = -stride if upper else stride
    for term in range(terms):
        for line in range(lines):
            first = term * rows * columns + line * gap + upper * (count - 1) * stride
            for done in range(1, count):
                for place in range(count - 1, done - 1, -1):
                    at = first + place * step
                    for axis in range(3):
                        piece[at, axis] = (piece[at, axis] + piece[at - step, axis]) / 2


@inline
def _unit(vector: Vector) -> Vector:
    square = dot(vector, vector)
    return times(1 / np.sqrt(square) if square > 0 else 0.0, vector)


@inline
def _corner(piece: FloatArray, grid: Grid, term: int, corner: int) -> Vector:
    _, rows, columns = grid
    return row(
        piece, (term * rows + corner // 2 * (rows - 1)) * columns + corner % 2 * (columns - 1)
    )


@inline
def _crosses_at_a_corner(piece: FloatArray, grid: Grid, towards: Vector, tolerance: float) -> bool:
    for corner in range(4):
        normal = (0.0, 0.0, 0.0)
        for term in range(grid[0]):
            normal = plus(normal, _unit(_corner(piece, grid, term, corner)))
        if dot(_unit(normal), towards) > tolerance:
            return True
    return False


@inline
def _axis(piece: FloatArray, grid: Grid, term: int) -> Vector:
    total = (0.0, 0.0, 0.0)
    for corner in range(4):
        total = plus(total, _corner(piece, grid, term, corner))
    return _unit(total)


@inline
def _may_cross(piece: FloatArray, grid: Grid, towards: Vector, tolerance: float) -> bool:
    """Bound Ω·n − tolerance·|n| above. For any unit vector a, |n| is at least a·n.

    Each term is scaled to unit length, so its share is bounded through its own length.
    """
    terms = grid[0]
    size = grid[1] * grid[2]
    shared = (0.0, 0.0, 0.0)
    total = 0.0
    for term in range(terms):
        shared = plus(shared, _axis(piece, grid, term))
    tilted = minus(towards, times(tolerance, _unit(shared)))
    for term in range(terms):
        excess = -np.inf
        for index in range(term * size, (term + 1) * size):
            excess = max(excess, dot(row(piece, index), tilted))
        if terms == 1:
            return excess > 0
        axis = _axis(piece, grid, term)
        shortest = np.inf
        longest = 0.0
        for index in range(term * size, (term + 1) * size):
            normal = row(piece, index)
            shortest, longest = min(shortest, dot(normal, axis)), max(longest, dot(normal, normal))
        total += excess / max(shortest if excess > 0 else np.sqrt(longest), 1e-200)
    return total > 0
