"""Every kernel compiles for real GPUs, and the host's stand-in catches what a GPU would punish."""

from pathlib import Path

import numpy as np
import pytest
from host_cuda.kernels import KernelFault, signatures
from support import generated

import sweepgraph as sg
from sweepgraph.base.devices import NVRTC_OPTIONS, cuda_source

PACKAGE = Path(sg.__file__).parent
FILES = sorted(
    path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.cu") if path.stem != "prelude"
)
FAULTY = """
KERNEL racy(int* total) { *total += 1; }
KERNEL atomic(int* total) { atomicAdd(total, 1); }
KERNEL overrun(int* values) { values[thread_index()] = 1; }
KERNEL divergent(int* values) { if (threadIdx.x % 2) __syncthreads_or(values[0]); }
KERNEL copy(int count, const int* __restrict__ from, int* __restrict__ to) {
  FOR_EACH(i, count) to[i] = from[i];
}
"""


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("path", FILES)
def test_nvrtc_compiles_it(path, architecture):
    nvrtc = pytest.importorskip("cuda.bindings.nvrtc")
    _, program = nvrtc.nvrtcCreateProgram(cuda_source(path).encode(), b"kernels.cu", 0, [], [])
    options = [text.encode() for text in (*NVRTC_OPTIONS, f"--gpu-architecture={architecture}")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    assert (status, log.strip(b"\0 ")) == (nvrtc.nvrtcResult.NVRTC_SUCCESS, b"")
    binary = bytearray(nvrtc.nvrtcGetCUBINSize(program)[1])
    nvrtc.nvrtcGetCUBIN(program, binary)
    assert all(f".text.{name}\0".encode() in binary for name in signatures(cuda_source(path)))


def test_every_kernel_runs_on_the_host(stand_in):
    sg.build(generated("toroid-hex"), 8, device="cuda")
    for algorithm in ("hybrid:direction", "coloring"):
        sg.strong_components(sg.rmat_graph(7), algorithm=algorithm, device="cuda")
    assert stand_in.launched == {name for path in FILES for name in signatures(cuda_source(path))}


@pytest.fixture
def launch(stand_in):
    module = stand_in.RawModule(code=cuda_source(FILES[0]) + FAULTY, options=())
    return lambda name, *arguments: module.get_function(name)((5,), (8,), arguments)


def test_a_race_loses_updates_and_an_atomic_does_not(stand_in, launch):
    racy, atomic = stand_in.zeros(1, np.int32), stand_in.zeros(1, np.int32)
    for _ in range(20):
        launch("racy", racy)
        launch("atomic", atomic)
    assert racy.get()[0] < atomic.get()[0] == 20 * 5 * 8


def test_faults_in_kernels_show(stand_in, launch):
    with pytest.raises(KernelFault, match="out of bounds"):
        launch("overrun", stand_in.zeros(39, np.int32))
    with pytest.raises(KernelFault, match="divergent"):
        launch("divergent", stand_in.zeros(1, np.int32))
    launch("overrun", stand_in.zeros(40, np.int32))


def test_faults_in_launches_show(stand_in, launch):
    count, values = np.int32(2), stand_in.zeros(4, np.int32)
    for message, arguments in {
        "takes 3 arguments": (count, values),
        "is given int": (2, values[:2], values[2:]),
        "is given ndarray": (count, np.zeros(2, np.int32), values),
        "is given DeviceArray int64": (count, values.astype(np.int64), values),
        "not contiguous": (count, values[::2], values.copy()),
        "overlaps": (count, values, values[1:]),
    }.items():
        with pytest.raises(KernelFault, match=message):
            launch("copy", *arguments)
    with pytest.raises(TypeError, match="host array"):
        values + np.zeros(4)
