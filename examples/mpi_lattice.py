"""A periodic lattice on any number of ranks: `mpiexec -n 3 python mpi_lattice.py`.

It solves Ω·∇ψ + σψ = q on a box that is periodic in x and y, in balanced stages with the periodic
faces lagged. It exits with 0 only if its flux equals a direct solve.
"""

import numpy as np
from finite_volumes import streaming
from hexahedra import Floats, box
from mpi4py import MPI

import sweepgraph as sg

WORLD = MPI.COMM_WORLD
SIDE = 4
TOTAL = 12.0  # the cross-section σ


def source_at(centroids: Floats) -> Floats:
    return 1 + centroids @ [1.0, 2.0, 3.0]


def direct_solve(direction: Floats) -> Floats:
    """Upwind differences on the same grid, written out with no mesh at all."""
    matrix = TOTAL * np.eye(SIDE**3)
    for axis, cosine in enumerate(direction):
        shift = -1 if cosine > 0 else 1
        upwind = np.eye(SIDE, k=shift) if axis == 2 else np.roll(np.eye(SIDE), shift, axis=1)
        factors = [np.eye(SIDE)] * 3
        factors[axis] = abs(cosine) * SIDE * (np.eye(SIDE) - upwind)
        matrix += np.kron(np.kron(factors[0], factors[1]), factors[2])
    centroids = (np.indices((SIDE,) * 3).reshape(3, -1).T + 0.5) / SIDE
    return np.linalg.solve(matrix, source_at(centroids))


if __name__ == "__main__":
    points, cells = box(SIDE)
    mesh = sg.make_mesh(points, {"hexahedron": cells}, periodic=[[1, 0, 0], [0, 1, 0]])
    share = mesh.share(sg.partition_mesh(mesh, WORLD.size, method="columns"), WORLD.rank)
    local = sg.build_distributed(
        WORLD, **share, ordinates="product:2x8", lag_periodic=True, stage_size="auto"
    )
    system = sg.sweep_system(local, streaming(local, local), mass=local.volumes, comm=WORLD)
    flux = system.solve(source_at(local.centroids) * local.volumes, TOTAL)

    direct = local.weights @ [direct_solve(direction) for direction in local.directions]
    error = WORLD.allreduce(np.abs(flux / direct[local.cell_ids] - 1).max(initial=0), MPI.MAX)
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks: the flux is within {error:.0e} of a direct solve")
    raise SystemExit(int(not error < 1e-9))
