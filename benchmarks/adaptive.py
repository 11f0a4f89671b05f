"""A million cells with hanging faces, and without: `python benchmarks/adaptive.py`."""

from functools import partial

import numpy as np
from common import SWEEPGRAPH, THREADS, WORK, command, print_machine, print_table, race

import sweepgraph as sg

CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def cube(side: int, share: float) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Split this share of the cells, at random, and leave the children in their parent's place."""
    low = 2 * np.indices((side,) * 3).reshape(3, -1).T
    split = np.random.default_rng(0).random(len(low)) < share
    counts = np.where(split, 8, 1)
    child = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    low, sizes = np.repeat(low, counts, axis=0) + CORNERS[child], np.repeat(2 - split, counts)
    shape = (2 * side + 1,) * 3
    keys = np.ravel_multi_index((low[:, None] + CORNERS * sizes[:, None, None]).T, shape).T
    keys, nodes = np.unique(keys, return_inverse=True)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    return np.transpose(np.unravel_index(keys, shape)) @ turn, {"hexahedron": nodes.reshape(-1, 8)}


def from_arrays(points: np.ndarray, cells: dict[str, np.ndarray]) -> None:
    sg.build(sg.make_mesh(points, cells, threads=THREADS), threads=THREADS, face_rule="exact")


def main() -> None:
    print_machine()
    WORK.mkdir(exist_ok=True)
    arrays = cube(100, 0), cube(96, 0.0165)
    meshes, commands = [sg.make_mesh(*given) for given in arrays], []
    for index, mesh in enumerate(meshes):
        sg.write_mesh(mesh, path := WORK / f"cube-{index}.msh")
        words = "build", path, "--threads", THREADS, "--face-rule", "exact", "-o", WORK / "out.h5"
        commands.append(partial(command, *SWEEPGRAPH, *words))
    sides = meshes[1].face_cells * 8 + meshes[1].face_local
    hanging = (np.bincount(sides.ravel())[sides] > 1).any(axis=1).mean()
    print(f"{meshes[1].cells:,} cells, of whose faces {hanging:.1%} hang")
    ready = [partial(sg.build, mesh, threads=THREADS, face_rule="exact") for mesh in meshes]
    times = {
        "Whole command": race(commands, 3),
        "`make_mesh` and `build`": race([partial(from_arrays, *given) for given in arrays], 3),
        "`build` of a ready mesh": race(ready, 3),
    }
    print_table(
        ("Measure", "Conforming, s", "Adaptive, s", "Ratio"),
        ((name, plain, adaptive, adaptive / plain) for name, (plain, adaptive) in times.items()),
    )


if __name__ == "__main__":
    main()
