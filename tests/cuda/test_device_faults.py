"""Devices that are missing, broken or too small."""

import subprocess
import sys
import warnings
from contextlib import ExitStack

import numpy as np
import pytest
from support import assert_identical, assert_same_sweeps, datasets, generated, run, saved

import sweepgraph as sg
from sweepgraph.runtime.cuda import transfers
from sweepgraph.runtime.cuda.device import Cuda, open_cuda
from sweepgraph.runtime.cuda.modules import compiled
from sweepgraph.schedule.cuda.rows import RowScheduler
from sweepgraph.schedule.cuda.solver import CudaSolver

gpu = pytest.mark.gpu


@pytest.fixture
def all_large(monkeypatch):
    """Let `auto` take the GPU for small work too."""
    monkeypatch.setattr("sweepgraph.pipeline.plan.LEAST_WORK_FOR_A_GPU", 0)
    monkeypatch.setattr("sweepgraph.scc.graphs.LEAST_FOR_A_GPU", 0)
    monkeypatch.setattr("sweepgraph.runtime.devices._TOLD", set())


@pytest.fixture
def pool(cupy):
    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    yield pool
    pool.set_limit(size=0)


def leave(pool, free_bytes):
    pool.set_limit(size=pool.total_bytes() + free_bytes)


def check_build(mesh, ordinates, device="cuda"):
    found = sg.build(mesh, ordinates, device=device)
    assert_same_sweeps(found, sg.build(mesh, ordinates, device="cpu"))
    return found.provenance


@pytest.fixture
def refusals(monkeypatch):
    """The batches that have run out of memory."""
    seen, solve = [], CudaSolver._solve

    def watched(self, batch, jobs):
        seen.append(len(jobs))
        found = solve(self, batch, jobs)
        seen.pop()
        return found

    monkeypatch.setattr(CudaSolver, "_solve", watched)
    return seen


@gpu
def test_batches_shrink_when_memory_runs_out(pool, refusals, monkeypatch):
    monkeypatch.setattr(Cuda, "free_bytes", lambda _: 1 << 30)
    leave(pool, 700_000)
    check_build(sg.generate_mesh("toroid-hex", 2), 32)
    assert refusals


@gpu
def test_batches_are_sized_to_fit(pool, refusals):
    leave(pool, 1_500_000)
    check_build(sg.generate_mesh("toroid-hex", 2), 32)
    assert not refusals


@gpu
def test_a_sorts_plain_memory_error_halves_the_batch_too(cupy, refusals, monkeypatch):
    argsort, mesh = cupy.argsort, generated("toroid-hex", 1)

    def cramped(keys):
        if len(keys) > 3 * mesh.cells:
            raise MemoryError("std::bad_alloc")
        return argsort(keys)

    monkeypatch.setattr(cupy, "argsort", cramped)
    assert sg.build(mesh, 16, keep_on_device=True, device="cuda") == sg.build(
        mesh, 16, device="cpu"
    )
    assert refusals


@gpu
@pytest.mark.parametrize("free_bytes", [1, 4_000, 150_000])
def test_a_device_that_is_too_small(pool, all_large, free_bytes):
    mesh, graph = sg.generate_mesh("toroid-hex", 2), sg.rmat_graph(12)
    leave(pool, free_bytes)
    with pytest.raises(sg.DeviceError, match="too little free memory"):
        sg.build(mesh, device="cuda")
    with pytest.raises(sg.DeviceError, match="too little free memory"):
        sg.strong_components(graph, device="cuda")
    with pytest.warns(UserWarning, match="too little free memory.*the CPU does the work"):
        assert check_build(mesh, 8, "auto")["device"] == "cpu"
    with pytest.warns(UserWarning, match="the CPU does the work"):
        labels = sg.strong_components(graph)
    assert np.array_equal(labels, sg.strong_components(graph, device="cpu"))


@gpu
def test_the_cpu_finishes_what_the_device_has_begun(cupy, all_large, monkeypatch):
    schedules, calls = RowScheduler.compacts, iter(range(2))

    def twice(*arguments):
        if next(calls, None) is None:
            raise MemoryError
        return schedules(*arguments)

    monkeypatch.setattr(Cuda, "free_bytes", lambda _: 1)
    monkeypatch.setattr(RowScheduler, "compacts", twice)
    with pytest.warns(UserWarning, match="the CPU does the work"):
        provenance = check_build(generated("toroid-hex", 1), 8, "auto")
    assert (provenance["device"], provenance["algorithm"]) == ("cpu,cuda", "ecl,tarjan")


@gpu
def test_the_pool_is_released(pool):
    mesh, graph = sg.generate_mesh("toroid-hex", 2), sg.rmat_graph(12)
    for work in (sg.build, mesh), (sg.strong_components, graph):
        work[0](work[1], device="cuda")
        held = pool.total_bytes()
        pool.free_all_blocks()
        assert pool.total_bytes() == held


@gpu
def test_a_rank_picks_its_device_before_it_runs_anything(cupy, monkeypatch):
    events, launch = [], Cuda.launch

    class Second(cupy.cuda.Device):
        def __init__(self, number=None):
            super().__init__(0)
            self.number = number

        def use(self):
            events.append(self.number)

    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 2)
    monkeypatch.setattr(cupy.cuda, "Device", Second)
    monkeypatch.setattr(Cuda, "launch", lambda *given: events.append("launch") or launch(*given))
    open_cuda(turn=3)
    assert events == [1, "launch"]


@gpu
@pytest.mark.parametrize("fault", ["driver", "device", "compiler"])
def test_without_a_working_device(cupy, all_large, monkeypatch, fault):
    def fail(*_):
        raise RuntimeError(f"no {fault}")

    if fault == "compiler":
        monkeypatch.setattr("sweepgraph.runtime.cuda.device.compiled", fail)
    else:
        count = fail if fault == "driver" else lambda: 0
        monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", count)
    with pytest.raises(sg.DeviceError, match=f"no {fault}.*install an NVIDIA driver"):
        sg.build(generated("star"), device="cuda")
    monkeypatch.setattr("sweepgraph.runtime.cuda.device._DEVICE_FILES", [__file__])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            assert sg.build(generated("star")).provenance["device"] == "cpu"
    told = [f"no {fault}" in str(each.message) for each in caught]
    assert told == ([] if fault == "device" else [True])


@gpu
@pytest.mark.parametrize("kernel", ["find_masks", "release_level", "take_labels"])
def test_a_later_kernel_that_fails(cupy, all_large, monkeypatch, kernel):
    def broken(xp, name, defines):
        if name.endswith(kernel):
            return xp.RawKernel("this is no C++", kernel)
        return compiled(xp, name, defines)

    monkeypatch.setattr("sweepgraph.runtime.cuda.device.compiled", broken)
    mesh = generated("toroid-hex", 1)
    with pytest.raises(sg.DeviceError, match=r"the GPU has failed.*use device cpu"):
        sg.build(mesh, device="cuda")
    with pytest.warns(UserWarning, match="the GPU has failed.*the CPU does the work"):
        assert check_build(mesh, 8, "auto")["device"] == "cpu"
    if kernel == "take_labels":
        with pytest.warns(UserWarning, match="the GPU has failed"):
            assert sg.strong_components([[0, 1], [1, 0]]).tolist() == [0, 0]


@gpu
def test_results_stream_through_a_few_pinned_buffers(cupy, monkeypatch):
    assert transfers.MOST_BUFFERS * transfers.BUFFER_BYTES <= 128 << 20
    pinned, pin = [], cupy.cuda.alloc_pinned_memory
    monkeypatch.setattr(cupy.cuda, "alloc_pinned_memory", lambda n: pinned.append(n) or pin(n))
    monkeypatch.setattr(transfers, "_PINNED", transfers._Buffers())
    monkeypatch.setattr(transfers, "BUFFER_BYTES", 41)
    monkeypatch.setattr("sweepgraph.schedule.cuda.solver._MOST_VERTICES", 1)
    mesh = generated("toroid-hex", 1)
    expected = sg.build(mesh, 8, device="cpu")
    for _ in range(2):
        assert_same_sweeps(sg.build(mesh, 8, device="cuda", threads=1), expected)
    assert pinned == [41]
    with ExitStack() as others:  # other threads hold them all, and ask for one more
        for _ in range(transfers.MOST_BUFFERS + 1):
            others.enter_context(transfers._PINNED.lent(cupy.cuda))
        assert_same_sweeps(sg.build(mesh, 8, device="cuda", threads=16), expected)
    assert pinned == [41] * transfers.MOST_BUFFERS


@gpu
def test_a_block_that_releases_more_cells_than_it_can_gather(cupy, monkeypatch):
    launch = Cuda.launch
    monkeypatch.setattr(Cuda, "launch", lambda own, name, _, *a, **k: launch(own, name, 1, *a, **k))
    pairs = np.arange(6_000).reshape(-1, 2)
    check_build(sg.make_faces(pairs, np.tile([1.0, 0, 0], (3_000, 1)), cells=6_000), [[1, 0, 0]])


@gpu
def test_a_compact_file_has_the_cpus_datasets(cupy):
    """They show which way round a flow is held, and the order of the cycles."""
    for device in ("cuda", "cpu"):
        sg.build_file(generated("toroid-hex", 2), 8, f"{device}.h5", compact=True, device=device)
    assert_identical(datasets("cuda.h5"), datasets("cpu.h5"))


@gpu
def test_auto_takes_the_gpu_for_large_work_only(cupy, monkeypatch):
    program = (
        "import sys, sweepgraph as sg; sg.build(sg.generate_mesh('star', 6));"
        "sg.strong_components([[0, 1]]); sys.exit('cupy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    monkeypatch.setattr("sweepgraph.pipeline.plan.LEAST_WORK_FOR_A_GPU", 100 * 80)
    assert check_build(generated("star"), 2, "auto")["device"] == "cpu"
    assert check_build(generated("star"), 4, "auto")["device"] == "cuda"  # as CuPy has started


def test_without_cupy(all_large, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "'cuda12' or 'cuda13' extra" in run("build absent.msh --device cuda", 1).err
    assert run(f"build {saved('star')} --json").json["device"] == "cpu"
