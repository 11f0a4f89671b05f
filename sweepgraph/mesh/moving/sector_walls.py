"""The rotations of a periodic sector, fitted again to moved points."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray
from ...runtime.threads import SERIAL
from ..contact.outlines import outlines_of
from ..findings import Finding
from ..geometry.geometry import Geometry
from ..geometry.rounding import rounding_of
from ..periodic.motions import nearest_rotation
from ..periodic.sectors import Sectors
from .ties import LEAST_SLACK, MARGIN, ROUND_OFF, matching_nodes, paired_patches

_MOST_ROUNDING = 1e-3  # of a wall's size, however few digits the points have


class _WallNodes(NamedTuple):
    """The nodes of a sector's wall, with their images on its partner."""

    pairs: Array  # (n, 2): a node of the wall, and its image on the partner
    slack: float  # how far they may be from that, as a share of the wall's size


class SectorWalls:
    """The sector's walls in the mesh as it was read. All its moved copies share this."""

    def __init__(self, geometry: Geometry, sectors: Sectors) -> None:
        self.as_read = sectors
        self._geometry = geometry

    @cached_property
    def _walls(self) -> list[_WallNodes]:
        """Those of even number. Each is followed by its partner."""
        return [self._paired_nodes(wall) for wall in range(0, len(self.as_read.matrices), 2)]

    def refitted(self, moved: Geometry) -> tuple[Sectors, list[Finding]]:
        """Return the sector with its new rotations, and a finding for each wall that has none."""
        matrices = self.as_read.matrices.copy()
        found = []
        for index, (pairs, slack) in enumerate(self._walls):
            wall = 2 * index
            places = moved.points_at(pairs)
            size = np.ptp(places[:, 0], axis=0).max()
            allowed = slack * size + ROUND_OFF * np.abs(places).max()
            if _misfit(places, matrices[wall]) <= allowed:
                continue
            matrix = self._fitted(moved, wall, places)
            rounding = min(4 * rounding_of(places.reshape(-1, 3)), _MOST_ROUNDING * size)
            if _misfit(places, matrix) <= allowed + rounding:
                matrices[wall] = matrix
                matrices[wall + 1] = matrix.T
                continue
            message = (
                f"after the move, walls {wall} and {wall + 1} of the periodic sector are no longer "
                "turned copies of each other, so flux is not conserved there: move both alike"
            )
            found.append(Finding("unlike_sector_walls", len(self._faces_of(wall)), message))
        return replace(self.as_read, matrices=matrices), found

    def _faces_of(self, wall: int) -> Array:
        return self.as_read.faces[self.as_read.walls == wall]

    def _paired_nodes(self, wall: int) -> _WallNodes:
        topology, points = self._geometry.topology, self._geometry.points
        matrix = self.as_read.matrices[wall]
        own, partners = topology.faces.boundary[self._faces_of(wall)].T
        found = []
        for patch, other_patch, some in paired_patches(topology, own, partners):
            alike = patch == other_patch
            nodes = topology.sides.table(own[some], patch.size if alike else patch.corners)
            twins = topology.sides.table(
                partners[some], patch.size if alike else other_patch.corners
            )
            turned = points[nodes] @ matrix.T
            turned += points[twins].min(axis=1, keepdims=True) - turned.min(axis=1, keepdims=True)
            twins = np.take_along_axis(twins, matching_nodes(turned, points[twins]), axis=1)
            found.append(np.stack([nodes, twins], axis=2).reshape(-1, 2))
        pairs = np.unique(np.concatenate(found), axis=0)
        size = np.ptp(points[pairs[:, 0]], axis=0).max()
        misfit = _misfit(points[pairs], matrix) / max(size, 1e-300)
        # The error of a rotation grows across the wall, so a face sees only a share of it.
        return _WallNodes(pairs, LEAST_SLACK / 10 + MARGIN * misfit)

    def _fitted(self, moved: Geometry, wall: int, places: FloatArray) -> FloatArray:
        centred = places - places.mean(axis=0)
        products = centred[:, 1].T @ centred[:, 0]
        if (
            moved.is_surface
        ):  # a straight wall leaves the turn about itself open, but not its normal
            outward = outlines_of(moved, SERIAL).outward[self._faces_of(wall)]
            products -= np.abs(products).max() / len(outward) * outward[:, 1].T @ outward[:, 0]
        axes = 2 if moved.planar else 3
        matrix = np.eye(3)
        matrix[:axes, :axes] = nearest_rotation(products[:axes, :axes])
        return matrix


def _misfit(places: FloatArray, matrix: FloatArray) -> float:
    """`places` is (n, 2, 3). Return how far the second points are from a turn of the first."""
    centred = places - places[0]
    return float(np.abs(centred[:, 0] @ matrix.T - centred[:, 1]).max())
