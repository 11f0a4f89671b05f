"""A one-group upwind Sn solver with isotropic scattering, on a mesh that has cycles.

It solves Ω·∇ψ + σ_t ψ = (σ_s φ + q)/4π with one value of ψ per cell. sweepgraph orders the cells,
and says which face of a cell meets which face of its neighbour.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from hexahedra import toroid
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

import sweepgraph as sg

Floats = NDArray[np.float64]

# A hexahedron's faces by local index, each wound outwards.
FACES = [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]
GAUSS = 0.5 - 12**-0.5, 0.5 + 12**-0.5


class Geometry:
    """Each face's 2×2 Gauss points."""

    def __init__(self, points: Floats, cells: NDArray[np.int64]) -> None:
        self.mesh = sg.make_mesh(points, {"hexahedron": cells})
        a, b, c, d = points[cells[:, FACES]].transpose(2, 0, 1, 3)[:, :, :, None]
        u, v = np.reshape(np.meshgrid(GAUSS, GAUSS), (2, 4, 1))
        twist = a - b + c - d
        self.places = a + u * (b - a) + v * (d - a) + u * v * twist  # (cells, 6, 4, 3)
        self.areas = np.cross(b - a + v * twist, d - a + u * twist) / 4
        self.volumes = (self.places * self.areas).sum(axis=(1, 2, 3)) / 3


@dataclass
class Ordinate:
    """One direction's linear system: (loss − gain) ψ = source."""

    geometry: Geometry
    sweep: sg.Sweep
    total: float  # σ_t

    def __post_init__(self) -> None:
        self.currents = self.geometry.areas @ self.sweep.direction
        self.outflow = np.maximum(self.currents, 0).sum(axis=2)
        self.loss = self.total * self.geometry.volumes + self.outflow.sum(axis=1)
        self.matrix = csr_array(diags_array(self.loss) - self.gain(np.uint8(3)))

    def gain(self, flow: NDArray[np.uint8] | np.uint8) -> csr_array:
        """Return what each cell gains from its neighbours, along the edges that `flow` has."""
        mesh = self.geometry.mesh
        leaving = self.outflow[mesh.face_cells, mesh.face_local]
        leaving *= np.stack([flow & 1, flow >> 1], axis=-1)
        ends = mesh.face_cells[:, ::-1].ravel(), mesh.face_cells.ravel()
        return csr_array((leaving.ravel(), ends), shape=(mesh.cells,) * 2)

    def entering(self, incident: Callable[[Floats], Floats]) -> Floats:
        """Return the source that an angular flux on the boundary makes."""
        mesh = self.geometry.mesh
        faces = mesh.boundary.cells, mesh.boundary.local
        inflow = np.maximum(-self.currents[faces], 0) * incident(self.geometry.places[faces])
        return np.bincount(mesh.boundary.cells, inflow.sum(axis=1), mesh.cells).astype(float)

    def block_sweep(self, source: Floats, _: Floats | None = None) -> Floats:
        """Solve the system in one pass. A level's matrix is diagonal but for its small cycles."""
        psi = np.zeros_like(source)
        for cells in self.sweep.levels():
            rows = self.matrix[cells]
            psi[cells] = spsolve(rows[:, cells], source[cells] - rows @ psi)
        return psi

    def lagged_sweep(self, source: Floats, previous: Floats) -> Floats:
        """Go cell by cell, taking the flux through lagged faces from the previous iteration."""
        acyclic, psi = self.sweep.acyclic, np.zeros_like(source)
        assert acyclic is not None, "build with break_cycles=True"
        source = source + self.gain(self.sweep.face_flow ^ acyclic.face_flow) @ previous
        kept = self.gain(acyclic.face_flow)
        for cells in acyclic.levels():
            psi[cells] = (source[cells] + kept[cells] @ psi) / self.loss[cells]
        return psi


def source_iteration(
    ordinates: list[Ordinate], scattering: float, lagged: bool, tolerance: float = 1e-12
) -> tuple[Floats, int]:
    """Return the scalar flux of a unit source in a vacuum, and the number of iterations."""
    volumes = ordinates[0].geometry.volumes
    weights = np.array([ordinate.sweep.weight for ordinate in ordinates])
    sweep = Ordinate.lagged_sweep if lagged else Ordinate.block_sweep
    psi = np.zeros((len(ordinates), len(volumes)))
    for iteration in range(1, 1_000):
        source = (scattering * (weights @ psi) + 1) * volumes / (4 * np.pi)
        previous, psi = psi, np.array([sweep(one, source, old) for one, old in zip(ordinates, psi)])
        if np.abs(psi - previous).max() < tolerance * psi.max():
            return weights @ psi, iteration
    raise RuntimeError("source iteration did not converge")


def main() -> None:
    geometry = Geometry(*toroid(3))
    sweeps = sg.build(geometry.mesh, "S2", face_rule="exact", break_cycles=True)
    ordinates = [Ordinate(geometry, sweep, total=2.0) for sweep in sweeps]
    for lagged in (False, True):
        flux, iterations = source_iteration(ordinates, scattering=1.0, lagged=lagged)
        mean = np.average(flux, weights=geometry.volumes)
        print(f"{'lagged' if lagged else 'block'}: mean flux {mean:.9f}, {iterations} iterations")


if __name__ == "__main__":
    main()
