import shutil
import sys

import pytest
from host_cuda.module import BLOCK_THREADS, StandIn

import sweepgraph as sg
from sweepgraph.base.devices import Cuda, open_cuda


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stand_in(monkeypatch):
    """Make `import cupy` give a device that is simulated on the host."""
    if not shutil.which("g++"):
        pytest.skip("running CUDA kernels on the host needs g++")
    module = StandIn()
    monkeypatch.setitem(sys.modules, "cupy", module)
    monkeypatch.setattr(Cuda, "block_threads", BLOCK_THREADS)
    return module


@pytest.fixture(params=["host", pytest.param("gpu", marks=pytest.mark.gpu)])
def cupy(request):
    """Run a test on the simulated device, and again on a real one."""
    if request.param == "host":
        return request.getfixturevalue("stand_in")
    try:
        return open_cuda().xp
    except sg.DeviceError:
        pytest.skip("needs a real GPU")
