"""Long work that is stopped, folders that cannot be read, and output that has nowhere to go."""

import ctypes
import logging
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, default_signals, run, saved

import sweepgraph as sg

_DROP_CAPABILITY, _OVERRIDE_PERMISSIONS = 24, (1, 2)
IMPATIENT = "import sweepgraph_cli as cli; cli.status.SECONDS_BETWEEN_LINES = 0.1; cli.main()"
GIANT = """
import logging, numpy as np, sweepgraph as sg
cells = np.arange(70**3).reshape(70, 70, 70)
pairs = np.concatenate([np.stack([cells, np.roll(cells, -1, a)], -1) for a in range(3)])
normals = np.repeat(np.eye(3), cells.size, 0)
normals += np.random.default_rng(0).normal(0, 0.5, normals.shape)
logging.getLogger("sweepgraph").setLevel("DEBUG")
logging.getLogger("sweepgraph").addHandler(logging.StreamHandler())
faces = sg.make_faces(pairs.reshape(-1, 2), normals, cells=cells.size)
sg.build(faces, 8, break_cycles=True, threads={threads})
"""


def stop_at(sign, *command):
    """Send Ctrl-C after a sign of life, and return what is said afterwards."""
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=default_signals
    ) as process:
        try:
            assert any(sign in line for line in process.stderr)
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=3)
        finally:
            process.kill()
        return process.stderr.read()


@pytest.mark.parametrize("threads", [1, 2])
def test_lagging_a_giant_component_stops(threads):
    said = stop_at("putting edges back", sys.executable, "-c", GIANT.format(threads=threads))
    assert "KeyboardInterrupt" in said


@pytest.mark.parametrize("algorithm", ["fb", "obf"])
def test_many_small_components_show_their_rounds_and_stop(algorithm):
    first = np.arange(0, 400_000, 2)
    np.savetxt("pairs.txt", np.r_[np.c_[first, first + 1], np.c_[first + 1, first]], "%d")
    command = "scc", "pairs.txt", "--algorithm", algorithm
    assert "Traceback" not in stop_at("round", sys.executable, "-c", IMPATIENT, *command)
    assert os.listdir() == ["pairs.txt"]


def test_a_build_by_a_slow_algorithm_stops_on_every_thread():
    command = "build", saved("box-hex", 5, jitter=0), "--algorithm", "fb", "--threads", "2"
    assert "Traceback" not in stop_at("round", sys.executable, "-c", IMPATIENT, *command)
    assert os.listdir() == ["box-hex.msh"]


def test_python_sees_the_progress_in_its_log(caplog):
    path = saved("star")
    with caplog.at_level(logging.DEBUG, "sweepgraph"):
        sg.build(path, 4)
    assert caplog.messages[0] == "reading the mesh"
    assert caplog.messages[-2:] == ["3 of 4 ordinates (75%)", "4 of 4 ordinates (100%)"]


def test_a_hangup_stays_ignored_under_nohup():
    command = ["nohup", *COMMAND, "build", saved("toroid-hex", 2), "--ordinates", "501"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not list(Path().glob(".*.partial")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 0


def as_a_user():
    """Root reads everything, unless it gives that up."""
    for capability in _OVERRIDE_PERMISSIONS if os.getuid() == 0 else ():
        ctypes.CDLL(None).prctl(_DROP_CAPABILITY, capability, 0, 0, 0)


@pytest.mark.parametrize(
    "line",
    [
        "build shut/star.msh",
        "build shut",
        "build star.msh --ordinates shut/table.txt",
        "build star.msh --partition shut/parts.txt",
        "build star.msh -o shut/out.h5",
        "build star.msh -o shut/inner/out.h5",
        "info shut/out.h5",
        "verify shut",
        "scc shut/graph.txt",
    ],
)
def test_an_unreadable_folder(line):
    saved("star")
    Path("shut").mkdir(mode=0)
    command = [*COMMAND, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=as_a_user)
    Path("shut").rmdir()
    assert done.returncode and "Traceback" not in done.stderr
    assert re.search("shut.*(Permission denied|not readable)", done.stderr)


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("line", ["info star.sweeps.h5 --json", "build star.msh", "--help"])
def test_a_full_standard_output(line, unbuffered):
    run(f"build {saved('star')}")
    command, variables = [*COMMAND, *line.split()], os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=variables)
    assert done.returncode == 1
    assert done.stderr.endswith(b"error: cannot print the result: No space left on device\n")
    assert len(sg.load("star.sweeps.h5")) == 32
