"""Upwind finite volumes in (r, z), for an absorbing cylinder of unit radius and height.

With μ the radial cosine, each ordinate m of a polar level solves

    ∇·(Ωψ) + (α₊ψₘ − α₋ψₘ₋₁)/(r·w) + σψ = q,    α₊ = α₋ − w·μ,

where α is 0 at both ends of the level. All is integrated over r dr dz.
"""

import numpy as np
from numpy.typing import NDArray

import sweepgraph as sg

Floats = NDArray[np.float64]


class Cylinder:
    def __init__(self, side: int) -> None:
        points = np.indices((side + 1,) * 2).reshape(2, -1).T / side
        first = (np.arange(side)[:, None] * (side + 1) + np.arange(side)).ravel()
        quads = first[:, None] + [0, side + 1, side + 2, 1]
        self.mesh = mesh = sg.make_mesh(points, {"quad": quads})
        self.centres = points[quads].mean(axis=1)
        radii = (points[quads, 0] + points[np.roll(quads, -1, axis=1), 0]) / 2  # by local face
        self.volumes = mesh.volumes * self.centres[:, 0]
        self.areas = mesh.face_areas * radii[mesh.face_cells[:, 0], mesh.face_local[:, 0], None]
        self.outer = mesh.boundary_areas * radii[mesh.boundary.cells, mesh.boundary.local, None]

    def scalar_flux(self, ordinates: str, total: float, source: float, incident: float) -> Floats:
        sweeps, flux = sg.build(self.mesh, ordinates, geometry="rz"), np.zeros(self.mesh.cells)
        polar = sweeps.curvilinear
        for level in np.split(polar.order, polar.level_offsets[1:-1]):
            alpha, psi = 0.0, np.zeros_like(flux)
            for sweep in (sweeps[ordinate] for ordinate in level):
                before, alpha = alpha, alpha - sweep.weight * sweep.direction[0]
                turning = self.mesh.volumes / sweep.weight
                gain = source * self.volumes + before * turning * psi
                psi = self.solve(sweep, total * self.volumes + alpha * turning, gain, incident)
                flux += sweep.weight * psi
        return flux

    def solve(self, sweep: sg.Sweep, loss: Floats, gain: Floats, incident: float) -> Floats:
        mesh, cells, psi = self.mesh, self.mesh.boundary.cells, np.zeros(self.mesh.cells)
        inner, outer = self.areas @ sweep.direction, self.outer @ sweep.direction
        gain = gain + incident * np.bincount(cells, np.maximum(-outer, 0), mesh.cells)
        loss = loss + np.bincount(cells, np.maximum(outer, 0), mesh.cells)
        loss += np.bincount(np.where(inner > 0, *mesh.face_cells.T), abs(inner), mesh.cells)
        offsets, faces, others = sweep.upwind()
        for cell in sweep.order:
            own = slice(offsets[cell], offsets[cell + 1])
            psi[cell] = (gain[cell] + abs(inner[faces[own]]) @ psi[others[own]]) / loss[cell]
        return psi


def error_on_the_axis(side: int, ordinates: str, total: float = 2.0) -> float:
    """From the axis, the distance to the surface along any ordinate is known in closed form."""
    cylinder, sweeps = Cylinder(side), sg.build(Cylinder(1).mesh, ordinates, geometry="rz")
    heights, axial = cylinder.centres[:side, 1:], sweeps.directions[:, 1]
    distances = np.minimum(
        (1 - axial**2) ** -0.5, np.where(axial > 0, heights, heights - 1) / axial
    )
    exact = (1 - np.exp(-total * distances)) / total @ sweeps.weights
    return float(np.abs(cylinder.scalar_flux(ordinates, total, 1, 0)[:side] / exact - 1).mean())


def main() -> None:
    uniform = Cylinder(8).scalar_flux("half:S6", total=2, source=6, incident=3) / (4 * np.pi)
    print(f"a uniform flux of 3 stays so, to {np.abs(uniform - 3).max():.0e}")
    for side in (8, 16, 32):
        error = error_on_the_axis(side, f"half:product:2x{side}")
        print(f"{side} by {side} cells: {error:.1%} from the closed form on the axis")


if __name__ == "__main__":
    main()
