"""Launching the kernels that decide flow."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, FloatArray
from ...mesh.geometry.geometry import Placed
from ...mesh.geometry.normals import MeshNormals
from ...mesh.reference.bernstein import conversions, fitting
from ...mesh.reference.cells import CellType
from ...mesh.reference.quadratics import quadratic, reach
from ...mesh.reference.rules import EXACT, sampling
from ...mesh.topology.resident import FaceGroup
from ...runtime.cuda.device import Cuda
from ...runtime.threads import Workers
from ..bits import FlowKey
from ..face_list import GivenNormals
from ..flow import as_bundles, face_flow
from ..normals import Normals

_MOST_SHARES = 2_048  # threads that sum one row
_SETTLING_THREADS = 16_384


# The structs of the kernels, which explain them.
class FlowBatch(NamedTuple):
    """Some ordinates, and the array that their flow is written to."""

    directions: AnyArray
    flow: AnyArray
    ordinates: int
    faces: int
    tolerance: float


class Doubts(NamedTuple):
    """The faces that their hulls have left undecided, behind their count."""

    doubts: AnyArray
    screened: bool


class Basis(NamedTuple):
    """Each node's weight in the position and tangents at each sample point."""

    weights: AnyArray
    samples: int
    nodes: int


class DeviceQuadratic(NamedTuple):
    """A `Quadratic`, with its arrays on the device."""

    weights: AnyArray
    gains: AnyArray
    frame: AnyArray
    higher: int
    width: int
    triangle: bool


class Fitting(NamedTuple):
    """The matrices that turn a face's samples into Bernstein coefficients."""

    down: AnyArray
    across: AnyArray
    rows: int
    columns: int


class NetScratch(NamedTuple):
    """Room for the coefficients of one face in each thread."""

    values: AnyArray
    threads: int


class DeviceFlow:
    """Decides the flow through a domain's faces. `placed` is its geometry, if it has one."""

    def __init__(self, device: Cuda, placed: Placed | None, workers: Workers) -> None:
        self.device = device
        self.xp = device.xp
        self.placed = placed
        self.workers = workers

    def __call__(self, normals: Normals, directions: FloatArray, tolerance: float) -> AnyArray:
        """Decide the flow of each direction or bundle, as `face_flow` does."""
        device = self.device
        if isinstance(normals, MeshNormals) and normals.geometry.is_surface:  # it has no kernels
            return device.put(face_flow(normals, directions, tolerance, self.workers))
        if isinstance(normals, GivenNormals):
            normals = GivenNormals(device.put(normals.samples))
        first, *others = as_bundles(directions).swapaxes(0, 1)
        flow = self._of_one_pixel(normals, first, tolerance)
        for pixel in others:
            flow |= self._of_one_pixel(normals, pixel, tolerance)
        return flow

    def _of_one_pixel(self, normals: Normals, directions: FloatArray, tolerance: float) -> AnyArray:
        device = self.device
        shape = (len(directions), len(normals))
        batch = FlowBatch(device.put(directions), self.xp.empty(shape, np.uint8), *shape, tolerance)
        if isinstance(normals, GivenNormals):
            given = len(normals.samples), normals.samples
            device.launch("flow/cuda/sampled.cu:classify_given", batch.faces, batch, *given)
            return batch.flow

        resident = normals.geometry.topology.on(device)
        groups = resident.boundary if normals.on_boundary else resident.interior
        for patch, group in groups.items():
            self._decide(batch, normals, patch, group)
        return batch.flow

    def keys(self, flow: AnyArray) -> list[FlowKey]:
        sums = self.xp.zeros((len(flow), 2, 2), np.uint64)
        shares = min(_MOST_SHARES, 1 + flow.shape[1] // 64)
        arguments = *flow.shape, shares, flow, sums
        self.device.launch("flow/cuda/sums.cu:digest", len(flow) * shares, *arguments)
        return [(one.tobytes(), two.tobytes()) for one, two in self.device.read(sums)]

    def _decide(
        self, batch: FlowBatch, normals: MeshNormals, patch: CellType, group: FaceGroup
    ) -> None:
        rule = normals.rule
        put = self.device.put
        curved = normals.has_hulls(patch)
        doubts = Doubts(self.xp.zeros(1 + group.size * curved, np.int32), curved)
        sides = normals.geometry.topology.on(self.device).sides

        def launch(kernel: str, threads: int, *arguments: object) -> None:
            path, defines = ("curved", (f"NODES={patch.size}",)) if curved else ("sampled", ())
            given = batch, self.placed, sides, group, doubts, *arguments
            name = f"flow/cuda/{path}.cu:{kernel}"
            self.device.launch(name, threads, *given, persistent=False, defines=defines)

        if curved:
            weights, gains, frame, _, triangle = quadratic(patch)
            tables = put(weights), put(gains), put(frame)
            model = DeviceQuadratic(*tables, len(gains), weights.shape[1], triangle)
            launch("screen", group.size, model, *map(float, reach(patch, rule)))
        if curved and rule == EXACT:
            _, basis, shape = fitting(patch)
            down, across = conversions(shape)
            threads = min(_SETTLING_THREADS, 1 + group.size // 16)
            scratch = NetScratch(
                self.xp.empty(2 * 3 * basis.shape[1] * threads, np.float64), threads
            )
            grid = Fitting(put(down), put(across), *shape)
            launch("settle", threads, Basis(put(basis), *basis.shape[1:]), grid, scratch)
        else:
            basis = sampling(patch, rule.points_on(patch.order))
            samples = Basis(put(basis), *basis.shape[1:])
            launch("classify_samples", group.size, samples, rule.name == "mean", patch.is_polygon)
