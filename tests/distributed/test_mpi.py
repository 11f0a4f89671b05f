"""Real ranks against the serial build."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import gmsh
import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from split_meshes import split_by_hand
from spoiling import passed_changes, passed_deletions
from support import COMMAND, ROOT, assert_same_sweeps, run, saved

import sweepgraph as sg
from sweepgraph.distributed.comm.signals import HeldSignals
from sweepgraph.formats.reading import read_whole, reading_of

OURS = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
MPIEXEC = os.environ.get("SWEEPGRAPH_MPIEXEC", OURS)
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")


def mpiexec(ranks, *command):
    command = [MPIEXEC, "-n", str(ranks), *command]
    paths = [
        str(ROOT / "tests" / "helpers"),
        str(ROOT / "tests" / "distributed"),
        str(ROOT / "examples"),
        *filter(None, [os.environ.get("PYTHONPATH")]),
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run(command, capture_output=True, text=True, timeout=400, env=environment)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "ranks"),
    [
        (f"{name}_program.py", ranks)
        for name in ("mpi", "options", "stages", "faults", "system")
        for ranks in ((1, 2, 3, 5) if name in ("mpi", "stages") else (1, 2, 3))
    ],
)
def test_ranks_equal_the_serial_build(program, ranks):
    done = mpiexec(ranks, sys.executable, "-m", "mpi4py", Path(__file__).with_name(program))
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


@pytest.mark.parametrize("name", ["mpi_solver.py", "mpi_lattice.py", "reactor.py"])
def test_the_solver_examples(name):
    assert mpiexec(2, sys.executable, ROOT / "examples" / name).returncode == 0


def test_the_reactor_runs_alone_too():
    subprocess.run([sys.executable, ROOT / "examples" / "reactor.py"], check=True)


def test_ranks_without_mpi_are_told():
    assert mpiexec(2, *COMMAND, "build", saved("star")).stderr.count("does all the work again") == 1


def test_another_mpis_launcher_is_named():
    line = *COMMAND, "build", saved("star"), "--mpi", "ordinates"
    told = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | told)
    assert "2 processes were launched, but each takes itself" in done.stderr
    assert done.returncode and not Path("star.sweeps.h5").exists()


def split_by_gmsh(count, ghosts):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(saved("box-hex", 1, order=2)))
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", ghosts)
    gmsh.model.mesh.partition(count)
    gmsh.write("split.msh")
    gmsh.finalize()
    return "split.msh", "box-hex.msh"


@pytest.mark.parametrize(
    ("split", "options"),
    [
        (partial(split_by_gmsh, 3, 0), "--reflect xmin --reflect 4 --break-cycles"),
        (partial(split_by_gmsh, 3, 1), "--compress"),
        (partial(split_by_hand, "pvtu"), "--face-rule exact --break-cycles --slots --level-slots"),
        (partial(split_by_hand, "pvtu"), "--face-rule exact --slots --stage-size=20"),
        (partial(split_by_hand, "e"), "--face-rule exact --lag-ranks"),
    ],
)
def test_pieces_equal_the_serial_build(split, options):
    pieces, whole = split()
    done = mpiexec(
        3, *COMMAND, "build", pieces, *f"--ordinates S2 --mpi pieces --json {options}".split()
    )
    assert done.returncode == 0, done.stderr
    options = re.sub("--lag-ranks|--stage-size=20", "", options)
    serial = run(f"build {whole} --ordinates S2 --no-dag --json {options} -o s.h5").json
    summary = json.loads(done.stdout)
    for key in (
        "cells",
        "interior_faces",
        "sccs",
        "largest",
        "levels",
        "distinct_flows",
        "reentrant_faces",
    ):
        assert summary.get(key) == serial.get(key), key
    assert sorted(path.name for path in Path("split.sweeps.h5").iterdir()) == [
        "0.h5",
        "1.h5",
        "2.h5",
    ]
    found, expected = sg.load("split.sweeps.h5"), sg.load("s.h5")
    assert_same_sweeps(found, expected)
    assert np.array_equal(found.boundary.groups, expected.boundary.groups)
    if expected.reflections:
        assert np.array_equal(found.reflections.faces, expected.reflections.faces)
    assert run("info split.sweeps.h5 --json").json["levels"] == serial["levels"]
    run(f"verify split.sweeps.h5 {pieces}")
    assert (
        sum(len(sg.load_piece(f"split.sweeps.h5/{r}.h5").cell_ids) for r in range(3)) == found.cells
    )
    for name in ("sends", "receives", "order", "heights"):
        shutil.copytree("split.sweeps.h5", name)
        with h5py.File(f"{name}/1.h5", "r+") as file:
            for dataset in (group[name] for group in file["sweeps"].values()):
                dataset[:] = dataset[:][::-1] * (name != "heights")
        assert "/sweeps/" in run(f"verify {name}", 1).err


def split_lattice(dimension):
    gmsh.initialize(["", "-v", "0", "-clmax", "0.3"], interruptible=False)
    if dimension == 3:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    else:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    shift = np.eye(4)
    shift[1, 3] = 1
    far, near = ([4], [3]) if dimension == 3 else ([3], [1])
    gmsh.model.mesh.setPeriodic(dimension - 1, far, near, shift.ravel())
    gmsh.model.mesh.generate(dimension)
    gmsh.write("whole.msh")
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    gmsh.model.mesh.partition(3)
    gmsh.write("split.msh")
    gmsh.finalize()


@pytest.mark.parametrize(("dimension", "more"), [(3, ""), (2, "--geometry rz")])
def test_periodic_pieces_with_every_option(dimension, more):
    split_lattice(dimension)
    options = f"--ordinates S2 --periodic --lag-periodic --slots --level-slots {more}"
    done = mpiexec(3, *COMMAND, *f"build split.msh --mpi pieces {options} -o set".split())
    assert done.returncode == 0 and not done.stderr, done.stderr
    run(f"build whole.msh --no-dag {options}")
    found, expected = sg.load("set"), sg.load("whole.sweeps.h5")
    for name in ("face_cells", "periodic_faces", "angle_sets"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))
    for one, other in zip(found, expected, strict=True):
        assert np.array_equal(one.labels, other.labels)
        assert np.array_equal(one.acyclic.order, other.acyclic.order)
    if more:
        assert np.array_equal(found.curvilinear.axis_faces, expected.curvilinear.axis_faces)
    run("verify set split.msh")
    pieces = [sg.load_piece(f"set/{rank}.h5") for rank in range(3)]
    assert sum(piece.volumes.sum() for piece in pieces) == pytest.approx(1)
    assert np.array_equal(pieces[2].angle_sets, expected.angle_sets)
    for name in ("serial_order", "face_slots", "level_slots", "coupled_ranks")[: dimension + 1]:
        shutil.copytree("set", name)
        with h5py.File(f"{name}/1.h5", "r+") as file:
            for dataset in (group[name] for group in file["sweeps"].values()):
                dataset[:] = np.minimum(dataset[:], 0)
        assert name in run(f"verify {name}", 1).err.removeprefix(f"error: {name}")


def split_sector():
    """Write 60° of a ring, whose straight walls are named and paired."""
    gmsh.initialize(["", "-v", "0", "-clmax", "0.3"], interruptible=False)
    model = gmsh.model
    line = model.occ.addLine(model.occ.addPoint(1, 0, 0), model.occ.addPoint(2, 0, 0))
    (_, other), (_, surface), *_ = model.occ.revolve([(1, line)], 0, 0, 0, 0, 0, 1, np.pi / 3)
    model.occ.synchronize()
    model.addPhysicalGroup(1, [line], name="low")
    model.addPhysicalGroup(1, [other], name="high")
    model.addPhysicalGroup(2, [surface])
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("z", 60, degrees=True).as_matrix()
    model.mesh.setPeriodic(1, [other], [line], turn.ravel())
    model.mesh.generate(2)
    gmsh.write("whole.msh")
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    model.mesh.partition(3)
    gmsh.write("split.msh")
    gmsh.finalize()


@pytest.mark.parametrize("flag", ["--periodic", "--periodic-walls high,low"])
def test_a_sector_in_pieces(flag):
    split_sector()
    options = f"--ordinates circle:12 {flag}"
    done = mpiexec(3, *COMMAND, *f"build split.msh --mpi pieces {options} -o set".split())
    assert done.returncode == 0 and not done.stderr, done.stderr
    run(f"build whole.msh {options}")
    found, expected = sg.load("set").rotations, sg.load("whole.sweeps.h5").rotations
    for name in ("faces", "walls", "images", "order", "lagged", "matrices"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))
    run("verify set split.msh")
    rank = next(r for r in range(3) if len(sg.load_piece(f"set/{r}.h5").rotations.faces))
    with h5py.File(f"set/{rank}.h5", "r+") as file:
        file["rotations/ranks"][0] = (file["rotations/ranks"][0] + 1) % 3
    assert "/rotations/" in run("verify set", 1).err


@pytest.mark.slow
@pytest.mark.parametrize("case", ["cycles", "walls"])
def test_verify_catches_a_change_to_any_dataset_of_a_piece(case):
    options = "--face-rule gauss --break-cycles --slots --level-slots"
    pieces = "split.msh"
    if case == "cycles":
        pieces, _ = split_by_hand("pvtu")
        options += " --ordinates spiral:2"
    else:
        split_lattice(2)
        options += " --ordinates half:S2 --periodic --geometry rz --reflect xmax"
    done = mpiexec(3, *COMMAND, *f"build {pieces} --mpi pieces {options} -o set".split())
    assert done.returncode == 0, done.stderr
    mesh = sg.Mesh(read_whole(pieces, 3, reading_of(periodic=case == "walls")))
    for name, share in passed_changes("set/1.h5", lambda: sg.verify("set", mesh)).items():
        # Another slot may be just as good, and so may a later stage for a message.
        assert name.endswith(("_slots", "stage_offsets")) and share < 0.9, name
    assert passed_deletions("set/1.h5", lambda: sg.verify("set")) == []
    for rank in range(3):  # nor may all pieces lack what other ordinates have
        with h5py.File(f"set/{rank}.h5", "r+") as file:
            del file["sweeps/1/acyclic/face_slots"]
    assert "only some ordinates have face_slots" in run("verify set", 1).err
    with h5py.File("set/1.h5", "r+") as file:
        file["ordinates/weights"][...] = 0
    with pytest.raises(sg.InputError, match="/ordinates/weights differs between pieces 0 and 1"):
        sg.load("set")


def test_ranks_are_wired_as_a_serial_build_is():
    done = mpiexec(2, sys.executable, "-m", "mpi4py", Path(__file__).with_name("wiring_program.py"))
    assert done.stdout == "2 ranks agree\n", done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [3])
@pytest.mark.parametrize("program", ["walls_program.py"])
def test_walls_are_those_of_a_serial_build(program, ranks):
    done = mpiexec(ranks, sys.executable, "-m", "mpi4py", Path(__file__).with_name(program))
    assert done.stdout == f"{ranks} ranks agree\n", done.stderr


def test_a_folder_of_other_results_is_not_taken_for_a_set():
    Path(saved("star")).rename("core_1.msh")
    line = *COMMAND, "build", "core.msh", "--mpi", "pieces", "--ordinates", "2", "-o", "steps"
    Path("steps").mkdir()
    sg.build_file("core_1.msh", 2, "steps/0.h5")  # a whole schedule is no piece either
    before = Path("steps/0.h5").read_bytes()
    assert "holds 0.h5, which is not a piece" in mpiexec(1, *line).stderr
    assert Path("steps/0.h5").read_bytes() == before
    assert mpiexec(1, *line, "--force").returncode == 0
    Path("steps/1.h5").mkdir()
    assert "not one of pieces" in mpiexec(1, *line, "--force").stderr
    assert len(sg.load_piece("steps/0.h5")) == 2


def test_a_failed_write_names_the_piece():
    Path(saved("star")).rename("core_1.msh")
    program = (
        "import errno, sweepgraph_cli, sweepgraph.store.writing as p\n"
        "def full(*_): raise OSError(errno.ENOSPC, '')\n"
        "p.ScheduleWriter.add = full\nsweepgraph_cli.main()"
    )
    done = mpiexec(
        1, sys.executable, "-c", program, *["build", "core.msh", "--mpi", "pieces", "-o", "set"]
    )
    assert "error: set/0.h5: cannot be written: No space left" in done.stderr


@pytest.mark.slow
def test_a_set_appears_whole_or_not_at_all():
    pieces, _ = split_by_hand("pvtu")
    line = *COMMAND, "build", pieces, "--mpi", "pieces", "--ordinates", "2"
    assert "3 pieces for 2 ranks" in mpiexec(2, *line).stderr
    assert "does not support --weld" in mpiexec(3, *line, "--weld").stderr
    for _ in range(2):
        assert mpiexec(3, *line).returncode == 0
    before = {path: path.read_bytes() for path in Path().glob("split.sweeps.h5/*")}
    limited = (
        "sh",
        "-c",
        '[ "$PMI_RANK$OMPI_COMM_WORLD_RANK" = 1 ] && export TINY=1; exec "$@"',
        "sh",
    )
    program = (
        "import os, sweepgraph_cli, sweepgraph.store.writing as p\n"
        "if os.environ.get('TINY'): p.ScheduleWriter.add = None\nsweepgraph_cli.main()"
    )
    assert "rank 1 failed" in mpiexec(3, *limited, sys.executable, "-c", program, *line[3:]).stderr
    assert {path: path.read_bytes() for path in Path().glob("split.sweeps.h5/*")} == before
    assert not list(Path().glob(".*partial"))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["ordinates", "domain", "pieces"])
@pytest.mark.parametrize(("number", "everyone"), [(signal.SIGTERM, True), (signal.SIGINT, False)])
def test_a_signal_stops_every_rank(mode, number, everyone):
    pieces, whole = split_by_hand("pvtu")
    noted = "sh", "-c", '"$@" & echo $! >> pids; wait $!; echo $? >> statuses', "sh"
    program = (
        "import signal as s, sweepgraph_cli as c; s.signal(2, s.default_int_handler); c.main()"
    )
    words = "build", pieces if mode == "pieces" else whole, "--mpi", mode, "--ordinates", "40000"
    command = [MPIEXEC, "-n", "3", *noted, sys.executable, "-c", program, *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as job:
        while sum(p.stat().st_size for p in Path().rglob(".*.partial") if p.is_file()) < 2e6:
            assert job.poll() is None
            time.sleep(0.05)
        for pid in Path("pids").read_text().split()[: 3 if everyone else 1]:
            os.kill(int(pid), number)
        assert "Traceback" not in job.communicate(timeout=20)[1]
    assert Path("statuses").read_text().split() == [str(128 + number)] * 3
    assert not [*Path().glob("*.h5"), *Path().glob(".*partial")]


def test_a_signal_waits_while_llvm_loads_a_kernel():
    signals, seen = HeldSignals(), []
    before = signal.signal(signal.SIGTERM, lambda *_: seen.append("handled"))
    loader = {"__name__": "llvmlite.binding", "signal": signal, "seen": seen}
    try:
        with signals.installed():
            exec("signal.raise_signal(signal.SIGTERM); seen.append('loaded')", loader)
            with signals.held():
                pass
            assert seen == ["loaded", "handled"]
    finally:
        signal.signal(signal.SIGTERM, before)
