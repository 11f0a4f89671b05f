"""What the flow is decided from: the sample normals of a mesh's faces, or of a solver's."""

from collections.abc import Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class SomeNormals:
    """The normals of chosen faces, which are numbered from 0."""

    whole: Normals
    faces: Array

    def __len__(self) -> int:
        return len(self.faces)

    @property
    def exact(self) -> bool:
        return self.whole.exact

    def chunks(self, faces: Array | None = None) -> Iterator[Array]:
        return self.whole.chunks(self.faces if faces is None else self.faces[faces])

    def vectors(self, chunk: Array) -> FloatArray:
        return self.whole.vectors(self.faces[chunk])

    def polynomials(self, chunk: Array) -> FloatArray | None:
        return self.whole.polynomials(self.faces[chunk])
