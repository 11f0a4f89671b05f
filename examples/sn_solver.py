"""A one-group upwind Sn solver with isotropic scattering, on a mesh that has cycles.

It solves Ω·∇ψ + σ_t ψ = (σ_s φ + q)/4π with one value of ψ per cell. The ordinates of an angle set
are swept together in `serial_order`, and flux passes from cell to cell through the slots alone.
"""

from collections.abc import Callable

import numpy as np
from hexahedra import Floats, Geometry, toroid

import sweepgraph as sg


class AngleSet:
    """Ordinates that have the same flow. The last axis of each array goes over them."""

    def __init__(
        self, geometry: Geometry, sweeps: list[sg.Sweep], total: float, lagged: bool
    ) -> None:
        mesh, self.geometry, self.sweep = geometry.mesh, geometry, sweeps[0]
        self.weights = np.array([sweep.weight for sweep in sweeps])
        self.currents = geometry.areas @ np.transpose([sweep.direction for sweep in sweeps])
        outflow = np.maximum(self.currents, 0).sum(axis=2)
        self.loss = total * geometry.volumes[:, None] + outflow.sum(axis=1)
        self.leaving = outflow[mesh.face_cells, mesh.face_local]  # (faces, 2, ordinates)
        self.upwind, self.downwind = self.sweep.upwind(), self.sweep.downwind()

        # The first ordinate's lagged faces will do for all. They keep their slots between sweeps.
        plan = self.sweep.acyclic if lagged else self.sweep
        self.slots, self.buffer = plan.face_slots, np.zeros((plan.slot_count, len(sweeps)))
        labels = np.arange(mesh.cells) if lagged else self.sweep.labels
        self.blocks = np.split(
            plan.serial_order, np.flatnonzero(np.diff(labels[plan.serial_order])) + 1
        )

    def entering(self, incident: Callable[[Floats], Floats]) -> Floats:
        """Return the source that an angular flux on the boundary makes."""
        boundary, source = self.geometry.mesh.boundary, np.zeros_like(self.loss)
        faces = boundary.cells, boundary.local
        inflow = (
            np.maximum(-self.currents[faces], 0) * incident(self.geometry.places[faces])[..., None]
        )
        np.add.at(source, boundary.cells, inflow.sum(axis=1))
        return source

    def solve(self, source: Floats) -> Floats:
        """Sweep once. A block is one cell, or a cycle, which is solved as a small dense system."""
        psi = np.empty_like(self.loss)
        for cells in self.blocks:
            index = {cell: i for i, cell in enumerate(cells)}
            matrix, gains = self.loss[cells].T[:, None] * np.eye(len(cells)), source[cells]
            for cell, i in index.items():
                for face, other in entries(self.upwind, cell):
                    way = int(other > cell)  # a face's first cell is the lower
                    if other in index:
                        matrix[:, i, index[other]] -= self.leaving[face, way]
                    else:
                        gains[i] += self.buffer[self.slots[face, way]]
            psi[cells] = np.linalg.solve(matrix, gains.T[..., None])[..., 0].T
            for cell in cells:
                for face, other in entries(self.downwind, cell):
                    way = int(cell > other)
                    self.buffer[self.slots[face, way]] = self.leaving[face, way] * psi[cell]
        return psi


def entries(lists: tuple, cell: int) -> zip:
    offsets, faces, cells = lists
    return zip(faces[offsets[cell] : offsets[cell + 1]], cells[offsets[cell] : offsets[cell + 1]])


def angle_sets(geometry: Geometry, sweeps: sg.Sweeps, total: float, lagged: bool) -> list[AngleSet]:
    members = (np.flatnonzero(sweeps.angle_sets == n) for n in np.unique(sweeps.angle_sets))
    return [AngleSet(geometry, [sweeps[k] for k in each], total, lagged) for each in members]


def source_iteration(sets: list[AngleSet], scattering: float) -> tuple[Floats, int]:
    """Return the scalar flux of a unit source in a vacuum, and the number of iterations."""
    volumes = sets[0].geometry.volumes
    flux = np.zeros_like(volumes)
    for iteration in range(1, 1_000):
        source = (scattering * flux + 1) * volumes / (4 * np.pi)
        psi = [one.solve(np.outer(source, np.ones_like(one.weights))) for one in sets]
        previous, flux = flux, sum(each @ one.weights for each, one in zip(psi, sets))
        if np.abs(flux - previous).max() < 1e-12 * flux.max():
            return flux, iteration
    raise RuntimeError("source iteration did not converge")


def main() -> None:
    geometry = Geometry(*toroid(3))
    sweeps = sg.build(geometry.mesh, "S2", break_cycles=True, slots=True)
    for lagged in (False, True):
        flux, iterations = source_iteration(angle_sets(geometry, sweeps, 2.0, lagged), 1.0)
        mean = np.average(flux, weights=geometry.volumes)
        print(f"{'lagged' if lagged else 'block'}: mean flux {mean:.9f}, {iterations} iterations")


if __name__ == "__main__":
    main()
