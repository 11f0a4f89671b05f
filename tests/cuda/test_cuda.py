"""The CUDA path against the CPU path, on a real device or on the mock."""

import os
from types import SimpleNamespace

import numpy as np
import oracles
import pytest
from graph_shapes import SHAPES, random_edges, shape
from periodic import own_faces
from support import (
    BOXES,
    MESHES,
    arrays_in,
    assert_identical,
    assert_same_sweeps,
    datasets,
    generated,
    run,
    saved,
)

import sweepgraph as sg
from sweepgraph.runtime.cuda.device import Cuda, gpu_holding, on_device
from sweepgraph.scc.algorithms.ecl import SWITCHES
from sweepgraph.scc.algorithms.hybrid import TRAVERSALS

pytestmark = pytest.mark.gpu

ECL = ["ecl", "ecl:paper", *(f"ecl:{switch}" for switch in SWITCHES), f"ecl:{'+'.join(SWITCHES)}"]
OTHERS = ["fb", "fb-trim", "coloring", "obf", "hybrid", *(f"hybrid:{t}" for t in TRAVERSALS)]


MIXED = [
    "interleaved_hex_pyr_hex.vtu",
    "mixed_winding_2d_41.msh",
    "order_hex20_p2_incomplete.msh",
    "order_wedge15_p2_incomplete.msh",
    "order_pyr55_p4.msh",
    "polygons.vtu",
    "polyhedra_mixed_old.vtu",
    "polyhedra_vtk97.vtu",
]


def check_build(mesh, ordinates, algorithm="auto", **options):
    found = sg.build(mesh, ordinates, device="cuda", algorithm=algorithm, **options)
    assert found.provenance["device"] == "cuda"
    expected = sg.build(mesh, ordinates, device="cpu", **options)
    assert sg.first_difference(found, expected) is None
    if algorithm == "auto":  # the device makes the order and the DAG only if they stay there
        kept = sg.build(mesh, ordinates, device="cuda", keep_on_device=True, **options)
        assert sg.first_difference(kept, expected) is None
    return found


@pytest.mark.parametrize("algorithm", ECL)
@pytest.mark.parametrize("mesh", [("toroid-hex", 2), ("toroid-wedge", 2), ("twisted-ring", 0)])
def test_ecl_equals_the_cpu_with_each_optimisation_off(cupy, mesh, algorithm):
    assert any(sweep.has_cycles for sweep in check_build(generated(*mesh), 32, algorithm))


@pytest.mark.parametrize("algorithm", OTHERS)
def test_other_algorithms_build_the_same(cupy, algorithm):
    check_build(generated("toroid-hex", 1), 8, algorithm)


@pytest.mark.parametrize("ordinates", [1, 33, 70])
def test_any_number_of_ordinates(cupy, ordinates):
    check_build(generated("toroid-hex", 1), ordinates)


RULES = [None, "gauss:5", "mean", "exact"]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", BOXES)
def test_every_cell_type_under_every_face_rule(cupy, name, order, rule):
    seed = int(os.environ.get("MOCK_GPU_SEED", 0))
    directions = np.random.default_rng(seed).normal(size=(5, 3))
    mesh = generated(name, order=order, jitter=0.25, seed=seed)
    check_build(mesh, [*directions, (1, 0, 0)], face_rule=rule, dag=rule != "mean")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["klein-bottle", "beam-hex", "toroid-wedge", "star"])
def test_generated_meshes_under_every_face_rule(cupy, name, rule):
    check_build(generated(name), "S4", face_rule=rule)


@pytest.mark.parametrize("rule", [None, "exact"])
@pytest.mark.parametrize("name", MIXED)
def test_mixed_cells_polygons_and_polyhedra(cupy, name, rule):
    mesh = sg.read_mesh(MESHES / "cases" / name)
    warped = mesh.points + 0.02 * np.sin(9 * mesh.points[:, [1, 0, 0]]) * mesh.points.any(axis=0)
    expected = check_build(mesh.with_points(warped), 6, face_rule=rule)
    moved = mesh.with_points(cupy.asarray(warped))
    assert_same_sweeps(sg.build(moved, 6, face_rule=rule, keep_on_device=False), expected)


def test_cells_with_more_neighbours_than_a_mask_has_bits(cupy):
    rng = np.random.default_rng(2)
    pairs = np.stack([rng.integers(12, size=260), rng.integers(300, size=260)], axis=1)
    faces = sg.make_faces(pairs, rng.normal(size=(260, 3)), cells=300)
    assert np.bincount(pairs.ravel()).max() > 16
    assert any(sweep.has_cycles for sweep in check_build(faces, 8))


def test_a_solvers_own_boundary_and_centroids(cupy):
    given = own_faces(generated("toroid-hex", 1))
    given["normals"] = np.vstack([np.zeros(3), given["normals"][1:]])
    expected = check_build(sg.make_faces(**given), 4)
    for name in ("normals", "boundary_normals", "boundary_cells", "centroids"):
        given[name] = cupy.asarray(given[name])
    faces = sg.make_faces(**given)
    assert_same_sweeps(sg.build(faces, 4, keep_on_device=False), expected)
    assert sg.verify(sg.build(faces, 4), faces) == 4
    assert not len(sg.build(sg.make_faces([], [], cells=0), 2, device="cuda")[0].order)


def test_one_cell_with_no_faces(cupy):
    mesh = sg.make_mesh(np.eye(4)[:, :3], {"tetra": [[0, 1, 2, 3]]})
    assert check_build(mesh, 8)[0].order.tolist() == [0]


def test_the_last_bit_of_a_dot_product_is_the_hosts(cupy):
    rng = np.random.default_rng(0)
    direction = sg.quadrature(rng.normal(size=(1, 3))).directions
    grazing = np.cross(direction, rng.normal(size=(2_000, 3)))
    faces = sg.make_faces(np.arange(4_000).reshape(-1, 2), grazing, cells=4_000)
    assert set(check_build(faces, direction, tolerance=0)[0].face_flow) == {0, 1, 2}


@pytest.mark.parametrize("free", [1, 60_000, 150_000])
def test_forced_tiny_batches(cupy, monkeypatch, free):
    monkeypatch.setattr(Cuda, "free_bytes", lambda _: free)
    check_build(generated("toroid-hex", 1), 16, break_cycles=True)


@pytest.mark.parametrize("algorithm", ECL + OTHERS)
def test_graphs_have_scipys_components(cupy, algorithm):
    graphs = [sg.rmat_graph(8, 4), *(shape(name, 60) for name in SHAPES)]
    graphs += [oracles.matrix(*random_edges(seed)) for seed in range(12)]
    for graph in graphs:
        labels = sg.strong_components(graph, algorithm=algorithm, device="cuda")
        assert np.array_equal(labels, oracles.components(graph))
    assert not len(sg.strong_components([], algorithm=algorithm, device="cuda"))


def test_device_arrays_in_and_out(cupy):
    rng = np.random.default_rng(1)
    pairs, normals = rng.integers(40, size=(70, 2)), rng.normal(size=(70, 2, 3))
    faces = sg.make_faces(cupy.asarray(pairs), cupy.asarray(normals), cells=40)
    found = sg.build(faces, 8, break_cycles=True)
    expected = sg.build(sg.make_faces(pairs, normals, cells=40), 8, device="cpu", break_cycles=True)
    assert all(isinstance(array, cupy.ndarray) for array in arrays_in(found).values())
    assert_identical({n: a.get() for n, a in arrays_in(found).items()}, arrays_in(expected))
    assert np.array_equal(next(found[0].levels()).get(), next(expected[0].levels()))
    assert np.array_equal(found[0].heights, expected[0].heights)
    found.save("device.h5", priorities=True)
    expected.save("host.h5", priorities=True)
    assert_identical(datasets("device.h5"), datasets("host.h5"))
    assert_same_sweeps(sg.build(faces, 8, device="cpu"), expected)
    assert isinstance(sg.strong_components(cupy.asarray(pairs)), cupy.ndarray)


def test_the_summary_and_file_name_what_ran(cupy):
    summary = run(f"build {saved('toroid-hex', 1)} -o gpu.h5 --device cuda --json").json
    assert (summary["device"], summary["algorithm"]) == ("cuda", "ecl")
    assert sg.load("gpu.h5").provenance["device"] == "cuda"
    assert run("build toroid-hex.msh --algorithm tarjan -o cpu.h5 --json").json["device"] == "cpu"
    assert_identical(datasets("gpu.h5"), datasets("cpu.h5"))
    rows = run("compare toroid-hex.msh --ordinates 1 --device cuda --json").json["results"]
    assert [row["agrees"] for row in rows if row["device"] == "cuda"] == [True] * 6


class Foreign:
    """An array of another library, which offers one protocol and nothing else."""

    def __init__(self, array, protocol):
        self.array, self.names = array, protocol

    def __getattr__(self, name):
        if name not in self.names:
            raise AttributeError(name)
        return getattr(self.array, name)


@pytest.mark.parametrize(
    "protocol", [("__cuda_array_interface__",), ("__dlpack__", "__dlpack_device__")]
)
def test_arrays_of_other_libraries(cupy, protocol):
    def foreign(array):
        return Foreign(cupy.asarray(array), protocol)

    rng, mesh = np.random.default_rng(1), generated("toroid-hex", 1)
    pairs, normals = rng.integers(40, size=(70, 2)), rng.normal(size=(70, 3))
    directions = sg.quadrature(4).directions
    for given, plain in (
        (
            sg.make_faces(foreign(pairs), foreign(normals), cells=40),
            sg.make_faces(pairs, normals, cells=40),
        ),
        (mesh.with_points(foreign(mesh.points)), mesh),
    ):
        found = arrays_in(sg.build(given, foreign(directions)))
        expected = arrays_in(sg.build(plain, directions, device="cpu"))
        assert_identical({name: array.get() for name, array in found.items()}, expected)
    labels = sg.strong_components(foreign(pairs), vertices=40)
    assert np.array_equal(labels.get(), sg.strong_components(pairs, vertices=40))


class Tensor:
    """As PyTorch's, it has both protocols, and is whole only once DLPack has named a stream."""

    def __init__(self, cupy, values, gpu=0):
        self.values, self.array, self.gpu = values, cupy.zeros(values.shape), gpu
        self.__cuda_array_interface__ = self.array.__cuda_array_interface__

    def __dlpack_device__(self):
        return 2, self.gpu

    def __dlpack__(self, *, stream, **more):
        assert stream is not None
        self.array.set(np.ascontiguousarray(self.values))
        return self.array.__dlpack__(stream=stream, **more)


def test_dlpack_is_preferred(cupy):
    mesh = generated("toroid-hex", 1)
    assert np.array_equal(mesh.with_points(Tensor(cupy, mesh.points)).points, mesh.points)


def test_work_runs_on_the_gpu_that_holds_the_input(cupy, monkeypatch):
    """Every array is on GPU 0, so let the current one be another."""
    current, used, launch = [1], set(), Cuda.launch

    class Noted(cupy.cuda.Device):
        def __enter__(self):
            current.append(self.id)

        def __exit__(self, *_):
            current.pop()

    def noted(*given, **options):
        used.add(current[-1])
        launch(*given, **options)

    monkeypatch.setattr(cupy.cuda, "Device", Noted)
    monkeypatch.setattr(Cuda, "launch", noted)
    mesh = generated("toroid-hex", 1)
    interface_only = Foreign(cupy.asarray(mesh.points), ["__cuda_array_interface__"])
    for points in (Tensor(cupy, mesh.points), interface_only):
        sg.build(mesh.with_points(points), 2)
    sg.build(sg.make_faces([[0, 1]], cupy.ones((1, 3)), cells=2), 2)
    sg.build(mesh, cupy.ones((1, 3)))
    sg.strong_components(cupy.array([[0, 1]]))
    assert (used, current) == ({0}, [1])


@pytest.mark.parametrize("more", [[], ["__cuda_array_interface__"]])
def test_the_gpu_of_managed_memory_is_that_of_its_pointer(cupy, monkeypatch, more):
    array = cupy.zeros(4)
    managed = Foreign(array, ["__dlpack__", *more])
    managed.__dlpack_device__ = lambda: (13, 0)
    owners = {array.data.ptr: SimpleNamespace(device=3)}
    monkeypatch.setattr(cupy.cuda.runtime, "pointerGetAttributes", owners.get)
    assert gpu_holding(managed).id == 3


def test_an_array_of_rocm_is_on_a_device():
    assert on_device(SimpleNamespace(__dlpack_device__=lambda: (10, 0)))
    assert not on_device(np.zeros(1))


@pytest.mark.parametrize("algorithm", ["tarjan", "multistep"])
def test_a_pairing_that_does_not_exist(cupy, algorithm):
    with pytest.raises(sg.InputError, match="no CUDA version"):
        sg.strong_components([[0, 1]], algorithm=algorithm, device="cuda")
