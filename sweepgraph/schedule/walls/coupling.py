"""The order of ordinates that mirrors and periodic sectors ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import BoolArray, FloatArray, Int32Array
from ...base.threads import SERIAL
from ...flow.bits import BACKWARD
from ...flow.flow import face_flow
from ...graph.csr import from_edges
from ...mesh.checked import CheckedMesh
from ...mesh.geometry.normals import MeshNormals
from ...mesh.geometry.rounding import rounding_of
from ...mesh.reference.rules import EXACT
from ...mesh.sectors import Sectors
from ...mesh.topology.motions import nearest_rotation
from ...ordinates.mirrors import are_images, images_under
from ..lagging.feedback import feedback_edges
from ..levels import longest_paths
from .axis import Curvilinear
from .mirrors import Wall, find_mirrors


@dataclass(frozen=True, eq=False)
class Reflections:
    """An ordinate that enters through a mirror takes its flux from its image, which leaves."""

    normals: FloatArray  # (mirrors, 3), outward
    images: Int32Array  # (mirrors, ordinates)
    order: Int32Array  # (ordinates,): each comes after those that feed it, unless lagged
    lagged: Int32Array  # (n, 2): a mirror, and an ordinate that enters it with lagged flux


@dataclass(frozen=True, eq=False)
class Rotations(Sectors):
    """An ordinate that enters by a face takes its flux from its image, which leaves the partner."""

    images: Int32Array  # (walls, ordinates)
    order: Int32Array  # (ordinates,): as for mirrors, and the same if there are both
    lagged: Int32Array  # (n, 2): a wall, and an ordinate that enters it with lagged flux


def couplings(
    directions: FloatArray,
    walls: Sequence[Wall],
    mesh: CheckedMesh | None,
    tolerance: float,
    levels: Curvilinear | None,
) -> tuple[Reflections | None, Rotations | None]:
    sectors = mesh and mesh.sectors
    if not (len(walls) or sectors):
        return None, None
    normals, images = find_mirrors(directions, walls, mesh)
    entering = np.einsum("mx,kx->mk", normals, directions) < 0
    entering &= images != np.arange(len(directions))
    if mesh and sectors:
        matrices, turned = zip(*(_turned(directions, m, mesh, sectors) for m in sectors.matrices))
        images = np.concatenate([images, turned])
        entering = np.concatenate([entering, _entering(directions, mesh, sectors, tolerance)])

    (order, lagged), mirrors = _ordered(images, entering, levels), len(normals)
    mirrored = lagged[:, 0] < mirrors
    reflections = (
        Reflections(normals, images[:mirrors], order, lagged[mirrored]) if mirrors else None
    )
    if not sectors:
        return reflections, None
    rest = images[mirrors:], order, lagged[~mirrored] - np.array([mirrors, 0], np.int32)
    return reflections, Rotations(np.array(matrices), sectors.faces, sectors.walls, *rest)


def _ordered(
    images: Int32Array, entering: BoolArray, polar: Curvilinear | None
) -> tuple[Int32Array, Int32Array]:
    """Facing walls feed each other's ordinates in a cycle, so some must then be lagged."""
    (wall, fed), count = np.nonzero(entering), images.shape[1]
    # Weights that fall with the wall's number make each facing pair lag just its later wall.
    edges, weights = np.stack([images[wall, fed], fed]), 2.0 - wall / len(images)
    if polar:  # the order within a level outweighs all walls
        steps = np.setdiff1d(np.arange(count), polar.level_offsets)
        edges = np.hstack([edges, polar.order[[steps - 1, steps]]])
        weights = np.append(weights, np.full(len(steps), 1 + weights.sum()))
    lagged, _ = feedback_edges(count, edges[0], edges[1], weights)
    levels = longest_paths(from_edges(count, edges[0, ~lagged], edges[1, ~lagged]))
    pairs = np.stack([wall, fed], axis=1)[lagged[: len(wall)]].astype(np.int32)
    return np.argsort(levels, kind="stable").astype(np.int32), pairs


def _turned(
    directions: FloatArray, matrix: FloatArray, mesh: CheckedMesh, sectors: Sectors
) -> tuple[FloatArray, Int32Array]:
    """Where the ordinates have more digits than the mesh, they tell the rotation better."""
    angle = np.degrees(np.arccos(np.clip((np.trace(matrix) - 1) / 2, -1, 1)))
    what = f"image under the mesh's periodic rotation by {angle:.4g}°"
    corners = mesh.topology.sides.rings(mesh.topology.faces.boundary[sectors.faces[:, 0]])
    doubt = 20 * rounding_of(mesh.points) / np.ptp(mesh.points[corners], axis=(0, 1)).max()
    images = images_under(directions, matrix, what, min(doubt, 1e-2))
    if not are_images(directions, matrix, images):
        matrix = nearest_rotation(directions[images].T @ directions + 1e-4 * matrix)
    return matrix, images_under(directions, matrix, what)


def _entering(
    directions: FloatArray, mesh: CheckedMesh, sectors: Sectors, tolerance: float
) -> BoolArray:
    """`exact` holds the flow of every other rule."""
    found = np.zeros((len(sectors.matrices), len(directions)), bool)
    for wall, row in enumerate(found):
        normals = MeshNormals(mesh.geometry, EXACT, True, sectors.faces[sectors.walls == wall, 0])
        for first in range(0, len(directions), 64):
            bits = face_flow(normals, directions[first : first + 64], tolerance, SERIAL).bits
            row[first : first + 64] = (bits & BACKWARD).any(axis=1)
    return found
