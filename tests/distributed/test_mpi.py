"""Real ranks against the serial build."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, ROOT, run, saved

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")


def mpiexec(ranks, *command):
    command = [MPIEXEC, "-n", str(ranks), *command]
    paths = [str(ROOT / "tests" / "helpers"), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run(command, capture_output=True, text=True, timeout=400, env=environment)


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_both_modes_and_the_entry_point_equal_the_serial_build(ranks):
    done = mpiexec(
        ranks, sys.executable, "-m", "mpi4py", Path(__file__).with_name("mpi_program.py")
    )
    assert done.stdout == f"{ranks} ranks agree\n", done.stderr


def test_the_command_prints_one_summary():
    done = mpiexec(2, *COMMAND, "build", saved("star"), "--mpi", "domain")
    assert done.stdout.count("distsync on cpu, 2 ranks") == 1
    run("verify star.sweeps.h5 star.msh")


def test_an_error_gives_one_message_and_no_file():
    Path("parts.txt").write_text("3\n" * 20)
    done = mpiexec(3, *COMMAND, "build", saved("star"), "--mpi=domain", "--partition=parts.txt")
    assert done.returncode and done.stderr.count("cell 0 has part 3") == 1
    assert "Traceback" not in done.stderr and len(list(Path().iterdir())) == 2


def test_the_example():
    done = mpiexec(3, sys.executable, ROOT / "examples" / "distributed_mesh.py")
    assert done.stdout.splitlines() == [
        f"rank {rank} starts at levels {8 * rank} and {16 - 8 * rank}" for rank in range(3)
    ]
