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
from pathlib import Path

import h5py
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


def strip(count: int) -> tuple[NDArray, NDArray]:
    """Return the points and the squares of a row. Each square's first edge is on its floor."""
    points = np.indices((count + 1, 2)).reshape(2, -1).T.astype(float)
    return points, 2 * np.arange(count)[:, None] + [0, 2, 3, 1]


def walls(large: bool) -> Job:
    """A wall for each cell, against one for all."""
    points, cells = strip(10_000 if large else 1_000)
    each = {f"wall {i}": [edge] for i, edge in enumerate(cells[:, :2])}
    plain = making(points, quad=cells)
    return len(cells), partial(plain, walls=each), partial(plain, walls={"all": cells[:, :2]})


def in_parts(write: Callable[..., None], name: str, few: int) -> Callable:
    """Make the job of a file whose row of squares is in many parts, each with its own wall."""

    def job(large: bool) -> Job:
        count = few * (10 if large else 1)
        points, cells = strip(10 * count)
        works = []
        for parts in (count, 1):
            path = WORK / f"{len(cells)}-in-{parts}-{name}"
            write(path, points, np.split(cells, parts))
            works.append(partial(sg.read_mesh, path, threads=1))
        return len(cells), *works

    job.__name__ = Path(name).stem
    return job


def rows_of(table: NDArray, first: int, comma: str = " ") -> list[str]:
    return [comma.join(map(str, [i, *row])) for i, row in enumerate(table.tolist(), first)]


def write_gmsh(path: Path, points: NDArray, parts: list[NDArray]) -> None:
    count = len(parts)
    entities = [f"{i} 0 0 0 1 1 0 1 {i} 0" for i in range(1, count + 1)]
    elements = []
    first = 1
    for dimension, kind, columns in ((1, 1, 2), (2, 3, 4)):
        for entity, cells in enumerate(parts, 1):
            elements += [f"{dimension} {entity} {kind} {len(cells)}"]
            elements += rows_of(cells[:, :columns] + 1, first)
            first += len(cells)
    size = len(points)
    sections = {
        "MeshFormat": ["4.1 0 8"],
        "Entities": [f"0 {count} {count} 0", *entities, *entities],
        "Nodes": [f"1 {size} 1 {size}", f"2 1 0 {size}", *range(1, size + 1)]
        + [f"{x} {y} 0" for x, y in points.tolist()],
        "Elements": [f"{2 * count} {first - 1} 1 {first - 1}", *elements],
    }
    lines = (line for name, body in sections.items() for line in (f"${name}", *body, f"$End{name}"))
    path.write_text("".join(f"{line}\n" for line in lines))


def write_abaqus(path: Path, points: NDArray, parts: list[NDArray]) -> None:
    lines = ["*NODE", *rows_of(points, 1, ",")]
    for index, cells in enumerate(parts):
        lines += [f"*ELEMENT, TYPE=CPS4, ELSET=part{index}"]
        lines += rows_of(cells + 1, 1 + index * len(cells), ",")
        lines += [f"*SURFACE, NAME=floor{index}", f"part{index}, S1"]
    path.write_text("\n".join(lines))


def write_cgns(path: Path, points: NDArray, parts: list[NDArray]) -> None:
    def node(parent: h5py.Group, name: str, label: str, data: object = None) -> h5py.Group:
        group = parent.create_group(name)
        group.attrs["label"] = np.bytes_(label)
        if data is not None:
            group[" data"] = np.frombuffer(data, np.int8) if isinstance(data, bytes) else data
        return group

    with h5py.File(path, "w") as file:
        node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", [4.2])
        base = node(file, "Base", "CGNSBase_t", [2, 2])
        for index, cells in enumerate(parts):
            size = len(cells)
            zone = node(base, f"part{index:05}", "Zone_t", [[size + 1, 2], [size, 1], [0, 0]])
            node(zone, "ZoneType", "ZoneType_t", b"Structured")
            grid = node(zone, "GridCoordinates", "GridCoordinates_t")
            own = points[cells.min() : cells.max() + 1].reshape(-1, 2, 2).T
            for axis, values in zip("XY", own):
                node(grid, f"Coordinate{axis}", "DataArray_t", values)
            wall = node(node(zone, "ZoneBC", "ZoneBC_t"), f"floor{index}", "BC_t", b"BCWall")
            node(wall, "PointRange", "IndexRange_t", [[1, 1], [size + 1, 1]])


def write_su2(path: Path, points: NDArray, parts: list[NDArray]) -> None:
    cells = np.concatenate(parts)
    lines = ["NDIME= 2", f"NELEM= {len(cells)}", *("9 {} {} {} {}".format(*row) for row in cells)]
    lines += [f"NPOIN= {len(points)}", *(f"{x} {y}" for x, y in points), f"NMARK= {len(parts)}"]
    for index, own in enumerate(parts):
        lines += [f"MARKER_TAG= floor{index}", f"MARKER_ELEMS= {len(own)}"]
        lines += [f"3 {a} {b}" for a, b in own[:, :2]]
    path.write_text("\n".join(lines))


def fan(count: int) -> tuple[NDArray, NDArray]:
    """Return the points of a disc, whose centre is last, and the edges of its rim."""
    angles = 2 * np.pi * np.arange(count) / count
    rim = np.arange(count)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    return points, np.column_stack([rim, np.roll(rim, -1)])


def mirrors(large: bool) -> Job:
    points, edges = fan(2_000 if large else 200)
    facets = {f"facet {i}": [edge] for i, edge in enumerate(edges)}
    mesh = sg.make_mesh(points, {"triangle": np.insert(edges, 2, len(edges), 1)}, walls=facets)
    plain = partial(sg.build, mesh, "S4", threads=1)
    return mesh.cells, partial(plain, reflecting=list(facets), nearest_images=True), plain


def periodic_fins(large: bool) -> Job:
    points, cells = strip(60_000 if large else 6_000)
    plain = making(points / [len(cells), 1], quad=cells[::2])
    return len(cells) // 2, partial(plain, periodic=[[0, 1]]), plain


def nearly_equal(large: bool) -> Job:
    """Loose triangles whose tips differ by round-off are welded, against tips that are equal."""
    points, edges = fan(30_000 if large else 3_000)

    def welding(noise: float) -> Work:
        corners = np.concatenate([points[edges], noise * points[edges[:, :1]]], axis=1)
        loose = np.arange(3 * len(edges)).reshape(-1, 3)
        return partial(making(corners.reshape(-1, 2), triangle=loose), weld=True)

    return len(edges), welding(1e-13), welding(0)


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
        walls,
        in_parts(write_gmsh, "gmsh_entities.msh", 500),
        in_parts(write_abaqus, "abaqus_sets.inp", 300),
        in_parts(write_cgns, "cgns_zones.cgns", 100),
        in_parts(write_su2, "su2_markers.su2", 500),
        mirrors,
        periodic_fins,
        nearly_equal,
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
ALONE = [
    ("periodic_layers", False),
    ("periodic_corners", False),
    ("flat_polyhedra", True),
    ("walls", True),
    ("gmsh_entities", True),
    ("cgns_zones", True),
    ("periodic_fins", True),
    ("nearly_equal", True),
]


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
