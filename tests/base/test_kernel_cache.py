"""Where compiled kernels are kept."""

import os
import subprocess
import sys
from pathlib import Path

KERNEL = """
from sweepgraph.base.jit import kernel
from sweepgraph_cli.console import reporting

@kernel
def twice(value):
    return 2 * value

with reporting():
    print(twice(21))
"""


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
