"""Three numbers as a vector, inside kernels. A tuple stays in registers, unlike an array."""

from ...base.arrays import FloatArray
from ...runtime.jit import inline, u32

Vector = tuple[float, float, float]


@inline
def row(table: FloatArray, index: int) -> Vector:
    return table[u32(index), 0], table[u32(index), 1], table[u32(index), 2]


@inline
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def size(a: Vector) -> float:
    """Return a bound on the length that needs no square root."""
    return abs(a[0]) + abs(a[1]) + abs(a[2])
