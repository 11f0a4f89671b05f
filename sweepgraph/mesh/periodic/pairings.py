"""From what a caller or a file says, to the motions that carry one wall onto another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, distinct, unit
from ...base.errors import InputError
from ...base.gathering import Gather, alone
from ...runtime.threads import Workers
from ..boundary import Boundary
from ..contact.outlines import outlines_of
from ..geometry.geometry import Geometry
from ..geometry.rounding import rounding_of
from ..topology.elements import Link
from .motions import Motion, find_motions
from .request import Periodic
from .wall_motions import WallShape, motion_between


class Pairing(NamedTuple):
    """One way in which a mesh repeats."""

    motion: Motion
    wording: str = ""  # if a caller has asked for it, so that it must join something
    walls: tuple[str, str] | None = None  # if it is from one wall to another
    is_of_nodes: bool = False  # whether a file's pairs of nodes have told it
    is_in_place: bool = False  # whether its walls are joined only where they touch


class Walls(NamedTuple):
    """A mesh whose periodic faces are still boundary, or a rank's share of one."""

    geometry: Geometry
    boundary: Boundary

    def faces(self, wall: str) -> Array:
        try:
            return self.boundary.faces(wall)
        except InputError:  # it may be on other ranks
            return np.empty(0, np.int32)


def slack_of(points: FloatArray, gather: Gather = alone) -> float:
    """Return how far a node may be from its partner's image."""
    own = [points.min(axis=0), points.max(axis=0)] if len(points) else []
    extent = np.ptp([end for ends in gather(own) for end in ends], axis=0).max()
    return float(max(2e-6 * extent, 4 * max(gather(rounding_of(points)))))


def asked_pairings(
    periodic: Periodic, walls: Walls | None, slack: float, workers: Workers, gather: Gather = alone
) -> list[Pairing]:
    """Return those that the caller has spelt out."""
    found = []
    for shift in periodic.translations:
        wording = f"the translation ({', '.join(f'{value:g}' for value in shift + 0)})"
        found.append(Pairing(Motion(np.eye(3), shift, slack), wording))
    for matrix, origin in periodic.rotations:
        motion = Motion(matrix, origin - matrix @ origin, slack)
        found.append(Pairing(motion, f"the rotation by {motion.degrees:.6g}°"))
    for names in periodic.wall_pairs:
        motion = motion_of_walls(names, walls, slack, workers, gather)
        found.append(Pairing(motion, f"the motion from {names[0]} to {names[1]}", names))
    return found


def motion_of_walls(
    names: tuple[str, str],
    walls: Walls | None,
    slack: float,
    workers: Workers,
    gather: Gather = alone,
) -> Motion:
    """Return the motion that carries the first wall onto the second."""
    start, end = (_shape_of(name, walls, workers, gather) for name in names)
    is_planar = any(gather(bool(walls and walls.geometry.planar)))
    motion = motion_between(start, end, slack, is_planar)
    if motion is None:
        raise InputError(
            f"cannot be glued: the walls {names[0]} and {names[1]} are not shifted or turned "
            "copies of each other, with the mesh on opposite sides"
        )
    return motion


def _shape_of(name: str, walls: Walls | None, workers: Workers, gather: Gather) -> WallShape:
    corners = np.empty((0, 3))
    areas = np.empty((0, 3))
    if walls and len(faces := walls.faces(name)):
        geometry = walls.geometry
        outlines = outlines_of(geometry, workers)
        rings = geometry.topology.sides.corner_lists(outlines.sides[faces])
        corners = geometry.points[distinct(rings.nodes)]
        areas = outlines.outward[faces] * outlines.areas[faces, None]
    corners = np.unique(np.concatenate(gather(corners)), axis=0)
    if not len(corners):
        names = gather(list(walls.boundary.walls()) if walls else [])
        known = list(dict.fromkeys(each for own in names for each in own))
        listing = ", ".join(known[:40]) or "none"
        raise InputError(f"no boundary is called {name!r}: the walls are {listing}")
    areas = np.concatenate(gather(areas))
    return WallShape(corners, areas.sum(axis=0), float(np.linalg.norm(areas, axis=1).sum()))


def listed_pairings(
    links: Sequence[Link], geometry: Geometry, slack: float, workers: Workers
) -> list[Pairing]:
    """Return those of a file's pairs of nodes, less the plain copies.

    Gmsh also pairs the nodes of parts that it has meshed as copies, such as the pins of an
    assembly. Their motions are many. Where a node is on the boundary, its copy faces the same way.
    """
    motions = find_motions(links, geometry.points, slack)
    if len(motions) > 1:
        facing = _node_normals(geometry, workers)
        motions = [
            (motion, pairs)
            for motion, pairs in motions
            if np.abs(facing[pairs[:, 1]] @ motion.matrix.T - facing[pairs[:, 0]]).max() > 1e-3
        ] or motions[:1]
    return [Pairing(motion, is_of_nodes=True) for motion, _ in motions]


def _node_normals(geometry: Geometry, workers: Workers) -> FloatArray:
    """Return the mean outward normal at each node, which is zero inside the mesh."""
    topology = geometry.topology
    outlines = outlines_of(geometry, workers)
    sums = np.zeros((len(topology.node_ids), 3))
    rings = topology.sides.corner_lists(outlines.sides)
    np.add.at(sums, topology.node_ids[rings.nodes], outlines.outward.repeat(rings.counts, axis=0))
    return unit(sums, axis=1)[topology.node_ids]


def families_of(pairs: Array, nodes: int) -> Int32Array:
    """Give the nodes that pairs lead between one number, and those in no pair -1."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    paired, compact = np.unique(pairs, return_inverse=True)
    families = np.full(nodes, -1, np.int32)
    if len(pairs):
        edges = coo_array((np.ones(len(pairs)), compact.reshape(-1, 2).T), (len(paired),) * 2)
        families[paired] = connected_components(edges, directed=False)[1]
    return families


def wall_names(pairings: Sequence[Pairing]) -> list[str]:
    return [name for pairing in pairings for name in pairing.walls or ()]


def marks_of(walls: Walls, pairings: Sequence[Pairing]) -> Int32Array:
    """Return a row for each boundary face: its tag, and a flag for each of the `wall_names`."""
    names = wall_names(pairings)
    marks = np.zeros((len(walls.boundary.tags), 1 + len(names)), np.int32)
    marks[:, 0] = walls.boundary.tags
    for column, name in enumerate(names, 1):
        marks[walls.faces(name), column] = 1
    return marks
