"""Large ordinate sets, whose levels are found sixteen axes at a time."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import as_arrays, assert_same_sweeps, generated

import sweepgraph as sg
from sweepgraph.mesh.topology.neighbours import list_neighbours
from sweepgraph.runtime.threads import SERIAL
from sweepgraph.schedule.cpu import abreast


@pytest.fixture
def lanes(monkeypatch):
    """How many flows each search was given, and how many it solved."""
    counts, levels = [], abreast.Abreast.levels

    def counted(self, flow, rows, directions):
        found = levels(self, flow, rows, directions)
        counts.append((len(rows), len(found)))
        return found

    monkeypatch.setattr(abreast.Abreast, "levels", counted)
    return counts


def cloud(width, seed=0, noise=0.0, cells=300):
    """Cells with up to `width` faces. Without noise the normals join centres, so none is cyclic."""
    random = np.random.default_rng(seed)
    centres = random.random((cells, 3))
    pairs = np.concatenate([random.permutation(cells).reshape(-1, 2) for _ in range(width)])
    normals = centres[pairs[:, 1]] - centres[pairs[:, 0]] + random.normal(0, noise, (len(pairs), 3))
    return sg.make_faces(pairs, normals, cells=cells, centroids=centres)


def check(source, ordinates, **options):
    found = sg.build(source, ordinates, device="cpu", **options)
    expected = sg.build(source, ordinates, device="cpu", algorithm="ecl", **options)
    assert_same_sweeps(found, expected)
    return found


@pytest.mark.parametrize("threads", [1, 7])
@pytest.mark.parametrize("width", [4, 6, 8])
def test_every_width_of_table(lanes, width, threads):
    check(cloud(width), 256, threads=threads)
    assert sum(solved for _, solved in lanes) > 100


@pytest.mark.parametrize("name", ["box-tet", "box-hex"])
def test_a_mesh_passes_verify(lanes, name):
    points, kind, cells = as_arrays(generated(name, 2, jitter=0.1))
    mesh = sg.make_mesh(points, {kind: np.random.default_rng(1).permutation(cells)})
    assert sg.verify(check(mesh, 200, face_rule="mean"), mesh) == 200
    assert sum(solved for _, solved in lanes) >= 16


@pytest.mark.parametrize("seed", range(4))
def test_a_lane_with_a_cycle_is_solved_alone(lanes, seed):
    sweeps = check(cloud(6, seed, noise=0.06), 256, break_cycles=bool(seed % 2))
    given, solved = np.sum(lanes, axis=0)
    assert 0 < solved < given and any(sweep.has_cycles for sweep in sweeps)


def test_directions_without_opposites(lanes):
    directions = np.random.default_rng(2).normal(size=(150, 3))
    check(cloud(4), directions / np.linalg.norm(directions, axis=1, keepdims=True))
    assert sum(solved for _, solved in lanes) > 100


@pytest.mark.parametrize(("cells", "solved"), [(65_535, 2), (65_537, 0)])
def test_levels_that_a_lane_cannot_hold(cells, solved):
    pairs = np.c_[: cells - 1, 1:cells].astype(np.int32)
    neighbours = list_neighbours(cells, pairs, None, SERIAL)
    centres = abreast.in_unit_ball(np.outer(np.arange(cells), [1.0, 1, 1]))
    flow = np.ones((2, len(pairs)), np.uint8)
    search = abreast.Abreast(neighbours, len(pairs), centres)
    found = search.levels(flow, np.arange(2), np.ones((2, 3)))
    assert len(found) == solved
    for levels, heights in found.values():
        assert np.array_equal(levels, np.arange(cells)) and np.array_equal(heights, levels[::-1])


def test_a_file_has_the_same_arrays(lanes):
    sg.build_file(cloud(4), 256, "set.h5", compact=True)
    assert lanes
    assert_same_sweeps(sg.load("set.h5"), sg.build(cloud(4), 256, algorithm="ecl", device="cpu"))


@pytest.mark.slow
def test_without_the_compiler():
    program = (
        "import runpy, sweepgraph.runtime.small_meshes as small; small.treat_none_as_small();"
        f"own = runpy.run_path({__file__!r}); own['check'](own['cloud'](4, cells=10), 128)"
    )
    environment = {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", program], env=os.environ | environment, check=True)
