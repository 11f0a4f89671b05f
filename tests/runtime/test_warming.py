"""After `sweepgraph warm`, nothing compiles."""

import os
import re
import resource
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import pytest
from split_meshes import split_by_hand
from support import COMMAND, MESHES, ROOT

from sweepgraph.scc.registry import ALGORITHMS

pytestmark = pytest.mark.slow

LINES = [
    "mesh toroid-wedge --refine 2 -o ring.msh",
    "mesh box-pyramid --order 2 --refine 1 -o box.msh",
    "mesh box-quad --refine 2 -o square.msh",
    "check ring.msh --weld",
    "build square.msh --geometry rz --ordinates product:2x4 --starting-directions",
    "build box.msh --face-rule exact --tolerance 0 --reflect xmin --ordinates S4 --locality",
    f"build {MESHES}/cases/periodic_41.msh --periodic --break-cycles",
    f"build {MESHES}/cases/polyhedra_42.vtk --slots",
    f"build {MESHES}/field/reader-hanging-hex.vtu --no-dag",
    *(f"build ring.msh --algorithm {name} --ordinates 2" for name in ALGORITHMS),
    "build ring.msh --break-cycles --priorities --slots --partitions 4 --compress",
    *(f"{command} ring.sweeps.h5 ring.msh" for command in ("verify", "export", "plot")),
    "build ring.msh --break-cycles --compact",
    "verify ring.sweeps.h5 ring.msh",
    "info ring.sweeps.h5",
    "partition ring.msh --ranks 4",
    "compare ring.msh --ordinates 2",
    "scc graph.txt",
]


def sweepgraph(line, *launcher, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    command = [*launcher, *COMMAND, *line.split()]
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def test_no_command_compiles_afterwards():
    assert sweepgraph("warm", check=True).stdout.endswith("cache/sweepgraph\n")
    stored = Counter(path.name.rpartition("-")[0] for path in Path("cache").rglob("*.nbc"))
    for path in (package := ROOT / "sweepgraph").rglob("*.py"):
        module = ".".join(path.relative_to(package).with_suffix("").parts)
        for name, takes in re.findall(r"@\w*kernel\ndef (\w+)\(([^)]*)", path.read_text("utf-8")):
            reads_a_table = "NeighbourTable" in takes and not module.startswith("mesh.")
            types = 6 if reads_a_table else 1  # three widths, chained or not
            assert stored[f"{module}.{name}"] >= types, name

    program = (
        "import sweepgraph as sg; [getattr(sg, name) for name in sg.__all__]\n"
        "from sweepgraph.runtime.small_meshes import is_small; assert not is_small(1)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)

    Path("graph.txt").write_text("0 1\n1 0\n1 2\n")
    for line in [*LINES, "warm"]:
        assert "compiling" not in sweepgraph(line, check=True).stderr, line
    entries, launcher = set(Path("cache").rglob("*")), Path(sys.executable).with_name("mpiexec")
    pieces, _ = split_by_hand("pvtu")
    meshes = {"ordinates": "ring.msh", "domain": "ring.msh", "pieces --lag-ranks": pieces}
    for mode, mesh in meshes.items():
        line = f"build {mesh} --break-cycles -o {mode[:3]}.h5 --mpi {mode}"
        sweepgraph(line, launcher, "-n", "3", check=True)
    assert set(Path("cache").rglob("*")) == entries

    next(Path("cache").rglob("flow.flux.*")).unlink()
    full = sweepgraph("warm", preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (9, 9)))
    assert full.returncode == 1 and "cannot be stored" in full.stderr
