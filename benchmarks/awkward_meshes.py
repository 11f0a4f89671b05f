"""Time ordinary meshes that have one awkward trait, each beside a twin without it.

    python benchmarks/awkward_meshes.py [COMMIT]

With a commit, that version of sweepgraph runs the same jobs in turn with this one. The jobs that
are quadratic in it run at their smaller size only.
"""

import os
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from common import WORK, print_machine, print_table, times_as_long
from numpy.typing import NDArray
from versions import Version, in_turn, serve, version_at

import sweepgraph as sg

Work = Callable[[], object]
Job = tuple[int, Work, Work]  # the cells, the awkward work, and its twin

CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
SIDES = [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]
TURN = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])


def box(*counts: int) -> tuple[NDArray, NDArray]:
    """Return the points and the hexahedra of a unit cube."""
    shape = np.add(counts, 1)
    lows = np.indices(counts).reshape(3, -1, 1)
    cells = np.ravel_multi_index(lows + np.transpose(CORNERS)[:, None], shape)
    return np.indices(shape).reshape(3, -1).T / counts, cells


def making(points: NDArray, **cells: object) -> Work:
    return partial(sg.make_mesh, points, cells, threads=1)


def building(mesh: sg.Mesh, **options: bool) -> Work:
    return partial(sg.build, mesh, 48, face_rule="exact", dag=False, threads=1, **options)


def warped(large: bool) -> Job:
    mesh = sg.generate_mesh("box-hex", 3 + large)
    return mesh.cells, building(mesh, break_cycles=True), building(mesh)


def digits(large: bool) -> Job:
    mesh = sg.generate_mesh("twisted-ring", 2 + large)
    rounded = mesh.with_points(np.char.mod("%.10g", mesh.points).astype(float))
    return mesh.cells, building(rounded), building(mesh)


def layers(large: bool) -> Job:
    points, cells = box(30_000 if large else 3_000, 1, 1)
    return len(cells), making(points @ TURN, hexahedron=cells), making(points, hexahedron=cells)


def periodic_layers(large: bool) -> Job:
    count, turned, straight = layers(large)
    return count, partial(turned, periodic=[[0, 0, 1]]), partial(straight, periodic=[[0, 0, 1]])


def tilted_ring(large: bool) -> Job:
    """A finely cut ring whose axis is tilted, against the same upright. Its inside casts rays."""
    count = 30_000 if large else 3_000
    angles = 2 * np.pi * np.arange(count) / count
    section = [(1, 0), (1, 1), (2, 1), (2, 0)]
    points = np.array([[r * np.cos(a), r * np.sin(a), z] for a in angles for r, z in section])
    cells = (4 * np.arange(count)[:, None] + np.arange(8)) % len(points)
    tilted = points[:, ::-1] @ TURN
    return count, making(tilted, hexahedron=cells), making(points, hexahedron=cells)


def pie(large: bool) -> Job:
    """Its twin is a stack of as many wedges."""
    count = 30_000 if large else 3_000
    angles = 2 * np.pi * np.arange(count) / count
    disc = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    points = np.vstack([np.column_stack([disc, np.full(len(disc), z)]) for z in (0, 1)])
    rim = 1 + np.arange(count)
    slices = np.column_stack([0 * rim, rim, np.roll(rim, -1)])
    stack = np.array([[x, y, z] for z in range(count + 1) for x, y in ((0, 0), (1, 0), (0, 1))])
    return (
        count,
        making(points, wedge=np.hstack([slices, slices + len(disc)])),
        making(stack, wedge=3 * np.arange(count)[:, None] + np.arange(6)),
    )


def graded(large: bool) -> Job:
    """One layer of cells in no order, whose widths span seven decades, against even widths."""
    points, cells = box(*([316, 316, 1] if large else [100, 100, 1]))
    cells = np.random.default_rng(0).permutation(cells)
    stretched = np.column_stack([1e-7 ** (1 - points[:, :2]), points[:, 2]])
    return len(cells), making(stretched, hexahedron=cells), making(points, hexahedron=cells)


def corners(large: bool, periodic: object = None) -> Job:
    points, cells = box(100, 1_000 if large else 100, 1)

    def with_prism(count: int) -> Work:
        angles = 2 * np.pi * np.arange(count) / count
        more = [[np.cos(angle) - 5, np.sin(angle), z] for z in (0, 1) for angle in angles]
        low, high = (len(points) + np.arange(2 * count).reshape(2, -1)).tolist()
        walls = [[low[i - 1], low[i], high[i], high[i - 1]] for i in range(count)]
        prism = [low[::-1], high, *walls]
        making_both = making(np.vstack([points, more]), hexahedron=cells, polyhedron=[prism])
        return partial(making_both, periodic=periodic) if periodic else making_both

    return len(cells), with_prism(400), with_prism(6)


def periodic_corners(large: bool) -> Job:
    return corners(large, periodic=[[0, 0, 1]])


def polyhedra(large: bool) -> Job:
    points, cells = box(40, 40, 40 if large else 4)
    listed = cells[:, SIDES].tolist()
    return len(cells), making(points, polyhedron=listed), making(points, hexahedron=cells)


def flat_polyhedra(large: bool) -> Job:
    points, cells = box(40, 40, 40 if large else 4)
    nodes = cells[:, SIDES].ravel()
    flat = {
        "nodes": nodes,
        "face_offsets": np.arange(0, len(nodes) + 1, 4),
        "cell_offsets": 6 * np.arange(len(cells) + 1),
    }
    return len(cells), making(points, polyhedron=flat), making(points, hexahedron=cells)


def bodies(large: bool) -> Job:
    """Its twin has the same cubes, joined."""
    points, cells = box(*([50, 50, 40] if large else [25, 20, 20]))
    apart = (points[cells] + points[cells[:, :1]]).reshape(-1, 3)
    separate = np.arange(len(apart)).reshape(-1, 8)
    return len(cells), making(apart, hexahedron=separate), making(points, hexahedron=cells)


JOBS = {
    job.__name__: job
    for job in (
        warped,
        digits,
        layers,
        periodic_layers,
        tilted_ring,
        pie,
        graded,
        corners,
        periodic_corners,
        polyhedra,
        flat_polyhedra,
        bodies,
    )
}
COMPARED = [
    ("warped", False),
    ("warped", True),
    ("digits", False),
    ("layers", False),
    ("tilted_ring", False),
    ("pie", False),
    ("graded", True),
    ("corners", False),
    ("polyhedra", True),
    ("bodies", True),
]
ALONE = [("periodic_layers", False), ("periodic_corners", False), ("flat_polyhedra", True)]


def compared(name: str, large: bool, versions: list[Version]) -> list[object]:
    (ours, twin), *others = in_turn([__file__, "--job", name, str(int(large))], versions)
    cells = JOBS[name](large)[0]
    return [name, cells, ours, ours / twin, *(theirs / ours for theirs, _ in others)]


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(name: str) -> list[object]:
    (few, small, _), (many, large, _) = JOBS[name](False), JOBS[name](True)
    scale = 10 * few / many
    times = times_as_long(large, small)
    return [name, scale * times, scale * peak_bytes(large) / peak_bytes(small)]


def main(commit: str | None = None) -> None:
    print_machine()
    WORK.mkdir(exist_ok=True)
    os.chdir(WORK)  # or the checkout would be found before the commit
    with tempfile.TemporaryDirectory() as folder:
        versions = [{}, version_at(commit, folder)] if commit else [{}]
        header = ["Job", "Cells", "Seconds", "Times its twin"]
        header += [f"Times as fast as {commit}"] if commit else []
        print_table(header, (compared(*job, versions) for job in COMPARED))
    print_table(header[:4], (compared(*job, [{}]) for job in ALONE))
    print_table(["For ten times the cells", "Time", "Memory"], map(growth, JOBS))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--job"]:
        serve(*JOBS[sys.argv[2]](sys.argv[3] == "1")[1:])
    else:
        main(*sys.argv[1:])
