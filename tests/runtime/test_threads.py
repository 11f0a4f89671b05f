"""How many threads a build takes, and from which threads it may be called."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import sweepgraph as sg
from sweepgraph.base import cgroups
from sweepgraph.runtime.threads import thread_count, uninterrupted

LATE = """
import threading
import sweepgraph as sg

def late():
    threading.main_thread().join()
    mesh = sg.generate_mesh("toroid-hex", 3)
    sg.build_file(mesh, 4, "late.h5", face_rule="exact", break_cycles=True, threads=2)

threading.Thread(target=late).start()
"""


def test_a_thread_that_outlives_the_main_one_builds():
    done = subprocess.run([sys.executable, "-c", LATE], capture_output=True, text=True, timeout=300)
    assert done.stderr == ""
    assert sg.verify("late.h5") == 4


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "5000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_the_default_keeps_to_a_containers_quota(monkeypatch, membership, files, expected):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(cgroups, "_MOUNT", Path())
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert thread_count(None) == expected
    assert thread_count(100) == 100


def test_no_task_runs_on_after_a_signal_that_lands_as_its_thread_starts(monkeypatch):
    start = threading.Thread.start
    started = []

    def start_and_be_interrupted(thread):
        start(thread)
        started.append(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", start_and_be_interrupted)
    events = []

    def write():
        time.sleep(0.1)
        events.append("written")

    with pytest.raises(KeyboardInterrupt):
        uninterrupted(write)
    events.append("raised")
    started[0].join()
    assert events[-1] == "raised"


def test_an_uninterrupted_task_ends_first_however_many_signals_come():
    events = []

    def write():
        for _ in range(3):
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        time.sleep(0.1)
        events.append("written")

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            uninterrupted(write)
        assert events == ["written"]
    finally:
        signal.signal(signal.SIGUSR1, before)
