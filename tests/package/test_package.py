"""The package as a whole: its layers, its public names, and its kernel cache."""

import ast
import os
import subprocess
import sys
from pathlib import Path

from support import ROOT

import sweepgraph as sg

LAYERS = [
    "base", "mesh", "ordinates", "graph", "scc", "flow", "schedule", "store", "partition",
    "pipeline", "review", "distributed", "api", "__init__",
]  # fmt: skip
KERNEL = """
from sweepgraph.base.jit import kernel
from sweepgraph_cli.console import reporting

@kernel
def twice(value):
    return 2 * value

with reporting():
    print(twice(21))
"""


def test_no_import_goes_backwards():
    package = ROOT / "sweepgraph"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                assert LAYERS.index(node.module.split(".")[0]) <= LAYERS.index(parts[0]), path


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in sg.__all__:
        assert f"`{name}" in manual
        assert getattr(sg, name).__doc__


def test_kernels_are_cached_where_neither_the_install_nor_the_home_can_be_written(tmp_path):
    Path("program.py").write_text(KERNEL)
    for blocked in ("__pycache__", "home"):  # a file in a folder's place stops even root
        Path(blocked).touch()
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path),
    }
    first, second = (
        subprocess.run(
            [sys.executable, "program.py"], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "42\n"
    assert "compiling" in first.stderr and not second.stderr
