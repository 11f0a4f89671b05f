"""A hot grey gas in a sphere with cold grey walls: `python hot_gas.py`. It needs Gmsh.

Half of the sphere is meshed, and its cut is a mirror. All ordinates are solved by upwind finite
volumes, in one call. The gas has an emissive power of 1, and the radius is 1.
"""

import time

import gmsh
import numpy as np
from finite_volumes import currents, streaming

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


def wall_flux(mesh: sg.Mesh, name: str) -> float:
    """Return the mean net flux into the wall."""
    sweeps = sg.build(mesh, name, reflecting="zmin", dag=False)
    wall = np.setdiff1d(np.arange(len(mesh.boundary.cells)), sweeps.reflections.faces)
    cells = mesh.boundary.cells[wall]
    areas = mesh.boundary_areas[wall]
    system = sg.sweep_system(
        sweeps, streaming(mesh, sweeps), mass=mesh.volumes, inflow_cells=cells, angular_cells=cells
    )
    leaving, entering = np.stack([currents(sweeps, k, areas) for k in range(len(sweeps))], axis=1)
    emitted = ABSORPTION * mesh.volumes / np.pi
    reflected = np.zeros(len(wall))  # the intensity that leaves the wall
    change = np.inf
    while change > 1e-7:
        _, psi = system.solve(emitted, ABSORPTION, inflow=entering * reflected, angular=True)
        arriving = sweeps.weights @ (leaving * psi)
        before = reflected
        reflected = (1 - WALL_EMISSIVITY) * arriving / (sweeps.weights @ entering)
        change = np.abs(reflected - before).max()
    return WALL_EMISSIVITY * arriving.sum() / np.linalg.norm(areas, axis=1).sum()


if __name__ == "__main__":
    mesh = half_sphere(0.069)
    print(f"{mesh.cells:,} cells; the closed form is {closed_form():.5f}")
    for name in ("thermal:S8", "S4", "control:4x8", "control:4x8:3"):
        started = time.perf_counter()
        flux = wall_flux(mesh, name)
        seconds = time.perf_counter() - started
        print(f"{name:14} {flux:.5f}, {flux / closed_form() - 1:+.2%} off, in {seconds:.1f} s")
