"""Launching the kernels that turn normals into flow, and flow into graphs."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import AnyArray, Array, FloatArray
from ...base.devices import Cuda
from ...base.threads import Workers
from ...graph.csr import Graph
from ...mesh.reference.rules import EXACT
from ..bits import FlowKey
from ..domain import Domain
from ..face_list import GivenNormals
from ..flow import Flows, face_flow

_UPLOAD_BYTES = 1 << 27  # normals go up in pieces of about this size
_DIGEST_SHARES = 2_048


class DeviceDomain:
    """A domain's neighbours and sample normals, resident on the device."""

    def __init__(self, domain: Domain, device: Cuda, workers: Workers) -> None:
        self.domain, self.device, self.workers = domain, device, workers
        self.cells, self.faces = domain.cells, len(domain.face_cells)
        table = domain.neighbours(workers).on(device)
        self.cell_at, self.slots = table.cell_at, (table.offsets, table.places, table.ends)
        rule = None if isinstance(domain.normals, GivenNormals) else domain.normals.rule
        self.exact = rule is not None and (rule == EXACT or not rule.named)
        self.pieces = [] if self.exact else self._upload_normals()

    def _upload_normals(self) -> list[tuple[AnyArray, AnyArray]]:
        normals, put = self.domain.normals, self.device.put
        if isinstance(normals, GivenNormals):
            return [(self.device.xp.arange(self.faces, dtype=np.int32), put(normals.samples))]
        pieces: list[tuple[AnyArray, AnyArray]] = []
        waiting: list[tuple[Array, FloatArray]] = []

        def upload() -> None:
            if waiting:
                faces, vectors = (np.concatenate(parts, axis=-1) for parts in zip(*waiting))
                pieces.append((put(faces.astype(np.int32)), put(vectors)))
                waiting.clear()

        for chunk, vectors in self.workers.stream(
            lambda c: (c, normals.vectors(c)), normals.chunks()
        ):
            full = len(waiting) * vectors.nbytes > _UPLOAD_BYTES
            if full or (waiting and len(vectors) != len(waiting[0][1])):
                upload()
            waiting.append((chunk, vectors))
        upload()
        return pieces

    def flow(self, directions: FloatArray, tolerance: float) -> Flows:
        device, count = self.device, len(directions)
        if self.exact:  # it has no kernel
            flows = face_flow(self.domain.normals, directions, tolerance, self.workers)
            return Flows(device.put(flows.bits), flows.missed)
        flow = device.xp.empty((count, self.faces), np.uint8)
        batch = count, device.put(directions), tolerance, self.faces, flow
        for chosen, vectors in self.pieces:
            piece = len(chosen), len(vectors), vectors, chosen
            device.launch("flow/cuda/flow.cu:classify", len(chosen), *piece, *batch)
        return Flows(flow, None)

    def keys(self, flow: AnyArray) -> list[FlowKey]:
        sums = self.device.xp.zeros((len(flow), 2, 2), np.uint64)
        shares = min(_DIGEST_SHARES, 1 + self.faces // 64)
        arguments = len(flow), self.faces, shares, flow, sums
        self.device.launch("flow/cuda/flow.cu:digest", len(flow) * shares, *arguments)
        return [(one.tobytes(), two.tobytes()) for one, two in self.device.read(sums)]

    def graph(self, flow: AnyArray, rows: Sequence[int]) -> Graph:
        """Return the disjoint union of these rows' upwind graphs."""
        device, vertices = self.device, len(rows) * self.cells
        inputs = (
            vertices,
            self.cells,
            self.faces,
            *self.slots,
            flow,
            device.put(np.array(rows, np.int32)),
        )
        counts = device.xp.zeros(vertices + 1, np.int32)
        device.launch("flow/cuda/graphs.cu:count_downwind", vertices, *inputs, counts)
        offsets = device.xp.cumsum(counts, dtype=np.int32)
        targets = device.xp.empty(int(device.read(offsets[-1:])[0]), np.int32)
        device.launch("flow/cuda/graphs.cu:list_downwind", vertices, *inputs, offsets, targets)
        return Graph(offsets, targets, device)
