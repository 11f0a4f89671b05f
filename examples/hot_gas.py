"""A hot grey gas in a sphere with cold grey walls: `python hot_gas.py`. It needs Gmsh.

Half of the sphere is meshed, and its cut is a mirror. Each ordinate is solved by upwind finite
volumes, in one compiled sweep. The gas has an emissive power of 1, and the radius is 1.
"""

import time

import gmsh
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

import sweepgraph as sg

ABSORPTION = 1.0  # κ
WALL_EMISSIVITY = 0.5


def closed_form() -> float:
    """Return the net flux into the wall, from the emissivity of a sphere of gas."""
    depth = 2 * ABSORPTION  # along a diameter
    gas = 1 - 2 * (1 - (1 + depth) * np.exp(-depth)) / depth**2
    return 1 / (1 / gas + 1 / WALL_EMISSIVITY - 1)


def half_sphere(size: float) -> sg.Mesh:
    gmsh.initialize(["", "-v", "0", "-clmax", str(size)], interruptible=False)
    gmsh.model.occ.addSphere(0, 0, 0, 1, angle1=0)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    tags, points, _ = gmsh.model.mesh.getNodes()
    _, corners = gmsh.model.mesh.getElementsByType(4)
    gmsh.finalize()
    rows = np.argsort(tags)[corners - 1]
    return sg.make_mesh(points.reshape(-1, 3), {"tetra": rows.reshape(-1, 4)})


class Ordinate:
    """One ordinate's system. `moments` has the integral of Ω over each of its pixels."""

    def __init__(self, mesh: sg.Mesh, sweep: sg.Sweep, moments: NDArray) -> None:
        crossing = moments @ mesh.face_areas.T
        forward = np.maximum(crossing, 0).sum(axis=0)
        backward = np.maximum(-crossing, 0).sum(axis=0)
        at_walls = moments @ mesh.boundary_areas.T
        self.leaving = np.maximum(at_walls, 0).sum(axis=0)
        self.entering = np.maximum(-at_walls, 0).sum(axis=0)
        absorbing = ABSORPTION * sweep.weight * mesh.volumes
        self.emitted = absorbing / np.pi

        first, second = mesh.face_cells.T
        lost = absorbing + np.bincount(mesh.boundary.cells, self.leaving, mesh.cells)
        lost += np.bincount(first, forward, mesh.cells) + np.bincount(second, backward, mesh.cells)
        cells = np.arange(mesh.cells)
        ends = np.r_[cells, second, first], np.r_[cells, first, second]
        self.matrix = csr_array((np.r_[lost, -forward, -backward], ends))
        self.operator = sg.sweep_operator(self.matrix, sweep)


def pixel_moments(sweeps: sg.Sweeps) -> NDArray:
    """Share each ordinate's moment out among its pixels."""
    if sweeps.pixels is None:
        return sweeps.moments[:, None]
    lengths = np.linalg.norm(sweeps.moments, axis=1) / np.linalg.norm(sweeps.pixels.sum(1), axis=1)
    return sweeps.pixels * lengths[:, None, None]


def wall_flux(mesh: sg.Mesh, name: str) -> float:
    """Return the mean net flux into the wall."""
    sweeps = sg.build(mesh, name, reflecting="zmin", dag=False)
    ordinates = [Ordinate(mesh, *each) for each in zip(sweeps, pixel_moments(sweeps))]
    mirror = sweeps.reflections
    cells = mesh.boundary.cells
    is_wall = ~np.isin(np.arange(len(cells)), mirror.faces)
    intensities = np.zeros((len(sweeps), len(cells)))  # of the cell at each boundary face
    hemispheres = sum(ordinate.entering for ordinate in ordinates)
    arriving = np.zeros(len(cells))
    change = np.inf
    while change > 1e-7:
        reflected = (1 - WALL_EMISSIVITY) * arriving / hemispheres
        for index in mirror.order:
            ordinate = ordinates[index]
            inflow = np.where(is_wall, reflected, intensities[mirror.images[0, index]])
            source = ordinate.emitted + np.bincount(cells, ordinate.entering * inflow, mesh.cells)
            intensities[index] = (ordinate.operator @ source)[cells]
        before = arriving
        arriving = sum(each.leaving * own for each, own in zip(ordinates, intensities))
        change = np.abs(arriving / hemispheres - before / hemispheres).max()
    area = np.linalg.norm(mesh.boundary_areas[is_wall], axis=1).sum()
    return WALL_EMISSIVITY * arriving[is_wall].sum() / area


if __name__ == "__main__":
    mesh = half_sphere(0.069)
    print(f"{mesh.cells:,} cells; the closed form is {closed_form():.5f}")
    for name in ("thermal:S8", "S4", "control:4x8", "control:4x8:3"):
        started = time.perf_counter()
        flux = wall_flux(mesh, name)
        seconds = time.perf_counter() - started
        print(f"{name:14} {flux:.5f}, {flux / closed_form() - 1:+.2%} off, in {seconds:.1f} s")
