"""The eigenvalue of a reactor, alone or on ranks: `mpiexec -n 3 python reactor.py`.

A box of one material between six mirrors is an infinite medium, whose k is known. Each power
iteration solves for the scattering of all groups by GMRES. Facing mirrors make a sweep lag some
flux, so that flux is in the Krylov vectors too. It exits with 0 only if k is right.
"""

import numpy as np
from finite_volumes import streaming
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

import sweepgraph as sg

WORLD = MPI.COMM_WORLD
MIRRORS = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]
# Made-up cross sections of three groups.
TOTAL = np.array([0.9, 1.6, 3.0])
SCATTERING = np.array([[0.6, 0.25, 0.01], [0, 1.2, 0.3], [0, 0.05, 2.5]])  # from a row to a column
PRODUCTION = np.array([0.03, 0.08, 0.75])  # νΣf
SPECTRUM = np.array([0.9, 0.1, 0])  # χ


def infinite_medium() -> float:
    return PRODUCTION @ np.linalg.solve(np.diag(TOTAL) - SCATTERING.T, SPECTRUM)


def eigenvalue(mesh: sg.Mesh) -> float:
    """To keep this short, every rank has the whole Krylov vector, and sweeps its own rows."""
    share = mesh.share(sg.partition_mesh(mesh, WORLD.size, method="columns"), WORLD.rank)
    local = sg.build_distributed(
        WORLD, **share, ordinates="S4", reflecting=MIRRORS, stage_size="auto"
    )
    system = sg.sweep_system(local, streaming(local, local), mass=local.volumes, comm=WORLD)
    per_angle = local.volumes[:, None] / local.weights.sum()
    ends = np.cumsum(WORLD.allgather(local.cells + system.lagged_size))

    def own_rows(vector: NDArray) -> list[NDArray]:
        """Return this rank's flux, and its lagged flux."""
        return np.split(np.split(vector.reshape(-1, len(TOTAL)), ends)[WORLD.rank], [local.cells])

    def swept(emitted: NDArray, lagged: NDArray) -> NDArray:
        rows = np.vstack(system.sweep(emitted * per_angle, TOTAL[None], lagged))
        return np.vstack(WORLD.allgather(rows)).ravel()

    def less_scattered(vector: NDArray) -> NDArray:
        flux, lagged = own_rows(vector)
        return vector - swept(flux @ SCATTERING, lagged)

    def summed(density: NDArray) -> float:
        return WORLD.allreduce(density @ local.volumes)

    vector = np.zeros(ends[-1] * len(TOTAL))
    operator = LinearOperator((len(vector),) * 2, less_scattered, dtype=float)
    fissions = 1 + local.centroids[:, 0]  # a first guess, which is not flat as the answer is
    change = np.inf
    while change > 1e-7:
        fissions /= summed(fissions)
        uncollided = swept(np.outer(fissions, SPECTRUM), np.zeros((system.lagged_size, len(TOTAL))))
        vector, _ = gmres(operator, uncollided, vector, rtol=1e-10, restart=60)
        produced = own_rows(vector)[0] @ PRODUCTION
        k = summed(produced)
        change = summed(np.abs(produced / k - fissions))
        fissions = produced
    return k


if __name__ == "__main__":
    k = eigenvalue(sg.generate_mesh("box-tet", 1))
    if WORLD.rank == 0:
        print(
            f"{WORLD.size} ranks: k is {k:.8f}, and the infinite medium's {infinite_medium():.8f}"
        )
    raise SystemExit(int(not abs(k / infinite_medium() - 1) < 1e-7))
