"""A mesh that no rank holds whole: `mpiexec -n 4 python distributed_mesh.py`."""

import numpy as np
from hexahedra import box
from mpi4py import MPI

import sweepgraph as sg

SIDE = 8


def main() -> None:
    """Each rank makes one cube of a row. Ids run slowest along x, so neighbours share a layer."""
    world = MPI.COMM_WORLD
    points, cells = box(SIDE)
    points[:, 0] += world.rank
    local = sg.build_distributed(
        world,
        points,
        {"hexahedron": cells},
        cell_ids=np.arange(len(cells)) + world.rank * len(cells),
        node_ids=np.arange(len(points)) + world.rank * SIDE * (SIDE + 1) ** 2,
        ordinates=[[1, 1, 1], [-1, 1, 1]],
    )
    starts = world.gather(local.levels.min(axis=1).tolist())
    for rank, (forward, backward) in enumerate(starts or ()):
        print(f"rank {rank} starts at levels {forward} and {backward}")


if __name__ == "__main__":
    main()
