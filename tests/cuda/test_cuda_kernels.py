"""Every kernel compiles for real GPUs, and the guard catches what a GPU would punish."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from guard import kernels, traffic
from support import ROOT, generated, run, saved

import sweepgraph as sg
from sweepgraph.runtime.cuda.device import Cuda, open_cuda
from sweepgraph.runtime.cuda.modules import compiler_options, cuda_source

PACKAGE = Path(sg.__file__).parent
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.cu"))
FAULTY = f"{Path(__file__).with_name('faulty.cu')}:"


@pytest.mark.mock
@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("path", FILES)
def test_nvrtc_compiles_it(path, architecture):
    from cuda.bindings import nvrtc

    _, program = nvrtc.nvrtcCreateProgram(cuda_source(path).encode(), b"kernels.cu", 0, [], [])
    options = *compiler_options(for_amd=False), "-DNODES=9", f"--gpu-architecture={architecture}"
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), list(map(str.encode, options)))
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    assert (status, log.strip(b"\0 ")) == (nvrtc.nvrtcResult.NVRTC_SUCCESS, b"")
    binary = bytearray(nvrtc.nvrtcGetCUBINSize(program)[1])
    nvrtc.nvrtcGetCUBIN(program, binary)
    assert all(f".text.{name}\0".encode() in binary for name in kernels(cuda_source(path)))


@pytest.mark.gpu
def test_every_kernel_runs(cupy, monkeypatch):
    launched, launch = set(), Cuda.launch

    def noted(self, name, *arguments, **options):
        launched.add(name.split(":")[1])
        launch(self, name, *arguments, **options)

    monkeypatch.setattr(Cuda, "launch", noted)
    mesh = generated("toroid-hex", 1)
    sg.build(mesh.with_points(cupy.asarray(mesh.points)), 8)
    sg.build(mesh, 2, device="cuda", face_rule="gauss")
    sg.build(sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2), 2, device="cuda")
    halves = sg.make_mesh([[0], [1], [1], [2]], {"line": [[0, 1], [2, 3]]}, weld=True)
    halves.with_points(cupy.asarray(halves.points))
    for algorithm in ("hybrid:direction", "coloring"):
        sg.strong_components(sg.rmat_graph(7), algorithm=algorithm, device="cuda")
    assert launched == {name for path in FILES for name in kernels(cuda_source(path))}


@pytest.mark.mock
def test_waits_are_counted_and_do_not_grow_with_the_batch(cupy):
    for ordinates in (8, 64):
        before = traffic()[0]
        line = f"build {saved('toroid-hex', 1)} --ordinates {ordinates} --device cuda --json"
        trips = run(line).json["round_trips"]
        assert trips <= traffic()[0] - before <= trips + 2 < 40  # the early probe, and the release


@pytest.fixture
def launch(cupy):
    device = open_cuda()
    return lambda name, *arguments: device.launch(FAULTY + name, 512, *arguments, persistent=False)


@pytest.mark.mock
def test_a_race_loses_updates_and_an_atomic_does_not(cupy, launch):
    racy, atomic = cupy.zeros(1, np.int32), cupy.zeros(1, np.int32)
    for _ in range(20):
        launch("racy", racy)
        launch("atomic", atomic)
    assert racy.get()[0] < atomic.get()[0] == 20 * 512


@pytest.mark.mock
def test_faults_in_kernels_show(cupy, launch, capfd):
    for name, size, message in ("overrun", 511, "out of bounds"), ("divergent", 1, "divergent"):
        with pytest.raises(cupy.cuda.driver.CUDADriverError) as raised:
            launch(name, cupy.zeros(size, np.int32))
        assert message in str(raised.value) + capfd.readouterr().err
    launch("overrun", cupy.zeros(512, np.int32))


@pytest.mark.gpu
def test_faults_in_launches_show(cupy, launch):
    values = cupy.zeros(4, np.int32)
    for message, arguments in {
        "takes 3 arguments": (2, values),
        "is given float": (2.0, values[:2], values[2:]),
        "is given ndarray": (2, np.zeros(2, np.int32), values),
        "is given ndarray of int64": (2, values.astype(np.int64), values),
        "not contiguous": (2, values[::2], values.copy()),
        "overlaps": (2, values, values[1:]),
    }.items():
        with pytest.raises(AssertionError, match=message):
            launch("copy", *arguments)


@pytest.mark.mock
def test_the_counted_work_meets_its_targets():
    text = subprocess.check_output([sys.executable, ROOT / "benchmarks/gpu_counts.py"], text=True)
    rows = [line.strip("| ").split(" | ") for line in text.splitlines()]
    counted = [row[2:4] for row in rows if "`ecl`" in row[0]]
    assert (np.array(counted, float) <= [[74, 27], [58.8, 20]]).all()
    (ours,) = (np.array(row[1:], float) for row in rows if row[0] == "this one")
    assert (ours <= [1, 1, 128]).all()
    on_rings = [int(row[1]) for row in rows if row[0] in ("256", "2,048", "16,384")]
    assert len(on_rings) == 3 and max(on_rings) < 30


@pytest.mark.mock
def test_the_report_of_a_first_run():
    words = sys.executable, ROOT / "benchmarks/gpu.py", "--small"
    report = subprocess.check_output(words, text=True)
    assert "CuPy 14" in report and report.count("| equal |") == 7
