"""A file appears whole or not at all, and nothing else is lost."""

import errno
import os
import resource
import signal
import subprocess
import threading
import time
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import COMMAND, assert_identical, datasets, default_signals, generated, run, saved

import sweepgraph as sg
from sweepgraph.store.folders import replacing_folder


@pytest.fixture
def earlier():
    run(f"build {saved('toroid-hex', 3)} --ordinates 1 -o out.h5")
    return Path("out.h5").read_bytes()


def leftovers():
    return [path for path in Path().iterdir() if path.name not in ("toroid-hex.msh", "out.h5")]


@pytest.mark.parametrize("room", [1_000, 300_000, 1_500_000])
def test_a_full_disk(earlier, room):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(sg.SweepgraphError, match=r"out\.h5: cannot be written"):
            sg.build_file("toroid-hex.msh", 32, "out.h5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert Path("out.h5").read_bytes() == earlier and not leftovers()


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_an_interrupted_run(earlier, sent):
    command = [*COMMAND, "build", "toroid-hex.msh", "--ordinates", "4001", "-o", "out.h5"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=default_signals,
    ) as process:
        while not any(path.stat().st_size > 1e6 for path in leftovers()):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(sent)
        errors = process.communicate()[1]
    assert process.returncode and b"Traceback" not in errors
    assert Path("out.h5").read_bytes() == earlier
    assert sent == signal.SIGKILL or not leftovers()


def test_only_an_earlier_result_is_replaced_without_force(earlier):
    run("build toroid-hex.msh -o out.h5")
    Path("notes.h5").write_text("precious")
    with h5py.File("physics.h5", "w") as file:
        file["flux"] = [1.0]
    for path in map(Path, ("notes.h5", "physics.h5")):
        content = path.read_bytes()
        assert "--force" in run(f"build toroid-hex.msh -o {path}", 1).err
        with pytest.raises(sg.InputError, match="not a schedule"):
            sg.build(generated("star")).save(path)
        assert path.read_bytes() == content
        run(f"build toroid-hex.msh -o {path} --force")
        assert len(sg.load(path)) == 32


def test_other_commands_spare_files_too(earlier):
    for name in ("mine.msh", "mine.vtu", "graph.txt"):
        Path(name).write_text("0 1\n")
    for command in (
        "mesh star -o mine.msh",
        "export out.h5 toroid-hex.msh -o mine.vtu",
        "scc graph.txt -o out.h5",
    ):
        assert "--force" in run(command, 1).err
    assert "is an input" in run("build toroid-hex.msh -o toroid-hex.msh --force", 1).err
    assert "folder does not exist" in run("build toroid-hex.msh -o absent/out.h5", 1).err
    assert Path("out.h5").read_bytes() == earlier


def test_a_file_is_private_and_on_the_disk_before_it_takes_its_name(monkeypatch):
    sweeps = sg.build(sg.generate_mesh("box-quad"), 2)
    sweeps.save("a.h5")
    os.chmod("a.h5", 0o640)
    before, flushed = os.stat("a.h5").st_ino, {}

    def note(descriptor):
        status = os.fstat(descriptor)
        flushed[status.st_ino] = status.st_mode & 0o777, os.stat("a.h5").st_ino

    monkeypatch.setattr(os, "fsync", note)
    sweeps.save("a.h5")
    after = os.stat("a.h5")
    assert flushed[after.st_ino] == (0o600, before) and after.st_mode & 0o777 == 0o640
    assert flushed[os.stat(".").st_ino][1] == after.st_ino


def test_a_fault_that_only_an_early_flush_reports_keeps_the_earlier_file(earlier, monkeypatch):
    """Linux tells of a lost write once, so the last flush would succeed."""
    faults = [OSError(errno.EIO, "Input/output error")]

    def fail_once(_):
        if faults and threading.current_thread() is not threading.main_thread():
            raise faults.pop()

    monkeypatch.setattr(os, "fsync", fail_once)
    monkeypatch.setattr("sweepgraph.store.hdf5._BULKY", 1_000)
    monkeypatch.setattr("sweepgraph.store.hdf5._FLUSHED_AT", 1)
    with pytest.raises(sg.SweepgraphError, match="Input/output error"):
        sg.build_file(generated("toroid-hex", 2), 2, "out.h5")
    assert Path("out.h5").read_bytes() == earlier


def test_a_private_folder_of_pieces_stays_private():
    Path("out").mkdir(0o750)
    Path("out/0.h5").touch(0o600)
    with replacing_folder("out", force=True) as scratch:
        assert scratch.parent.stat().st_mode & 0o077 == 0
        for name in ("0.h5", "1.h5"):
            (scratch / name).touch()
    modes = [Path(name).stat().st_mode & 0o777 for name in ("out", "out/0.h5", "out/1.h5")]
    assert modes == [0o750, 0o600, 0o600]


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf"])
def test_a_picture_replaces_only_one_of_ours(name):
    sg.write_mesh(sg.generate_mesh("box-quad"), "a.msh")
    run("build a.msh --ordinates 2")
    Path(name).write_text("a thesis")
    line = f"plot a.sweeps.h5 a.msh -o {name}"
    assert "--force" in run(line, 1).err and Path(name).read_text() == "a thesis"
    run(f"{line} --force")
    run(line)


@pytest.mark.parametrize("opening", [lambda path: nullcontext(sg.load(path)), sg.open])
def test_loading_and_saving_loses_nothing(opening):
    sg.write_mesh(sg.generate_mesh("toroid-hex", 1), "a.msh")
    run("build a.msh --ordinates 4 --priorities --break-cycles --partitions 3 -o a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["mesh/density"] = np.arange(48.0)
        file["sweeps/1/acyclic/notes/seconds"] = 2.5
        file["alias"] = h5py.SoftLink("/mesh/density")
        file.attrs["author"] = "a solver"
        attributes = dict(file["partition"].attrs)
    before = datasets("a.h5")
    with opening("a.h5") as sweeps:
        sweeps.save("a.h5", compress=True)
    assert_identical(datasets("a.h5"), before)
    with h5py.File("a.h5") as file:
        assert file.attrs["author"] == "a solver" and dict(file["partition"].attrs) == attributes
    run("verify a.h5 a.msh")
