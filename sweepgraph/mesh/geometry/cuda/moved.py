"""Points that a solver moves on its GPU, and that stay there."""

from functools import cached_property
from typing import Any

import numpy as np

from ....base.arrays import AnyArray, Array, FloatArray, Int8Array, offsets_of
from ....base.limits import MAX_COORDINATE
from ....runtime.cuda.device import Cuda, as_cupy, gpu_holding, to_host
from ...reference.cells import POLYHEDRON
from ...reference.margins import Margin, margin
from ...reference.rules import sampling
from ...topology.topology import Topology
from ..geometry import Geometry, Placed
from ..orientation import bounding_patterns

_KERNELS = "mesh/geometry/cuda/cells.cu:"


class DeviceGeometry(Geometry):
    """The host's arrays are fetched only if something on the host asks for them."""

    def __init__(self, placed: Placed, topology: Topology, host: Geometry | None = None) -> None:
        self.placed = placed
        self.topology = topology
        self.planar = placed.planar
        if host is not None:
            vars(self).update(vars(host))

    @cached_property
    def points(self) -> FloatArray:  # type: ignore[override]
        return to_host(self.placed.points)

    @cached_property
    def signs(self) -> Int8Array | None:  # type: ignore[override]
        return to_host(self.placed.signs)

    @cached_property
    def volume_signs(self) -> Int8Array | None:  # type: ignore[override]
        return self.signs

    def points_at(self, nodes: Array) -> FloatArray:
        return _fetched(self.placed.points, nodes)

    def of_the_boundary(self) -> Geometry:
        if "points" in vars(self):
            return self
        sides = self.topology.sides
        boundary = self.topology.faces.boundary
        points = np.zeros(self.placed.points.shape)
        for patch, at in sides.by_patch(boundary):
            nodes = np.unique(sides.table(boundary[at], patch.size))
            points[nodes] = self.points_at(nodes)
        signs = np.zeros(len(self.topology.cells), np.int8)
        signs[sides.cells[boundary]] = _fetched(self.placed.signs, sides.cells[boundary])
        return Geometry(points, self.topology, self.planar, signs, signs)

    def on(self, device: Cuda) -> Placed:
        return Placed(device.put(self.placed.points), device.put(self.placed.signs), self.planar)


def _fetched(array: AnyArray, rows: Array) -> Array:
    with gpu_holding(array):
        return to_host(array[rows.ravel()]).reshape(*rows.shape, *array.shape[1:])


def measure_on_device(points: Any, topology: Topology, device: Cuda) -> DeviceGeometry | None:
    """Return None for a surface, in 1D, and where the host may have a fault to put into words."""
    xp = device.xp
    given = as_cupy(points)
    count = len(topology.node_ids)
    if given.shape not in ((count, 2), (count, 3)) or given.dtype.kind not in "iuf":
        return None
    if topology.cells.dimension == 1:
        return None
    given = xp.ascontiguousarray(given, np.float64)
    own = xp.empty((count, 3), np.float64)
    found = xp.zeros(2, np.uint64)
    device.launch(_KERNELS + "take_points", count, count, given.shape[1], given, own, found)
    found = device.read(found)
    planar = topology.cells.dimension == 2
    if not 1 / MAX_COORDINATE < found.view(np.float64)[0] < MAX_COORDINATE or (planar and found[1]):
        return None
    placed = Placed(own, xp.zeros(len(topology.cells), np.int8), planar)
    return DeviceGeometry(placed, topology) if _find_signs(placed, topology, device) else None


def _find_signs(placed: Placed, topology: Topology, device: Cuda) -> bool:
    """Return whether every cell has a clear sign, and lies on its own side of each face."""
    resident = topology.on(device)
    cells = topology.cells
    sides = topology.sides
    for index, kind in enumerate(cells.types):
        if kind != POLYHEDRON and not kind.is_polygon:
            fit, columns, places, slack = margin(kind)
            bound = Margin(device.put(fit), device.put(columns), device.put(places), float(slack))
            given = len(cells), placed.points, resident.cells, index, bound, len(fit), len(columns)
            device.launch(_KERNELS + "prove_signs", len(cells), *given, placed.planar, placed.signs)

    bases = [sampling(patch, (3 * patch.order + 1) // 2) for patch in sides.patches]
    starts = offsets_of(np.array([basis.size for basis in bases]))
    rules = np.array([(at, *basis.shape[1:]) for at, basis in zip(starts, bases)], np.int32)
    rules = rules[sides.pattern_patch]
    rules[:, 1] *= bounding_patterns(sides, cells.face_starts is not None)
    tables = device.put(rules), device.put(np.concatenate([basis.ravel() for basis in bases]))
    doubts = device.xp.zeros(1, np.int32)
    mesh = len(cells), placed, resident.cells, resident.sides, resident.side_offsets
    device.launch(_KERNELS + "integrate_signs", len(cells), *mesh, *tables, placed.signs, doubts)
    faces = len(topology.faces)
    device.launch(_KERNELS + "find_folds", faces, faces, *resident.windings, placed.signs, doubts)
    return not device.read(doubts)[0]


def centres_on_device(
    points: AnyArray, topology: Topology, cell_at: AnyArray, device: Cuda
) -> AnyArray:
    """Return the cells' centres by place, in single precision."""
    centres = device.xp.empty((len(cell_at), 3), np.float32)
    count = len(cell_at)
    cells = topology.on(device).cells, device.put(topology.cells.corner_counts), cell_at
    device.launch(_KERNELS + "find_centres", count, count, points, *cells, centres)
    return centres
