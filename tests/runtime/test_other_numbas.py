"""The same results without Numba's private parts, and with no compiling at all."""

import os
import subprocess
import sys

import pytest
from support import assert_identical, datasets

import sweepgraph as sg

pytestmark = pytest.mark.slow

PROGRAM = """
import sys
import sweepgraph as sg
from sweepgraph.runtime import small_meshes

small_meshes.treat_none_as_small()
mesh = sg.generate_mesh(sys.argv[1], 1)
sg.build_file(mesh, 8, "out.h5", **eval(sys.argv[2]))
"""
EVERYTHING = {"break_cycles": True, "slots": True, "face_rule": "exact"}


def assert_same_result(name, options, preamble="", **variables):
    """Return what the other process has printed."""
    command = [sys.executable, "-c", preamble + PROGRAM, name, repr(options)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sg.build_file(sg.generate_mesh(name, 1), 8, "expected.h5", **options)
    assert_identical(datasets("out.h5"), datasets("expected.h5"))
    return done.stderr


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("toroid-hex", EVERYTHING),
        ("box-pyramid", EVERYTHING),
        ("mobius-strip", EVERYTHING),
        ("toroid-wedge", {"algorithm": "ecl", "face_rule": "mean"}),
    ],
)
def test_kernels_run_as_python(name, options):
    assert not assert_same_result(name, options, NUMBA_DISABLE_JIT="1")


def test_a_numba_without_a_private_part_compiles_plainly():
    preamble = "from numba.core.compiler import CompileResult; del CompileResult._rebuild"
    printed = assert_same_result("toroid-hex", {"face_rule": "gauss"}, preamble)
    assert printed.count("is not as sweepgraph expects") == 1
