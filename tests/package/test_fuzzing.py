"""Truncated and corrupted files are refused cleanly, or give a valid schedule."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import oracles
import pytest
from scipy.io import mmwrite
from support import (
    MESHES,
    SCHEDULES,
    arrays_in,
    as_arrays,
    assert_identical,
    generated,
    read_with_faults,
)

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS

NUMBERS = [b"0", b"-1", b"1", b"7", b"999", b"2147483648", b"9" * 19, b"nan", b"1e308", b"0.5", b""]
OWN_READERS = [
    *(f"cases/{name}" for name in (
        "plain_22.msh", "plain_22bin.msh", "partitioned_ghost_41.msh", "periodic_41bin.msh",
        "periodic_22.msh", "order_pyr14_p2.msh", "order_quad9_p2.msh", "plain_41.msh.gz",
        "gmsh_export_tet10.vtk", "vtk_hex_binary_51.vtk", "polyhedra_42.vtk", "polygons.vtu",
        "polyhedra_vtk97.vtu", "polyhedra_mixed_old.vtu", "lagrange_hex_p3.vtu", "two_parts.inp",
        "vtk_hex_raw_none.vtu", "vtk_hex_appended_zlib.vtu", "gmsh_export_wedge.inp")),
    "curved/wedge-vtk-15.exo", "field-3/su2-zones.su2", "field-3/cgns-adf.cgns",
]  # fmt: skip
OTHERS_READERS = ["cases/gmsh_export.mesh", "curved/quad-mfem-2.mesh"]  # a process each, so slow


def damaged(data, count):
    rng = np.random.default_rng(zlib.crc32(data[:200]))
    numbers = list(re.finditer(rb"-?\d[\d.e-]*", data))
    for turn in range(count):
        place = rng.integers(len(data))
        if turn % 4 == 0:
            yield data[:place]
        elif turn % 4 == 1:
            yield data[:place] + rng.bytes(1) + data[place + 1 :]
        elif turn % 8 == 2:
            yield data[:place] + data[place + rng.integers(1, 40) :]
        else:
            number = numbers[rng.integers(len(numbers))]
            yield (
                data[: number.start()] + NUMBERS[rng.integers(len(NUMBERS))] + data[number.end() :]
            )


def check_schedules(mesh, rule="gauss"):
    sweeps = sg.build(mesh, 1, face_rule=rule, break_cycles=True)
    expected = oracles.schedules(mesh.cells, mesh.face_cells, [sweeps[0].face_flow])
    assert_identical(arrays_in(sweeps), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN_READERS + OTHERS_READERS)
def test_mesh_files(name, capfd):
    path, refused = Path(Path(name).name), 0
    for turn, content in enumerate(
        damaged((MESHES / name).read_bytes(), 4 if name in OTHERS_READERS else 60)
    ):
        path.write_bytes(content)
        try:
            mesh, _ = read_with_faults(path, weld=turn % 3 == 0, periodic="periodic" in name)
        except sg.SweepgraphError as error:
            assert path.name in str(error) or "extra" in str(error)
            refused += 1
        else:
            check_schedules(mesh)
    assert refused and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["box-quad", "box-pyramid", "toroid-wedge", "mobius-strip"])
def test_arrays(name):
    points, kind, cells = as_arrays(generated(name))
    rng, built = np.random.default_rng(0), 0
    for turn in range(80):
        moved, relinked = points.copy(), cells.copy()
        relinked.flat[rng.integers(cells.size, size=2)] = rng.integers(-1, len(points) + 1, 2)
        moved[rng.integers(len(points), size=turn % 8)] = points[0] * rng.choice([1, 1e20, 1e-200])
        with suppress(sg.InputError):
            mesh = sg.make_mesh(moved, {kind: relinked}, weld=turn % 2, allow=FAULTS)
            check_schedules(mesh, ("gauss", "mean", "exact")[turn % 3])
            built += 1
    assert built > 10


@pytest.mark.parametrize("name", ["graph.mtx", "graph.egr", "graph.txt"])
def test_graph_files(name):
    graph = sg.random_graph(60, 100).astype(float)
    mmwrite("graph.mtx", graph)
    np.savetxt("graph.txt", np.transpose(graph.nonzero()), "%d")
    np.r_[60, 100, graph.indptr, graph.indices].astype("<i4").tofile("graph.egr")
    for content in damaged(Path(name).read_bytes(), 200):
        Path(name).write_bytes(content)
        with suppress(sg.InputError):
            read, _ = sg.read_graph(name)
            assert np.array_equal(sg.strong_components(read), oracles.components(read))


def test_ordinate_tables():
    np.savetxt("set.csv", sg.quadrature(8).directions, delimiter=",", header="x,y,z")
    for content in damaged(Path("set.csv").read_bytes(), 300):
        Path("set.csv").write_bytes(content)
        with suppress(sg.InputError):
            assert np.allclose(np.linalg.norm(sg.quadrature("set.csv").directions, axis=1), 1)


def test_schedule_files():
    for content in damaged((SCHEDULES / "version-1.sweeps.h5").read_bytes(), 60):
        Path("damaged.h5").write_bytes(content)
        with suppress(sg.InputError):
            assert all(sweep.heights.max() < len(sweep.order) for sweep in sg.load("damaged.h5"))
