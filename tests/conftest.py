import pytest
from guard import guarded

from sweepgraph.base import small_meshes
from sweepgraph.base.cuda.device import Cuda, open_cuda


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _tuned_kernels(monkeypatch):
    """Test meshes are small, but stand for large ones."""
    monkeypatch.setattr(small_meshes, "most_cells", -1)


@pytest.fixture
def cupy(monkeypatch):
    """CuPy on a working device, real or mock, with every launch of ours checked."""
    launch = Cuda.launch

    def checked(self, name, items, *arguments, **options):
        with guarded(name, arguments):
            launch(self, name, items, *arguments, **options)

    monkeypatch.setattr(Cuda, "launch", checked)
    return open_cuda().xp
