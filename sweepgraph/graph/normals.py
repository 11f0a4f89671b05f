"""What the flow is decided from: the sample normals of a mesh's faces, or of a solver's."""

from collections.abc import Iterator
from typing import Protocol

from ..base.arrays import Array, FloatArray


class Normals(Protocol):
    """`MeshNormals` says what each method does."""

    def __len__(self) -> int: ...
    @property
    def exact(self) -> bool: ...
    def chunks(self, faces: Array | None = None) -> Iterator[Array]: ...
    def vectors(self, chunk: Array) -> FloatArray: ...
    def polynomials(self, chunk: Array) -> FloatArray | None: ...
