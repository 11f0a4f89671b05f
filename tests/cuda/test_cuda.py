"""The CUDA path against the CPU path. Tests that take `cupy` also run on a real device."""

import sys

import numpy as np
import oracles
import pytest
from graph_shapes import SHAPES, random_edges, shape
from support import arrays_in, assert_identical, assert_same_sweeps, datasets, generated, run, saved

import sweepgraph as sg
from sweepgraph.base.devices import Cuda
from sweepgraph.scc.algorithms.ecl import SWITCHES
from sweepgraph.scc.algorithms.hybrid import TRAVERSALS

ECL = ["ecl", *(f"ecl:{switch}" for switch in SWITCHES), f"ecl:{'+'.join(SWITCHES)}"]
OTHERS = ["fb", "fb-trim", "coloring", "obf", "hybrid", *(f"hybrid:{t}" for t in TRAVERSALS)]


def check_build(mesh, ordinates, algorithm="auto", **options):
    found = sg.build(mesh, ordinates, device="cuda", algorithm=algorithm, **options)
    assert found.provenance["device"] == "cuda"
    assert_same_sweeps(found, sg.build(mesh, ordinates, device="cpu", **options))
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


@pytest.mark.parametrize("name", ["box-pyramid", "box-quad", "klein-bottle", "beam-hex"])
@pytest.mark.parametrize("rule", ["gauss", "mean", "exact"])
def test_cell_types_and_face_rules(cupy, name, rule):
    check_build(generated(name), "S4", face_rule=rule, dag=rule != "mean")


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
    summary = run(f"build {saved('toroid-hex', 1)} -o gpu.h5 --json").json
    assert (summary["device"], summary["algorithm"]) == ("cuda", "ecl")
    assert sg.load("gpu.h5").provenance["device"] == "cuda"
    assert run("build toroid-hex.msh --algorithm tarjan -o cpu.h5 --json").json["device"] == "cpu"
    assert_identical(datasets("gpu.h5"), datasets("cpu.h5"))
    rows = run("compare toroid-hex.msh --ordinates 1 --device cuda --json").json["results"]
    assert [row["agrees"] for row in rows if row["device"] == "cuda"] == [True] * 6


def test_round_trips_are_counted_and_do_not_grow_with_the_batch(stand_in):
    trips = []
    for ordinates in (8, 64):
        stand_in.memory.waits = 0
        summary = run(f"build {saved('toroid-hex', 1)} --ordinates {ordinates} --json").json
        assert summary["round_trips"] == stand_in.memory.waits - 1  # one is the early probe
        trips.append(summary["round_trips"] - 7 * summary["distinct_flows"])  # less the results
    assert max(trips) < 40


def test_batches_shrink_when_memory_runs_out(stand_in):
    stand_in.claimed_free, stand_in.memory.capacity = 1 << 30, 120_000
    check_build(generated("toroid-hex", 1), 32)
    assert stand_in.memory.refusals > 0


def test_batches_are_sized_to_fit(stand_in):
    stand_in.memory.capacity = 1_500_000
    check_build(generated("toroid-hex", 2), 32)
    assert stand_in.memory.refusals == 0


def test_a_device_that_is_too_small_says_so(stand_in):
    stand_in.memory.capacity = 2_000
    with pytest.raises(sg.DeviceError, match="too little free memory"):
        sg.build(generated("toroid-hex", 1), device="cuda")


def test_without_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "'cuda12' or 'cuda13' extra" in run("build absent.msh --device cuda", 1).err
    assert run(f"build {saved('star')} --json").json["device"] == "cpu"


@pytest.mark.parametrize("fault", ["driver", "device", "compiler"])
def test_without_a_working_device(stand_in, fault):
    def fail(*_, **__):
        raise RuntimeError(f"no {fault}")

    if fault == "compiler":
        stand_in.RawModule = fail
    else:
        stand_in.cuda.runtime.getDeviceCount = fail if fault == "driver" else lambda: 0
    with pytest.raises(sg.DeviceError, match=f"no {fault}.*install an NVIDIA driver"):
        sg.build(generated("star"), device="cuda")
    assert sg.build(generated("star")).provenance["device"] == "cpu"


@pytest.mark.parametrize("algorithm", ["tarjan", "multistep"])
def test_a_pairing_that_does_not_exist(stand_in, algorithm):
    with pytest.raises(sg.InputError, match="no CUDA version"):
        sg.strong_components([[0, 1]], algorithm=algorithm, device="cuda")
