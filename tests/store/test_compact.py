"""Compact files, and the arrays that are made on first use."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import oracles
import pytest
from graph_shapes import random_edges
from support import (
    ARRAYS,
    ROOT,
    SCHEDULES,
    arrays_in,
    assert_identical,
    datasets,
    generated,
    run,
    saved,
)

import sweepgraph as sg
from sweepgraph.runtime import small_meshes

EVERYTHING = "--break-cycles --priorities --slots --level-slots --partitions 3"


def assert_both_hold_the_same(full, compact):
    sg.load(compact).save("expanded.h5")
    assert_identical(datasets("expanded.h5"), datasets(full))
    sg.load(full).save("shrunk.h5", compact=True)
    assert_identical(datasets("shrunk.h5"), datasets(compact))
    assert sg.describe(compact) == sg.describe(full)
    assert sg.first_difference(compact, full) is None


@pytest.mark.parametrize("flags", ["", "--no-dag --compress", EVERYTHING])
@pytest.mark.parametrize("name", ["toroid-hex", "beam-hex", "twisted-ring", "mobius-strip", "slab"])
@pytest.mark.parametrize("small", [False, True])
def test_a_compact_file_holds_all_that_a_full_one_does(name, flags, small, monkeypatch):
    monkeypatch.setattr(small_meshes, "most_cells", 2_000 if small else -1)
    monkeypatch.setattr("sweepgraph.schedule.cpu.solver._LARGEST_BATCH", 1)  # so there are two
    line = f"build {saved(name, int(name != 'twisted-ring'))} --ordinates 48 {flags}"
    run(f"{line} -o full.h5")
    run(f"{line} --compact -o compact.h5")
    assert_both_hold_the_same("full.h5", "compact.h5")
    run(f"verify compact.h5 {name}.msh")


@pytest.mark.parametrize("seed", range(30))
def test_random_graphs_against_scipy(seed):
    cells, edges = random_edges(seed)
    faces = sg.make_faces(edges, np.tile([1, 0, 0], (len(edges), 1)), cells=cells)
    ordinates = [[-1, 0, 0], [1, 0, 0], [0, 1, 0]]
    sg.build_file(faces, ordinates, "compact.h5", compact=True, break_cycles=True)
    flows = [np.full(len(edges), bits, np.uint8) for bits in (2, 1, 0)]
    expected = oracles.schedules(cells, np.array(edges).reshape(-1, 2), flows)
    assert_identical(arrays_in(sg.load("compact.h5")), expected)
    assert sg.load("compact.h5") == sg.build(faces, ordinates, break_cycles=True)


@pytest.mark.parametrize(
    ("cells", "dtype"), [(256, np.uint8), (257, np.uint16), (65_537, np.uint32)]
)
def test_levels_are_as_narrow_as_they_can_be(cells, dtype):
    pairs = np.c_[: cells - 1, 1:cells]
    chain = sg.make_faces(pairs, np.tile([1, 0, 0], (cells - 1, 1)), cells=cells)
    sg.build_file(chain, [[1, 0, 0], [-1, 0, 0]], "chain.h5", compact=True)
    assert np.array_equal(sg.load("chain.h5")[1].order, np.arange(cells)[::-1])
    with h5py.File("chain.h5") as file:
        assert file.attrs["format_version"] == 2
        assert file["sweeps/0/cell_levels"].dtype == dtype
        assert file["sweeps/0/flow_bits"] == file["sweeps/1/opposite_flow_bits"]


def test_a_file_of_version_2_opens_whole():
    """Never rewrite this file: it stands for those that users have."""
    path = SCHEDULES / "version-2.sweeps.h5"
    sweeps = sg.load(path)
    flows = [sweep.face_flow for sweep in sweeps]
    assert_identical(arrays_in(sweeps), oracles.schedules(384, sweeps.face_cells, flows))
    assert any(len(sweep.acyclic.lagged_faces) for sweep in sweeps)
    sweeps.save("again.h5", compact=True)
    assert_identical(datasets("again.h5"), datasets(path))
    run(f"verify {path} {ROOT}/meshes/toroid-hex.msh")


def test_older_files_and_pieces_can_be_made_compact():
    for path in SCHEDULES / "version-1.sweeps.h5", SCHEDULES / "pieces-version-1":
        sg.load(path).save("compact.h5", compact=True)
        assert sg.first_difference("compact.h5", path) is None


@pytest.mark.parametrize("seed", range(40))
def test_a_spoilt_compact_file_is_refused(seed):
    random = np.random.default_rng(seed)
    mesh = generated("toroid-hex", 1)
    sg.build_file(mesh, "spiral:3", "out.h5", compact=True, break_cycles=True)
    stored = {k: v for k, v in datasets("out.h5").items() if k.startswith("sweeps") and v.size}
    name = random.choice(sorted(stored))
    values = stored[name]
    with h5py.File("out.h5", "r+") as file:
        del file[name]
        if seed % 4 == 1:
            file[name] = values[:-1]
        elif seed % 4:
            values[random.integers(len(values))] ^= int(random.choice([1, 2, 64]))
            file[name] = values
    with pytest.raises(sg.InputError):
        sg.verify("out.h5", mesh)


def test_arrays_are_made_once_whichever_thread_asks():
    sweeps = sg.build(generated("toroid-hex", 3), [[1, 2, 3]] * 8)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda sweep: [getattr(sweep, name) for name in ARRAYS], sweeps))
    for arrays in zip(*found):
        assert all(array is arrays[0] for array in arrays) and not arrays[0].flags.writeable
    assert pickle.loads(pickle.dumps(sweeps)) == sweeps


@pytest.mark.parametrize("break_cycles", [False, True])
def test_a_build_holds_no_array_that_has_not_been_used(break_cycles):
    mesh = generated("box-tet", 3)

    def used():
        sweeps = sg.build(mesh, 32, break_cycles=break_cycles)
        sweeps.save("out.h5")
        assert sg.verify(sweeps) and sweeps == sg.load("out.h5")
        return sweeps

    used()
    tracemalloc.start()
    sweeps = used()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 4 * len(sweeps) * mesh.cells  # the orders alone would take that


def test_a_file_is_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("sweepgraph.store.hdf5._BULKY", 100)
    monkeypatch.setattr("sweepgraph.store.hdf5._PIECE", 333)
    monkeypatch.setattr("sweepgraph.store.writing._IN_FLIGHT", 0)
    mesh = generated("toroid-hex", 2)
    for threads in 1, 12:
        sg.build_file(mesh, 32, f"{threads}.h5", threads=threads)
    assert Path("1.h5").read_bytes() == Path("12.h5").read_bytes()
    assert sg.verify("12.h5", mesh) == 32


def test_a_large_file_is_told_of_before_it_is_written(monkeypatch, recwarn):
    monkeypatch.setattr("sweepgraph.pipeline.memory_check._LARGE_FILE", 1_000_000)
    sg.build_file(generated("box-tet", 2), 32, "compact.h5", compact=True)
    sg.build_file(generated("box-hex", 2, jitter=0), 320, "few-flows.h5")
    assert not recwarn
    with pytest.warns(UserWarning, match=r"full.h5 will hold up to .* --compact"):
        sg.build_file(generated("box-tet", 2), 32, "full.h5")
