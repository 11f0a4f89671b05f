"""The order of ordinates that reflecting boundaries ask for."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, Int32Array, as_finite, unit
from ..base.errors import InputError
from ..graph.csr import from_edges
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.normals import MeshNormals
from ..mesh.reference.rules import FaceRule
from ..ordinates.mirrors import mirror_images
from .lagging.feedback import feedback_edges
from .levels import longest_paths

Wall = str | int | ArrayLike  # a boundary's name or tag, "xmin" … "zmax", or an outward normal
_AXES = {
    f"{x}{end}": sign * row
    for x, row in zip("xyz", np.eye(3))
    for end, sign in (("min", -1), ("max", 1))
}


@dataclass(frozen=True, eq=False)
class Reflections:
    """An ordinate that enters through a mirror takes its flux from its image, which leaves."""

    normals: FloatArray  # (mirrors, 3), outward
    images: Int32Array  # (mirrors, ordinates)
    order: Int32Array  # (ordinates,): each comes after those that feed it, unless lagged
    lagged: Int32Array  # (n, 2): a mirror, and an ordinate that enters it with lagged flux


def reflections(
    directions: FloatArray, walls: Iterable[Wall], mesh: CheckedMesh | None
) -> Reflections:
    """Facing mirrors feed each other's ordinates in a cycle, so some must then be lagged."""
    normals: list[FloatArray] = []
    for normal in (normal for wall in walls for normal in _normals_of(wall, mesh)):
        if not any(np.allclose(normal, known, atol=1e-6) for known in normals):
            normals.append(normal)
    images = np.array([mirror_images(directions, normal) for normal in normals])
    entering = np.einsum("mx,kx->mk", normals, directions)
    mirror, fed = np.nonzero((entering < 0) & (images != np.arange(len(directions))))
    feeding = images[mirror, fed]
    # Weights that fall with the mirror's number make each facing pair lag just its later mirror.
    lagged, _ = feedback_edges(len(directions), feeding, fed, 2.0 - mirror / len(normals))
    levels = longest_paths(from_edges(len(directions), feeding[~lagged], fed[~lagged]))
    order = np.argsort(levels, kind="stable").astype(np.int32)
    pairs = np.stack([mirror[lagged], fed[lagged]], axis=1).astype(np.int32)
    return Reflections(np.array(normals), images, order, pairs)


def _normals_of(wall: Wall, mesh: CheckedMesh | None) -> list[FloatArray]:
    if not isinstance(wall, str | int | np.integer):
        normal = as_finite(wall, "mirror's normal")
        if normal.shape != (3,) or not normal.any():
            raise InputError(f"a mirror's normal is three numbers, not all zero, not {wall}")
        return [unit(normal, axis=0)]
    names = mesh.boundary.names if mesh else {}
    if wall in _AXES and wall not in names:
        return [_AXES[str(wall)] + 0]
    tag = names.get(str(wall), int(wall) if str(wall).isdecimal() else None)
    if mesh is None or tag is None or not (mesh.boundary.tags == tag).any():
        tags = np.setdiff1d(mesh.boundary.tags, 0).tolist() if mesh else []
        known = ", ".join(map(str, [*names, *tags[:20], "or xmin … zmax"]))
        raise InputError(f"no boundary is called {wall!r}: use {known}")
    return _planes(mesh, tag, str(wall))


def _planes(mesh: CheckedMesh, tag: int, name: str) -> list[FloatArray]:
    """One tag may cover several flat walls."""
    faces = np.flatnonzero(mesh.boundary.tags == tag)
    source = MeshNormals(mesh.geometry, FaceRule("gauss"), on_boundary=True)
    samples = [
        unit(source.vectors(faces[chunk])).transpose(0, 2, 1) for chunk in source.chunks(faces)
    ]
    left = np.concatenate([part.reshape(-1, 3) for part in samples])
    planes: list[FloatArray] = []
    while len(left) and len(planes) < 64:
        alike = np.abs(left - left[0]).max(axis=1) < 1e-4
        planes.append(unit(left[alike].mean(axis=0), axis=0))
        left = left[~alike]
    if len(left):
        raise InputError(f"boundary {name} is curved, so its ordinates have no mirror images")
    return planes
