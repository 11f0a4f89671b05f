"""The public API: it is all in the manual, and editors and type checkers see it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import sweepgraph as sg
from sweepgraph.pipeline.options import OPTIONS


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in dir(sg):
        assert f":: sweepgraph.{name}\n" in manual or f"`{name}`" in manual
        assert getattr(sg, name).__doc__


@pytest.mark.parametrize("build", [sg.build, sg.build_sets])
@pytest.mark.parametrize("error", [TypeError, sg.InputError])
def test_a_misspelt_option_is_both_kinds_of_error(build, error):
    with pytest.raises(error, match="break_cycle': did you mean 'break_cycles'"):
        build(sg.generate_mesh("box-quad"), 2, break_cycle=True)


def test_mypy_knows_every_option_and_rejects_a_misspelt_one():
    calls = ['build("m", 8', 'build_sets("m", [8]', 'build_file("m", 8, "f"']
    every = ", ".join(f"{name}={option.default!r}" for name, option in OPTIONS.items())
    lines = [f"sg.{call}, {options})" for options in (every, "break_cycle=True") for call in calls]
    Path("program.py").write_text("\n".join(["import sweepgraph as sg", *lines]))
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--config-file", ROOT / "pyproject.toml", "program.py"],
        capture_output=True,
        text=True,
        env=os.environ | {"MYPY_CACHE_DIR": str(ROOT / ".mypy_cache")},
    )
    errors = [line for line in done.stdout.splitlines() if "error:" in line]
    assert [line.split(":")[1] for line in errors] == ["5", "6", "7"], done.stdout
    assert all('did you mean "break_cycles"' in line for line in errors)
