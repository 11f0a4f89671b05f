import os

import pytest
from guard import guarded

from sweepgraph.runtime import small_meshes
from sweepgraph.runtime.cuda.device import Cuda, open_cuda

# The tests run in scratch folders, where a relative path would not lead to the package.
if paths := os.environ.get("PYTHONPATH"):
    os.environ["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))


def pytest_addoption(parser):
    parser.addoption("--no-pool", action="store_true", help="give each CuPy array its own memory")


def pytest_configure(config):
    if config.getoption("--no-pool"):
        import cupy

        cupy.cuda.set_allocator(None)


def pytest_ignore_collect(collection_path, config):
    """The GPU's tests need no more than CuPy and pytest, so the other files are not imported."""
    is_for_the_gpu = config.option.markexpr.partition(" and ")[0] in ("gpu", "real_gpu")
    if is_for_the_gpu and " or " not in config.option.markexpr and collection_path.suffix == ".py":
        return "mark.gpu" not in collection_path.read_text("utf-8") or None
    return None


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


@pytest.fixture
def model():
    """An empty model of Gmsh's."""
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model
    gmsh.finalize()
