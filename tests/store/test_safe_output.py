"""A file appears whole or not at all, and nothing else is lost."""

import resource
import signal
import subprocess
import time
from pathlib import Path

import h5py
import pytest
from support import COMMAND, default_signals, generated, run, saved

import sweepgraph as sg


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
