"""The public API: it keeps all that a release offered, and editors and type checkers see it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT
from surface import surface

import sweepgraph as sg
from sweepgraph.pipeline.options import OPTIONS

RELEASES = sorted((ROOT / "tests" / "data" / "releases").glob("*.json"))
# These defaults are now None, which gives the same result and tells that nothing was named.
UNNAMED = {
    "functions/build/face_rule",
    "functions/build_distributed/face_rule",
    "commands/build/--face-rule",
    "functions/read_mesh/periodic",
    *(f"commands/{name}/--periodic" for name in ("build", "check", "compare")),
}
# These were required, and may now be left out in favour of `faces`.
OPTIONAL = {f"functions/build_distributed/{name}" for name in ("points", "cells", "node_ids")}


def lost(offered, present, path=()):
    """Yield what is gone or has changed."""
    for name, item in offered.items():
        if name not in present or (isinstance(item, list) and item != present[name]):
            yield "/".join((*path, name))
        elif isinstance(item, dict):
            yield from lost(item, present[name], (*path, name))


def as_callers_see_it(offered):
    """Fortran has several spellings for an argument that takes the same integers."""
    text = json.dumps(offered.get("fortran", {})).replace(", value ::", ", intent(in) ::")
    text = text.replace("integer(sg_handle),", "integer(c_int64_t),")
    for spelling in ("integer,", "integer(c_int),"):
        text = text.replace(spelling, "integer(c_int32_t),")
    return offered | {"fortran": json.loads(text)}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_a_release_offered_has_vanished(release):
    offered = json.loads(release.read_text())
    assert len(offered["names"]) >= 33 and "--mpi" in offered["commands"]["build"]
    for path in UNNAMED | OPTIONAL if release.stem == "3cb44f6" else ():
        kind, name, argument = path.split("/")
        offered[kind][name][argument][-1] = "None"
    assert list(lost(as_callers_see_it(offered), as_callers_see_it(surface()))) == []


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
