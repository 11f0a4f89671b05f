"""The order of ordinates that mirrors and periodic sectors ask for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array, spans
from ...base.gathering import Gather, alone
from ...flow.bits import BACKWARD
from ...flow.flow import face_flow
from ...graph.csr import from_edges
from ...mesh.checked import CheckedMesh
from ...mesh.geometry.geometry import Geometry
from ...mesh.geometry.normals import MeshNormals
from ...mesh.geometry.rounding import rounding_of
from ...mesh.periodic.motions import degrees_of, nearest_rotation
from ...mesh.periodic.sectors import Sectors
from ...mesh.reference.rules import EXACT
from ...ordinates.mirrors import Images, images_under, remedy_for
from ...ordinates.ordinates import bundles_of
from ...runtime.comparing import Comparable
from ...runtime.threads import SERIAL
from ..lagging.feedback import feedback_edges
from ..levels import longest_paths
from .axis import Curvilinear
from .mirrors import Matching, Mirrors

GRAZING = 2e-6  # an ordinate that is its own image, and has no larger cosine, runs along the mirror


@dataclass(frozen=True, eq=False)
class Reflections(Comparable):
    """The mirrors of a build, and an order of the ordinates that suits them.

    An ordinate that enters through a mirror takes its flux from its image, which leaves there.

    Attributes
    ----------
    normals : ndarray of float64, shape (mirrors, 3)
        Each mirror's outward normal.
    faces : ndarray of int32, shape (n,), or None
        The boundary faces that reflect, by mirror. None if no boundary is known.
    walls : ndarray of int32, shape (n,), or None
        Each one's mirror.
    images : ndarray of int32, shape (mirrors, ordinates)
        Each ordinate's image in each mirror.
    order : ndarray of int32, shape (ordinates,)
        The ordinates, each after the images that feed it unless that is lagged.
    lagged : ndarray of int32, shape (m, 2)
        Rows of a mirror and an ordinate. That ordinate comes before its image, and so takes the
        image's flux from the last iteration. Facing mirrors make this unavoidable, and so does an
        ordinate that enters as its own image.
    errors : ndarray of float64, shape (mirrors,), or None
        With `nearest_images`: the largest angle, in degrees, by which an image is off.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    >>> mirrors = sg.build(mesh, [[1, 0, 0], [-1, 0, 0]], reflecting="xmin").reflections
    >>> mirrors.order.tolist(), mirrors.faces.tolist()
    ([1, 0], [0])
    """

    normals: FloatArray
    images: Int32Array
    order: Int32Array
    lagged: Int32Array
    faces: Int32Array | None = None
    walls: Int32Array | None = None
    errors: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Rotations(Sectors, Comparable):
    """The walls of a sector that is periodic by rotation.

    An ordinate that enters by a face takes its flux from its image, which leaves by that face's
    partner. Walls come in pairs: 0 with 1, and so on.

    Attributes
    ----------
    matrices : ndarray of float64, shape (walls, 3, 3)
        The rotation that turns each wall, and a direction, into its partner's.
    faces : ndarray of int32, shape (n, 2)
        A boundary face and its partner.
    walls : ndarray of int32, shape (n,)
        The wall of each row's first face, ascending.
    images : ndarray of int32, shape (walls, ordinates)
        Each ordinate's image under each wall's rotation.
    order : ndarray of int32, shape (ordinates,)
        As in `Reflections`, and the same if there are mirrors too.
    lagged : ndarray of int32, shape (m, 2)
        Rows of a wall and an ordinate, as in `Reflections`.
    errors : ndarray of float64, shape (walls,), or None
        As in `Reflections`.
    ranks : ndarray of int32, shape (n,), or None
        In one rank's share: each partner's rank, among whose boundary faces it is numbered.

    Examples
    --------
    With a Gmsh file of 60° of a ring, whose two straight walls are paired:

    >>> mesh = sg.read_mesh("sector.msh", periodic=True)
    >>> sg.build(mesh, "circle:6").rotations.images[0].tolist()
    [1, 2, 3, 4, 5, 0]
    """

    images: Int32Array
    order: Int32Array
    lagged: Int32Array
    errors: FloatArray | None = None
    ranks: Int32Array | None = None


def couplings(
    matching: Matching,
    mirrors: Mirrors,
    mesh: CheckedMesh | None,
    levels: Curvilinear | None,
    gather: Gather = alone,
) -> tuple[Reflections | None, Rotations | None]:
    """Order the ordinates once, for the mirrors and the mesh's sector together.

    If `mesh` is one rank's share, `gather` collects a value from every rank.
    """
    sectors = mesh and mesh.sectors
    count = len(mirrors.normals)
    turns = _joined_turns(gather(_turns(matching, mesh)))
    if not (count or turns):
        return None, None
    images = mirrors.images
    cosines = np.einsum("mx,kpx->mkp", mirrors.normals, bundles_of(matching.ordinates)).min(axis=2)
    is_own_image = images == np.arange(images.shape[1])
    entering = cosines < np.where(is_own_image, -GRAZING, 0)
    if turns:
        images = np.concatenate([images, turns.images])
        entering = np.concatenate([entering, turns.entering])
    order, lagged = _ordered(images, entering, levels)
    is_mirror = lagged[:, 0] < count
    reflections = None
    if count:
        reflections = Reflections(**mirrors._asdict(), order=order, lagged=lagged[is_mirror])
    if not turns:
        return reflections, None
    rotations = Rotations(
        matrices=turns.matrices,
        faces=sectors.faces if sectors else np.empty((0, 2), np.int32),
        walls=sectors.walls if sectors else np.empty(0, np.int32),
        images=images[count:],
        order=order,
        lagged=lagged[~is_mirror] - np.array([count, 0], np.int32),
        errors=turns.errors if matching.takes_nearest else None,
    )
    return reflections, rotations


class _Turns(NamedTuple):
    """What the walls of a sector do to the ordinates, with a row for each wall."""

    matrices: FloatArray
    images: Int32Array
    errors: FloatArray
    entering: BoolArray  # whether an ordinate enters by any of the wall's faces


def _turns(matching: Matching, mesh: CheckedMesh | None) -> _Turns | None:
    if not (mesh and mesh.sectors):
        return None
    geometry = mesh.geometry.of_the_boundary()
    matrices, images = zip(*_rotations(matching, mesh, geometry))
    return _Turns(
        matrices=np.array(matrices),
        images=np.array([each.ordinates for each in images]),
        errors=np.array([each.error for each in images]),
        entering=_entering(matching, geometry, mesh.sectors),
    )


def _joined_turns(by_rank: list[_Turns | None]) -> _Turns | None:
    found = [turns for turns in by_rank if turns]
    if not found:
        return None
    return found[0]._replace(entering=np.any([turns.entering for turns in found], axis=0))


def _ordered(
    images: Int32Array, entering: BoolArray, polar: Curvilinear | None
) -> tuple[Int32Array, Int32Array]:
    """Facing walls feed each other's ordinates in a cycle, so some must then be lagged."""
    wall, fed = np.nonzero(entering)
    count = images.shape[1]
    # Weights that fall with the wall's number make each facing pair lag just its later wall.
    edges = np.stack([images[wall, fed], fed])
    weights = 2.0 - wall / len(images)
    if polar:  # the order within a level outweighs all walls
        steps = np.setdiff1d(np.arange(count), polar.level_offsets)
        edges = np.hstack([edges, polar.order[[steps - 1, steps]]])
        weights = np.append(weights, np.full(len(steps), 1 + weights.sum()))
    lagged, _ = feedback_edges(count, edges[0], edges[1], weights)
    levels = longest_paths(from_edges(count, edges[0, ~lagged], edges[1, ~lagged]))
    pairs = np.stack([wall, fed], axis=1)[lagged[: len(wall)]].astype(np.int32)
    return np.argsort(levels, kind="stable").astype(np.int32), pairs


def _rotations(
    matching: Matching, mesh: CheckedMesh, geometry: Geometry
) -> list[tuple[FloatArray, Images]]:
    """Return each sector wall's matrix and images."""
    assert mesh.sectors
    topology = mesh.topology
    corners = topology.sides.corner_lists(topology.faces.boundary[mesh.sectors.faces[:, 0]])
    size = np.ptp(geometry.points[corners.nodes], axis=0).max()
    doubt = min(20 * rounding_of(geometry.points) / size, 1e-2)
    return [_turned(matching, matrix, doubt) for matrix in mesh.sectors.matrices]


def _turned(matching: Matching, matrix: FloatArray, doubt: float) -> tuple[FloatArray, Images]:
    """Where the ordinates have more digits than the mesh, they tell the rotation better."""
    directions = matching.ordinates.directions
    images = images_under(directions, matrix)
    if images.fit(doubt) and not images.fit():
        matrix = nearest_rotation(directions[images.ordinates].T @ directions + 1e-4 * matrix)
        images = images_under(directions, matrix)
    if not (matching.takes_nearest or images.fit()):
        what = f"image under the mesh's periodic rotation by {degrees_of(matrix):.4g}°"
        raise images.refusal(what, remedy_for(images, [matrix], doubt))
    return matrix, images


def _entering(matching: Matching, geometry: Geometry, sectors: Sectors) -> BoolArray:
    """`exact` holds the flow of every other rule."""
    bundles = bundles_of(matching.ordinates)
    found = np.zeros((len(sectors.matrices), len(bundles)), bool)
    for wall, row in enumerate(found):
        normals = MeshNormals(geometry, EXACT, True, sectors.faces[sectors.walls == wall, 0])
        for some in spans(len(bundles), 64):
            bits = face_flow(normals, bundles[some], matching.tolerance, SERIAL)
            row[some] = (bits & BACKWARD).any(axis=1)
    return found


def feeding_pairs(
    bundles: FloatArray,
    reflections: Reflections | None,
    rotations: Rotations | None,
    polar: Curvilinear | None,
) -> Array:
    """Return rows of two ordinates, the first of which feeds the second within one iteration."""
    pairs: list[Array] = [np.empty((0, 2), np.int32)]
    for walls in (reflections, rotations):
        if walls is None:
            continue
        places = np.argsort(walls.order)
        is_fed = places[walls.images] < places
        is_fed[tuple(walls.lagged.T)] = False
        if isinstance(walls, Reflections):
            is_fed &= np.einsum("mx,kpx->mkp", walls.normals, bundles).min(axis=2) < 0
        wall, fed = np.nonzero(is_fed)
        pairs.append(np.column_stack([walls.images[wall, fed], fed]))
    if polar:
        steps = np.setdiff1d(np.arange(len(bundles)), polar.level_offsets)
        pairs.append(polar.order[np.column_stack([steps - 1, steps])])
    return np.concatenate(pairs)
