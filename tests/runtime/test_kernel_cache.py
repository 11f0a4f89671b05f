"""Where compiled kernels are kept, and that what is kept is never stale or damaged."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from sweepgraph.runtime import kernel_cache

HELPERS = """
from typing import NamedTuple
from sweepgraph.runtime.jit import inline
from constants import STEP

class Pair(NamedTuple):
    low: int
    high: int

@inline
def scaled(value):
    return 2 * value + STEP
"""
PROGRAM = """
import helpers
from helpers import scaled
from sweepgraph.runtime.jit import kernel
from sweepgraph_cli.status import reporting

@kernel
def twice(pair):
    return scaled(pair.high)

with reporting():
    print(twice(helpers.Pair(low=1, high=21)))
"""


@pytest.fixture(autouse=True)
def _program():
    Path("program.py").write_text(PROGRAM)
    Path("helpers.py").write_text(HELPERS)
    Path("constants.py").write_text("STEP = 0")


def run(limit=None, **variables):
    """Return the program's answer, and whether it had to compile."""
    environment = {"PATH": os.environ["PATH"], "NUMBA_CACHE_DIR": "cache"} | variables
    done = subprocess.run(
        [sys.executable, "-B", "program.py"],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
        preexec_fn=limit,
    )
    return int(done.stdout), "compiling" in done.stderr


def test_a_cached_kernel_is_loaded_without_the_compiler():
    Path("program.py").write_text(
        "import sys, numpy\n"
        "from sweepgraph.runtime.jit import kernel\n"
        "@kernel\n"
        "def last(rows):\n"
        "    return rows.reshape(-1)[-1]\n"
        "assert last(numpy.arange(6).reshape(2, 3)) == 5\n"
        "print(int('numba.np.arrayobj' in sys.modules))\n"
    )
    assert [run()[0], run()[0]] == [1, 0]


def test_a_change_to_anything_that_a_kernel_uses_compiles_it_again():
    assert [run(), run()] == [(42, True), (42, False)]
    Path("helpers.py").write_text(HELPERS.replace("2 *", "3 *"))
    assert run() == (63, True)
    Path("constants.py").write_text("STEP = 100")
    assert run() == (163, True)


def test_a_reordered_tuple_compiles_again_though_no_code_is_in_its_file():
    Path("program.py").write_text(PROGRAM.replace("scaled(pair.high)", "pair.high"))
    assert run() == (21, True)
    Path("helpers.py").write_text(HELPERS.replace("low: int\n    high", "high: int\n    low"))
    assert run() == (21, True)


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:100], lambda data: data[:1000] + bytes(1000) + data[2000:], lambda _: b""],
    ids=["truncated", "zeroed", "empty"],
)
def test_a_damaged_entry_heals(damage):
    run()
    (entry,) = Path("cache").rglob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [(42, True), (42, False)]


def test_a_full_disk_leaves_the_run_uncached_and_nothing_behind():
    assert run(lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))) == (42, True)
    assert not [path for path in Path("cache").rglob("*") if path.is_file()]


def test_kernels_are_cached_where_no_usual_folder_can_be_written(tmp_path):
    Path("cache").touch()  # a file in a folder's place stops even root
    assert [run(TMPDIR=str(tmp_path)) for _ in range(2)] == [(42, True), (42, False)]


def test_an_entry_that_anyone_could_have_changed_is_not_run():
    assert run(lambda: os.umask(0)) == (42, True)
    assert run() == (42, False)
    (entry,) = Path("cache").rglob("*.nbc")
    entry.chmod(0o666)
    assert [run(), run()] == [(42, True), (42, False)]


@pytest.mark.parametrize(("owner", "trusted"), [(0, True), (os.getuid(), True), (54_321, False)])
def test_only_some_owners_are_trusted(monkeypatch, owner, trusted):
    monkeypatch.setattr(kernel_cache, "_folders", lambda: [Path()])
    kernel_cache.store("entry", b"code")
    with mock.patch("os.fstat", return_value=SimpleNamespace(st_uid=owner, st_mode=0o644)):
        assert kernel_cache.fetch("entry") == (b"code" if trusted else None)
