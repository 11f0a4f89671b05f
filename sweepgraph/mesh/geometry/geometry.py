"""A mesh's points with its topology, and which way its cells are wound."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Array, FloatArray, Int8Array
from ...runtime.cuda.device import Cuda
from ...runtime.threads import Workers
from ..topology.topology import Topology
from .orientation import outward_signs, volume_signs


class Placed(NamedTuple):
    """A geometry as CUDA kernels take it."""

    points: AnyArray
    signs: AnyArray
    planar: bool


@dataclass(eq=False, repr=False)
class Geometry:
    """Where a topology's nodes are, and so which side of each face is outside."""

    points: FloatArray  # (nodes, 3)
    topology: Topology
    planar: bool  # a 2D mesh in a plane of constant z
    volume_signs: Int8Array | None  # 0 for a flat cell; a surface has none
    signs: Int8Array | None  # +1 where a cell's sides are wound outwards
    # While faces are being joined, the first boundary's `Outlines`, once they have been made.
    kept_outlines: list[Any] | None = None

    @cached_property
    def kept_normals(self) -> dict[Hashable, Any]:
        """What `MeshNormals` has been asked to keep."""
        return {}

    @property
    def is_surface(self) -> bool:
        """Whether the cells have no volume to give them an outside: on a surface, and in 1D."""
        return self.topology.cells.dimension < 3 and not self.planar

    def points_at(self, nodes: Array) -> FloatArray:
        """Return some of the points. If they are on a GPU, only these come down."""
        return self.points[nodes]

    def of_the_boundary(self) -> "Geometry":
        """Return a geometry on the host that is right at least for the boundary's faces."""
        return self

    def on(self, device: Cuda) -> Placed:
        signs = np.empty(0, np.int8) if self.signs is None else self.signs
        return Placed(device.put(self.points), device.put(signs), self.planar)


def is_planar(points: FloatArray, dimension: int) -> bool:
    return dimension == 2 and bool((points[:, 2] == points[:1, 2]).all())


def measure(points: FloatArray, topology: Topology, planar: bool, workers: Workers) -> Geometry:
    if topology.cells.dimension < 3 and not planar:
        return Geometry(points, topology, False, None, None)
    signs = volume_signs(points, topology, workers)
    return Geometry(points, topology, planar, signs, outward_signs(signs, topology))
