"""A small mesh goes without most kernels, and must not be able to tell."""

import os
import subprocess
import warnings
from pathlib import Path

import adaptive
import pytest
from support import BOXES, COMMAND, MESHES, ROOT, assert_identical, datasets

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS
from sweepgraph.runtime import kernel_cache, small_meshes

PATTERNS = "cases/order_*_p?.msh cases/poly*.vtu cases/vtk_p*.vtu field/seams-* field/*-hanging-*"
FILES = [path for pattern in PATTERNS.split() for path in MESHES.glob(pattern)]


def assert_both_ways_agree(monkeypatch, make, **options):
    monkeypatch.setattr(small_meshes, "_is_warm", lambda: False)
    found, said = [], []
    for most_cells in (0, 10**6):
        monkeypatch.setattr(small_meshes, "most_cells", most_cells)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mesh = make()
            sg.build_file(mesh, "s4", "out.h5", **options)
        found.append(datasets("out.h5") | {"volumes": mesh.volumes})
        said.append([*sg.check_mesh(mesh).findings, *(str(each.message) for each in caught)])
    assert_identical(*found)
    assert said[0] == said[1]


@pytest.mark.parametrize("rule", ["gauss", "exact", "mean"])
@pytest.mark.parametrize("name", sg.MESH_NAMES)
def test_generated_meshes(monkeypatch, name, rule):
    shape = {"order": 2 - (rule == "mean"), "jitter": 0.3} if name in BOXES else {}
    assert_both_ways_agree(
        monkeypatch,
        lambda: sg.generate_mesh(name, 1, **shape),
        face_rule=rule,
        break_cycles=rule == "exact",
        dag=rule != "mean",
    )


@pytest.mark.parametrize("path", sorted(FILES), ids=lambda path: path.name)
def test_mesh_files(monkeypatch, path):
    assert_both_ways_agree(monkeypatch, lambda: sg.read_mesh(path, allow=FAULTS))


@pytest.mark.parametrize("dimension", [2, 3])
def test_adaptive_meshes(monkeypatch, dimension):
    arrays = adaptive.arrays(*adaptive.tree(dimension, seed=1))
    assert_both_ways_agree(monkeypatch, lambda: sg.make_mesh(*arrays), locality=True)


def test_a_first_build_of_a_small_mesh_compiles_few_kernels():
    mesh, environment = ROOT / "meshes/toroid-hex.msh", os.environ | {"NUMBA_CACHE_DIR": "cache"}
    subprocess.run([*COMMAND, "build", mesh], env=environment, check=True)
    assert 0 < len(list(Path("cache").rglob("*.nbc"))) <= 7


def test_the_mark_of_warm_goes_with_the_kernels_that_it_vouches_for(monkeypatch):
    monkeypatch.setattr(kernel_cache, "_digests", {"kernels.py": b"one version"})
    monkeypatch.setattr(kernel_cache, "_folders", lambda: [Path()])
    monkeypatch.setattr(kernel_cache.KernelCache, "used", {"kernel.nbc"})
    is_warm = small_meshes._is_warm.__wrapped__
    kernel_cache.store("kernel.nbc", b"")
    small_meshes.mark_warm()
    assert is_warm()
    kernel_cache._digests["kernels.py"] = b"another version"
    assert not is_warm()
    small_meshes.mark_warm()
    Path("kernel.nbc").unlink()
    assert not is_warm()
