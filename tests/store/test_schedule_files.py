"""The HDF5 file: its layout, loading it, and `verify`."""

import h5py
import numpy as np
import oracles
import pytest
from split_meshes import split_by_hand
from support import (
    ARRAYS,
    MESHES,
    SCHEDULES,
    arrays_in,
    assert_identical,
    assert_same_sweeps,
    datasets,
    generated,
    run,
    saved,
)

import sweepgraph as sg

EVERYTHING = "--ordinates 8 --break-cycles --priorities --slots"


def test_the_layout_is_the_contract():
    run(f"build {saved('toroid-hex', 1)} --ordinates 16 --break-cycles -o out.h5")
    found = datasets("out.h5")
    acyclic = [f"acyclic/{n}" for n in ("face_flow", "lagged_faces", "order", "level_offsets")]
    for name in (f"sweeps/{k}/{name}" for k in range(16) for name in (*ARRAYS, *acyclic)):
        assert found[name].dtype == (np.uint8 if name.endswith("flow") else np.int32)
    assert found["mesh/face_cells"].dtype == np.int32
    assert found["ordinates/directions"].shape == (*found["ordinates/weights"].shape, 3)
    with h5py.File("out.h5") as file:
        expected = {"format": "sweepgraph", "format_version": 1, "cells": 48, "dimension": 3}
        assert {name: file.attrs[name] for name in expected} == expected
        assert {"version", "face_rule", "tolerance", "algorithm", "mesh_hash"} < set(file.attrs)


def test_equal_flows_share_their_datasets():
    run(f"build {saved('beam-hex', 1)} --ordinates 128 -o out.h5")
    with h5py.File("out.h5") as file:
        assert len({file[f"sweeps/{k}/labels"].id for k in range(128)}) == 8


@pytest.mark.parametrize("name", ["toroid-hex", "beam-hex"])
def test_every_way_of_writing_gives_the_same_file(name):
    run(f"build {saved(name, 1)} {EVERYTHING} -o command.h5")
    run(f"build {name}.msh {EVERYTHING} --compress -o small.h5")
    options = {"break_cycles": True, "slots": True}
    sg.build(f"{name}.msh", 8, **options).save("saved.h5", priorities=True)
    sg.build_file(f"{name}.msh", 8, "streamed.h5", priorities=True, **options)
    sg.load("command.h5").save("again.h5", priorities=True)
    for path in ("small.h5", "saved.h5", "streamed.h5", "again.h5"):
        assert_identical(datasets(path), datasets("command.h5"))
        assert run(f"info {path} --json").json == run("info command.h5 --json").json
    with h5py.File("small.h5") as file:
        assert file["sweeps/0/labels"].compression == "gzip"


def test_without_the_dag():
    run(f"build {saved('toroid-hex', 1)} --no-dag -o bare.h5")
    assert not any("dag" in name for name in datasets("bare.h5"))
    assert_same_sweeps(sg.load("bare.h5"), sg.build(generated("toroid-hex", 1), dag=False))
    run("verify bare.h5 toroid-hex.msh")


def test_a_file_of_version_1_opens_whole():
    """Never rewrite this file: it stands for those that users have."""
    path = SCHEDULES / "version-1.sweeps.h5"
    sweeps, stored = sg.load(path), datasets(path)
    flows = [stored[f"sweeps/{k}/face_flow"] for k in range(len(sweeps))]
    assert_identical(arrays_in(sweeps), oracles.schedules(24, stored["mesh/face_cells"], flows))
    sweeps.save("again.h5")
    moments = stored["ordinates/directions"] * stored["ordinates/weights"][:, None]
    added = {"ordinates/angle_sets": sweeps.angle_sets, "ordinates/moments": moments}
    assert_identical(datasets("again.h5"), stored | added)
    run(f"verify {path} {MESHES}/cases/periodic_41.msh")


@pytest.mark.parametrize("rule", ["gauss", "gauss:4", "mean", "exact"])
@pytest.mark.parametrize("name", sg.MESH_NAMES)
def test_verify_accepts_what_build_writes(name, rule):
    path = saved(name, order=2) if name.startswith("box") else saved(name)
    run(f"build {path} --ordinates 9 --face-rule {rule} --break-cycles --priorities -o out.h5")
    assert "ok" in run(f"verify out.h5 {path}").out


@pytest.mark.parametrize("name", ["polygons.vtu", "polyhedra_mixed_old.vtu", "two_pieces.vtu"])
def test_verify_accepts_polygons_polyhedra_and_welds(name):
    run(f"build {MESHES}/cases/{name} --weld -o out.h5")
    assert "ok" in run(f"verify out.h5 {MESHES}/cases/{name}").out


def test_verify_catches_a_schedule_of_another_ordinate_or_mesh():
    run(f"build {saved('toroid-hex', 1)} -o out.h5")
    assert "not built from" in run(f"verify out.h5 {saved('toroid-wedge', 1)}", 1).err
    with h5py.File("out.h5", "r+") as file:
        del file["sweeps/1"]
        file["sweeps/1"] = file["sweeps/2"]
    assert "/sweeps/1" in run("verify out.h5 toroid-hex.msh", 1).err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 3), "upgrade sweepgraph"),
        (lambda file: file.attrs.pop("format"), "not a schedule"),
        (lambda file: file.attrs.modify("cells", 10**12), "limit"),
        (lambda file: file.pop("sweeps/3"), "8 ordinates have 7"),
        (lambda file: file.pop("sweeps/3/order"), "/sweeps/3/order is missing"),
        (lambda file: file["sweeps/3/order"].write_direct(np.full(20, 99)), "out of range"),
    ],
)
def test_damaged_and_newer_files_are_refused(damage, message):
    sg.build(generated("star"), 8).save("out.h5")
    with h5py.File("out.h5", "r+") as file:
        damage(file)
    with pytest.raises(sg.InputError, match=f"out.h5: .*{message}"):
        sg.load("out.h5")
    assert message in run("info out.h5", 1).err


@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_the_caller_holds_open_is_read_and_replaced(mode, locking):
    sweeps = sg.build(generated("star"), 8)
    sweeps.save("out.h5")
    with h5py.File("out.h5", mode, locking=locking) as file:
        assert_same_sweeps(sg.load("out.h5"), sweeps)
        assert sg.verify("out.h5") == 8
        sg.build_file(generated("star"), 2, "out.h5")
        assert len(file["sweeps"]) == 8
    assert len(sg.load("out.h5")) == 2


def test_any_equal_datasets_may_be_links():
    """Both ordinates have the same labels, and only the second crosses the last face."""
    faces = sg.make_faces([[0, 1], [1, 2], [0, 2]], [[1, 0, 0], [1, 0, 0], [0, 1, 0]], cells=3)
    sg.build(faces, [[1, 0, 0], [1, 1, 0]], break_cycles=True, slots=True).save("linked.h5")
    stored = datasets("linked.h5")
    first_with = {}
    with h5py.File("linked.h5", "r+") as file:
        for name, array in stored.items():
            first = first_with.setdefault((array.dtype, array.shape, array.tobytes()), name)
            if first != name:
                del file[name]
                file[name] = file[first]
        assert file["sweeps/0/labels"].id == file["sweeps/1/labels"].id
    sweeps = sg.load("linked.h5")
    assert sweeps.angle_sets.tolist() == [0, 1]
    sweeps.save("again.h5")
    assert_identical(datasets("again.h5"), stored)


def test_a_set_of_pieces_of_version_1_opens_whole():
    """Never rewrite these files either. Release b879bf1 wrote them on three ranks."""
    folder = SCHEDULES / "pieces-version-1"
    for rank in range(3):
        piece = sg.load_piece(folder / f"{rank}.h5")
        for name, stored in datasets(folder / f"{rank}.h5").items():
            holder = piece
            for word in name.split("/"):
                if word not in ("mesh", "ordinates", "sweeps"):
                    holder = holder[int(word)] if word.isdigit() else getattr(holder, word)
            assert np.array_equal(holder, stored), name
    pieces, mesh = split_by_hand("pvtu")
    assert_same_sweeps(sg.load(folder), sg.build(mesh, 2, face_rule="exact", dag=False))
    assert sg.verify(folder, pieces) == 2
