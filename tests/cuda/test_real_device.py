"""What the mock cannot show: races, streams that run side by side, and other libraries' arrays.

On the mock these take small meshes, and only show that they run.
"""

from importlib.util import find_spec

import numpy as np
import pytest
from support import generated

import sweepgraph as sg
from sweepgraph.runtime.cuda import transfers
from sweepgraph.runtime.cuda.device import open_cuda

pytestmark = [pytest.mark.gpu, pytest.mark.real_gpu]
IS_MOCK = find_spec("mock_gpu") is not None
TURNS = 1 if IS_MOCK else 10


@pytest.fixture
def cupy():
    """The launches are not checked one by one, which would make them wait."""
    return open_cuda().xp


@pytest.fixture
def toroid():
    return generated("toroid-hex", 1 if IS_MOCK else 5)  # 196,608 cells


def keep_busy(cupy):
    """Queue work that takes far longer than the host needs for its next step."""
    values = cupy.ones(100 if IS_MOCK else 1 << 25)
    for _ in range(20 * TURNS):
        cupy.sin(values, out=values)


@pytest.mark.parametrize("keep", [False, True])
def test_repeated_builds_equal_the_cpus(cupy, toroid, keep):
    expected = sg.build(toroid, 32, device="cpu")
    for _ in range(TURNS):
        found = sg.build(toroid, 32, device="cuda", keep_on_device=keep)
        assert sg.first_difference(found, expected) is None


def test_transfers_beside_kernels(cupy, monkeypatch):
    """A download waits for the kernels before it, and no buffer is filled while it is in use."""
    monkeypatch.setattr(transfers, "_PINNED", transfers._Buffers())
    monkeypatch.setattr(transfers, "BUFFER_BYTES", 1 << 12 if IS_MOCK else 1 << 22)
    device = open_cuda()
    values = np.arange(transfers.BUFFER_BYTES + 1)
    for turn in range(TURNS):
        keep_busy(cupy)
        placed = device.put(values)
        keep_busy(cupy)
        found = device.download([placed + turn, placed - turn])
        assert np.array_equal(found, [values + turn, values - turn])


@pytest.mark.parametrize("keep", [False, True])
def test_a_callers_own_stream(cupy, toroid, keep):
    expected = sg.build(toroid.with_points(2 * toroid.points), 8, device="cpu")
    with cupy.cuda.Stream(non_blocking=True):
        points = cupy.asarray(toroid.points)
        keep_busy(cupy)
        found = sg.build(toroid.with_points(2 * points), 8, keep_on_device=keep)
        assert sg.first_difference(found, expected) is None


def test_points_from_pytorch(cupy, toroid):
    torch = pytest.importorskip("torch")
    expected = sg.build(toroid.with_points(2 * toroid.points), 8, device="cpu")
    with torch.cuda.stream(torch.cuda.Stream()):
        points = torch.tensor(toroid.points, device="cuda")
        busy = torch.ones(1 << 25, device="cuda")
        for _ in range(200):
            busy.sin_()
        found = sg.build(toroid.with_points(2 * points), 8)
    assert sg.first_difference(found, expected) is None
    assert torch.from_dlpack(found[0].order).tolist() == expected[0].order.tolist()
