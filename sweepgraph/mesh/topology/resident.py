"""A topology's arrays on a GPU. Each goes up when it is first needed, and then stays."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Int8Array, Int32Array
from ...runtime.cuda.device import Cuda
from ..reference.cells import CellType
from .connectivity import CellNodes, Cells, Sides
from .faces import Faces


class DeviceSides(NamedTuple):
    """The arrays of `Sides` that the CUDA kernels read."""

    starts: AnyArray
    patterns: AnyArray
    columns: AnyArray
    nodes: AnyArray
    cells: AnyArray
    width: int  # of `columns`


class FaceGroup(NamedTuple):
    """The faces of one geometry."""

    size: int
    faces: AnyArray
    sides: AnyArray
    senses: AnyArray


class DeviceTopology:
    """One device's copy of a topology."""

    def __init__(self, cells: Cells, sides: Sides, faces: Faces, device: Cuda) -> None:
        self._cells = cells
        self._sides = sides
        self._faces = faces
        self._put = device.put

    @cached_property
    def cells(self) -> CellNodes:
        return CellNodes(*map(self._put, self._cells.lookup))

    @cached_property
    def sides(self) -> DeviceSides:
        host = self._sides
        starts, patterns, columns = map(self._put, (host.starts, host.patterns, host.columns))
        owners = self._put(host.cells)
        width = host.columns.shape[1]
        return DeviceSides(starts, patterns, columns, self.cells.nodes, owners, width)

    @cached_property
    def side_offsets(self) -> AnyArray:
        return self._put(self._sides.offsets)

    @cached_property
    def windings(self) -> tuple[AnyArray, AnyArray]:
        """Each interior face's cells, and whether both go round it the same way."""
        return self._put(self._faces.cells), self._put(self._faces.same_winding.view(np.uint8))

    @cached_property
    def interior(self) -> dict[CellType, FaceGroup]:
        return self._grouped(self._faces.shaping, self._faces.senses)

    @cached_property
    def boundary(self) -> dict[CellType, FaceGroup]:
        return self._grouped(self._faces.boundary, np.ones(len(self._faces.boundary), np.int8))

    def _grouped(self, sides: Int32Array, senses: Int8Array) -> dict[CellType, FaceGroup]:
        return {
            patch: FaceGroup(len(at), *map(self._put, (at.astype(np.int32), sides[at], senses[at])))
            for patch, at in self._sides.by_patch(sides)
        }
