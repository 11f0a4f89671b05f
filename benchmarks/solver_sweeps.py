"""Time a solver's own sweeps under sweepgraph's orders.

    python benchmarks/solver_sweeps.py [MESH]

MESH has linear tetrahedra. The sweep is upwind finite volumes on one thread. It runs twice: by
`order` with the cells stored as the file has them, and by `serial_order` with the cells stored in
`storage_order`. Both must give the same flux. The last line has the speed-up at 1, 8 and 32 groups,
and with a block of 8 to solve in each cell.
"""

import sys
import time
from collections.abc import Callable

import meshio
import numba
import numpy as np
from common import tetrahedra

import sweepgraph as sg

TET_FACES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]]  # in the order of `face_local`
GROUPS = (1, 8, 32)
BLOCK = 8


@numba.njit(fastmath=True)
def sweep(order, direction, neighbours, areas, volumes, flux):
    for cell in order:
        removal = volumes[cell]
        flux[cell] = volumes[cell]
        for face in range(4):
            x, y, z = areas[cell, face]
            crossing = direction[0] * x + direction[1] * y + direction[2] * z
            upwind = neighbours[cell, face]
            if crossing > 0:
                removal += crossing
            elif upwind >= 0:
                for group in range(flux.shape[1]):
                    flux[cell, group] -= crossing * flux[upwind, group]
        for group in range(flux.shape[1]):
            flux[cell, group] /= removal


@numba.njit(fastmath=True)
def block_sweep(order, direction, neighbours, areas, volumes, flux):
    """Each cell also builds and solves a dense system, as discontinuous Galerkin does."""
    size = flux.shape[1]
    matrix = np.empty((size, size))
    for place in range(len(order)):
        sweep(order[place : place + 1], direction, neighbours, areas, volumes, flux)
        values = flux[order[place]]
        for i in range(size):
            for j in range(size):
                matrix[i, j] = (i == j) + volumes[order[place]] * (i - j)
        for pivot in range(size):
            for i in range(size):
                if i != pivot:
                    factor = matrix[i, pivot] / matrix[pivot, pivot]
                    values[i] -= factor * values[pivot]
                    for j in range(pivot, size):
                        matrix[i, j] -= factor * matrix[pivot, j]
        for i in range(size):
            values[i] /= matrix[i, i]


def cell_data(path: str, sweeps: sg.Sweeps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's neighbours, outward area vectors and volume."""
    mesh = meshio.read(path)
    corners = mesh.points[mesh.cells_dict["tetra"]]
    a, b, c = np.moveaxis(corners[:, TET_FACES], 2, 0)
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    areas = np.cross(b - a, c - a) / 2 * np.sign(volumes)[:, None, None]
    neighbours = np.full((sweeps.cells, 4), -1, np.int32)
    neighbours[sweeps.face_cells, sweeps.face_local] = sweeps.face_cells[:, ::-1]
    return neighbours, areas, np.abs(volumes)


def timed(
    orders: list, directions: np.ndarray, data: tuple, groups: int, solve: Callable
) -> tuple[float, np.ndarray]:
    """The least time of three rounds of all sweeps, and the last sweep's flux."""
    flux, seconds = np.zeros((len(orders[0]), groups)), []
    for _ in range(3):
        start = time.perf_counter()
        for order, direction in zip(orders, directions, strict=True):
            solve(order, direction, *data, flux)
        seconds.append(time.perf_counter() - start)
    return min(seconds), flux


def speed_ups(path: str, sweeps: sg.Sweeps, stored: np.ndarray, serial: list) -> list[float]:
    neighbours, areas, volumes = data = cell_data(path, sweeps)
    place = np.append(np.argsort(stored), -1).astype(np.int32)  # -1 stays -1
    moved = place[neighbours[stored]], areas[stored], volumes[stored]
    ratios = []
    for groups, solve in [*((groups, sweep) for groups in GROUPS), (BLOCK, block_sweep)]:
        before, wanted = timed(
            [each.order for each in sweeps], sweeps.directions, data, groups, solve
        )
        after, found = timed(
            [place[order] for order in serial], sweeps.directions, moved, groups, solve
        )
        np.testing.assert_allclose(found, wanted[stored], rtol=1e-6)
        each = np.array([before, after]) / len(sweeps)
        print(f"{solve.__name__} of {groups:2}: {each[0]:.3f} s a sweep, then {each[1]:.3f}")
        ratios.append(before / after)
    return ratios


if __name__ == "__main__":
    source = sys.argv[1] if len(sys.argv) > 1 else str(tetrahedra())
    built = sg.build(source, "S2", slots=True)
    print(f"slots: {max(s.slot_count for s in built) / len(built.face_cells):.2%} of the faces")
    found = speed_ups(source, built, built.storage_order, [each.serial_order for each in built])
    print(*(f"{ratio:.1f}" for ratio in found))
